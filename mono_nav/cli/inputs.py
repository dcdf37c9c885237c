"""Opening what a verb's source arguments name."""

import argparse
import logging
import signal
import threading
from collections.abc import Iterator
from dataclasses import dataclass

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.interface.opening import open_source, read_vehicle
from mono_nav.io.footage import Footage, with_progress
from mono_nav.io.images.files import read_mask
from mono_nav.io.measurements import open_poses
from mono_nav.io.settings_file import AllSettings, read_settings
from mono_nav.io.sources.live import LiveSource
from mono_nav.io.sources.source import Source
from mono_nav.vision.frame import Frame, fit_to_frames

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """A source, and all that goes with it."""

    source: Footage
    camera: Camera
    mask: Array | None
    base_from_camera: Array | None
    settings: AllSettings

    def frames(self, activity: str) -> Iterator[Frame]:
        """The frames, with a progress bar if a person is watching."""
        return with_progress(self.source, activity)

    def odometry(self, name: str) -> tuple[Trajectory, Array]:
        """The base's poses that ``--odometry`` names, and the camera's mount."""
        if self.base_from_camera is None:
            raise InputError("--odometry needs the camera's place on the vehicle: give --vehicle FILE")
        return open_poses(name, self.source.bag, "--odometry"), self.base_from_camera

    def spread(self, count: int) -> list[int]:
        """The indices of so many frames, from the first to the last."""
        return [round(k * (len(self.source) - 1) / (count - 1)) for k in range(count)]


def open_inputs(args: argparse.Namespace, usual_camera: Camera | None = None) -> Inputs:
    """Read and check everything before any long work starts."""
    footage = open_footage(args)
    if isinstance(footage.source, LiveSource) and usual_camera and not footage.camera:
        footage.source.ask_for(usual_camera)
    size = footage.source.size
    camera = footage.camera or (fit_to_frames(usual_camera, *size) if usual_camera else None)
    if camera is None:
        raise InputError(
            f"{args.source} has no calibration; give one with --camera FILE ('mono-nav calibrate' makes one)"
        )
    return Inputs(
        footage,
        camera,
        read_mask(args.mask, *size) if args.mask else None,
        read_vehicle(args.vehicle).base_from_camera if args.vehicle else footage.source.mount(),
        read_settings(args.config),
    )


def open_footage(args: argparse.Namespace) -> Footage:
    """The source and its calibration alone."""
    chosen = {name: getattr(args, name) for name in ("camera", "topic", "frames", "rate", "thermal")}
    footage = open_source(args.source, **chosen)
    end_on_interrupt(footage.source)
    return footage


def end_on_interrupt(source: Source) -> None:
    """Let Ctrl-C end an endless source, so that the verb goes on to write its results."""
    if not isinstance(source, LiveSource) or len(source):
        return

    def stop(*_: object) -> None:
        source.stop()
        signal.signal(signal.SIGINT, usual)

    if threading.current_thread() is threading.main_thread():
        usual = signal.signal(signal.SIGINT, stop)
        _log.warning("reading the %s until Ctrl-C", source.kind)
