"""Opening a source, a route and a vehicle."""

import os
from pathlib import Path

from mono_nav.errors import InputError
from mono_nav.io.footage import Footage
from mono_nav.io.sources.address import Address
from mono_nav.io.sources.source import Reading
from mono_nav.io.vehicle import file as vehicle_file
from mono_nav.route.file import load_route
from mono_nav.route.route import Route
from mono_nav.vehicle.description import Vehicle

File = str | os.PathLike[str]


def open_source(
    source: File | Address,
    camera: File | None = None,
    *,
    topic: str | None = None,
    frames: slice = slice(None),
    rate: float | None = None,
    thermal: bool = False,
) -> Footage:
    """The frames of an image folder, a video, a bag, a camera (``/dev/video0``) or a stream's URL.

    `camera` is a calibration file, for a source that has none. `topic` picks one of several cameras,
    `frames` a part of them, and `rate` stamps them at that many a second, not by their own times.
    """
    if not isinstance(frames, slice):
        raise InputError(f"frames must be a slice, such as slice(100, 230), not {frames!r}")
    place = Address.or_path(source if isinstance(source, Address | str) else as_path(source))
    place = place if isinstance(place, Address) else as_path(place)
    footage = Footage(place, Reading(frames, rate, topic, thermal), as_path(camera) if camera else None)
    _ = (
        footage.camera
    )  # A mistake in the source or its calibration is raised now, not at the first frame.
    return footage


def open_route(file: File) -> Route:
    """A route that `Route.save` or a verb wrote, in this release or an earlier one."""
    return load_route(as_path(file))


def read_vehicle(file: File) -> Vehicle:
    """A vehicle's size, limits and camera mount, from a YAML file such as ``config/cycab.yaml``."""
    return vehicle_file.read_vehicle(as_path(file))


def as_path(file: File) -> Path:
    """A caller's name for a file, in which ``~`` is the home folder."""
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"a file's name must be a string or a path, not {type(file).__name__}")
    return Path(os.path.expanduser(file))
