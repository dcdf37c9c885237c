"""Opening what a verb's source arguments name."""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

from tqdm import tqdm

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.io.calibration import fit_to_frames, read_calibration
from mono_nav.io.images import read_mask
from mono_nav.io.settings_file import AllSettings, read_settings
from mono_nav.io.sources import Source, open_source
from mono_nav.io.vehicle_file import read_vehicle
from mono_nav.vision.frame import Frame


@dataclass(frozen=True)
class Inputs:
    """A source, and all that goes with it."""

    source: Source
    camera: Camera
    mask: Array | None
    base_from_camera: Array | None
    settings: AllSettings

    def frames(self, activity: str) -> Iterator[Frame]:
        """The frames, with a progress bar if a person is watching."""
        yield from tqdm(self.source, activity, unit=" frames", disable=None, leave=False)


def open_inputs(args: argparse.Namespace, usual_camera: Camera | None = None) -> Inputs:
    """Read and check everything before any long work starts."""
    source = open_source(args.source, args.frames, args.rate)
    camera = read_calibration(args.camera) if args.camera else usual_camera
    if camera is None:
        raise InputError(f"{args.source} has no calibration; give one with --camera FILE")
    width, height = source.size
    return Inputs(
        source,
        fit_to_frames(camera, width, height),
        read_mask(args.mask, width, height) if args.mask else None,
        read_vehicle(args.vehicle).base_from_camera if args.vehicle else None,
        read_settings(args.config),
    )
