"""Opening what a verb's source arguments name."""

import argparse
import logging
import signal
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tqdm import tqdm

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.geodesy import GnssTrack
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.bag.contents import read_bag_calibration, read_fixes, read_imu_topic, read_poses
from mono_nav.io.bag.reader import Bag, is_bag
from mono_nav.io.bag.source import BagSource
from mono_nav.io.calibration.camera_info import Calibration
from mono_nav.io.calibration.file import split_name
from mono_nav.io.gnss.reader import read_gnss
from mono_nav.io.images.files import read_mask
from mono_nav.io.settings_file import AllSettings, read_settings
from mono_nav.io.sources.live import LiveSource
from mono_nav.io.sources.opening import Source, open_source
from mono_nav.io.tables.imu import read_imu
from mono_nav.io.tables.trajectory import read_trajectory
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.vision.frame import Frame
from mono_nav.vision.thermal import conditioned

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """A source, and all that goes with it."""

    source: Source
    camera: Camera
    mask: Array | None
    base_from_camera: Array | None
    settings: AllSettings
    thermal: bool = False  # whether the source's frames are to be conditioned

    def frames(self, activity: str) -> Iterator[Frame]:
        """The frames, with a progress bar if a person is watching."""
        frames = tqdm(self.source, activity, unit=" frames", disable=None, leave=False)
        yield from conditioned(frames) if self.thermal else frames

    @property
    def bag(self) -> Bag | None:
        """The bag, if the source is one."""
        return self.source.bag if isinstance(self.source, BagSource) else None


def open_inputs(
    args: argparse.Namespace, usual_camera: Camera | None = None, raw: bool = False
) -> Inputs:
    """Read and check everything before any long work starts. With `raw`, frames keep their depth."""
    source = open_frames(args, raw or args.thermal)
    calibration = _calibration(args.camera, source) or (
        Calibration(usual_camera) if usual_camera else None
    )
    if calibration is None:
        raise InputError(
            f"{args.source} has no calibration; give one with --camera FILE ('mono-nav calibrate' makes one)"
        )
    width, height = source.size
    return Inputs(
        source,
        calibration.for_frames(width, height),
        read_mask(args.mask, width, height) if args.mask else None,
        read_vehicle(args.vehicle).base_from_camera if args.vehicle else source.mount(),
        read_settings(args.config),
        args.thermal and not raw,
    )


def open_frames(args: argparse.Namespace, raw: bool = False) -> Source:
    """The source alone. Ctrl-C ends a live one, so that the verb goes on to write its results."""
    source = open_source(args.source, args.frames, args.rate, topic=args.topic, raw=raw)
    if isinstance(source, LiveSource) and not len(source):
        _stop_on_interrupt(source)
    return source


def open_poses(name: Path | str, bag: Bag | None = None, flag: str = "") -> Trajectory:
    """The poses of a TUM file, of ``BAG`` or ``BAG:TOPIC``, or of a topic of the source's `bag`."""
    bag, topic = _bag_and_topic(name, bag)
    return read_poses(bag, topic, f"{flag} BAG:TOPIC".strip()) if bag else read_trajectory(Path(name))


def open_gnss(name: Path | str, bag: Bag | None = None) -> GnssTrack:
    """The track of a file, of ``BAG`` or ``BAG:TOPIC``, or of a topic of the source's `bag`."""
    bag, topic = _bag_and_topic(name, bag)
    return read_fixes(bag, topic) if bag else read_gnss(Path(name))


def open_imu(name: Path | str, bag: Bag | None = None) -> Array:
    """The readings (n, 7) of a file, of ``BAG`` or ``BAG:TOPIC``, or of a topic of the source's `bag`."""
    bag, topic = _bag_and_topic(name, bag)
    return read_imu_topic(bag, topic) if bag else read_imu(Path(name))


def _bag_and_topic(name: Path | str, source_bag: Bag | None) -> tuple[Bag | None, str | None]:
    path, topic = split_name(Path(name))
    if is_bag(path):
        return source_bag if source_bag and source_bag.path == path else Bag(path), topic or None
    is_topic = not path.is_file() and not path.suffix
    return (source_bag, str(name)) if is_topic else (None, None)


def _calibration(file: Path | None, source: Source) -> Calibration | None:
    if file is None:
        return source.calibration()
    bag, topic = _bag_and_topic(file, source.bag if isinstance(source, BagSource) else None)
    if bag is None:
        return Calibration.from_file(file, source.camera_name)
    return read_bag_calibration(
        bag, bag.choose(topic, ["CameraInfo"], "calibration", "--camera BAG:TOPIC")
    )


def _stop_on_interrupt(source: LiveSource) -> None:
    def stop(*_: object) -> None:
        source.stop()
        signal.signal(signal.SIGINT, usual)

    if threading.current_thread() is threading.main_thread():
        usual = signal.signal(signal.SIGINT, stop)
        _log.warning("reading the %s until Ctrl-C", source.kind)
