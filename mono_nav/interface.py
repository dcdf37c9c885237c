"""The functions that ``import mono_nav`` offers, and that the verbs call. See docs/python.md."""

import math
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from mono_nav.errors import InputError
from mono_nav.io.footage import Footage, with_progress
from mono_nav.io.images.files import read_mask
from mono_nav.io.measurements import open_gnss, open_poses
from mono_nav.io.settings_file import AllSettings, read_settings
from mono_nav.io.sources.address import Address
from mono_nav.io.sources.source import Reading
from mono_nav.io.vehicle import file as vehicle_file
from mono_nav.mapping import builder
from mono_nav.mapping.inspection import MAX_PROBES, Review, reviewed
from mono_nav.mapping.lens import guessed_camera
from mono_nav.mapping.pieces import Tracked
from mono_nav.mapping.sample import Rereader, Sample
from mono_nav.mapping.sections import SectionedRun
from mono_nav.route.file import load_route, require_replaceable, save_route
from mono_nav.route.route import Route
from mono_nav.vehicle.description import Vehicle
from mono_nav.vision.frame import Frame
from mono_nav.vision.stamps import Timeline

if TYPE_CHECKING:
    from mono_nav.evaluation.map_report import ReportPage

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
    place = Address.or_path(source if isinstance(source, Address | str) else _path(source))
    place = place if isinstance(place, Address) else _path(place)
    footage = Footage(place, Reading(frames, rate, topic, thermal), _path(camera) if camera else None)
    _ = (
        footage.camera
    )  # A mistake in the source or its calibration is raised now, not at the first frame.
    return footage


def open_route(file: File) -> Route:
    """A route that `Route.save` or a verb wrote, in this release or an earlier one."""
    return load_route(_path(file))


def read_vehicle(file: File) -> Vehicle:
    """A vehicle's size, limits and camera mount, from a YAML file such as ``config/cycab.yaml``."""
    return vehicle_file.read_vehicle(_path(file))


def build_route(
    source: Iterable[Frame],
    *,
    path_length: float | None = None,
    camera_height: float | None = None,
    odometry: File | None = None,
    gnss: File | None = None,
    vehicle: Vehicle | File | None = None,
    mask: File | None = None,
    config: Mapping[str, Any] | File | None = None,
    out: File | None = None,
    report: File | None = None,
) -> Route:
    """Map one drive: what `open_source` returned, or some of its frames. The keywords are ``map``'s flags.

    Only a route with a scale can be driven, from one or more of the first four. With `out` the route is
    saved too, and a long drive that was interrupted resumes where it stopped.
    """
    given = path_length, camera_height, odometry, gnss, vehicle, mask, config, out, report
    return build_and_review(source, *given)[0]


def build_and_review(
    source: Iterable[Frame],
    path_length: float | None,
    camera_height: float | None,
    odometry: File | None,
    gnss: File | None,
    vehicle: Vehicle | File | None,
    mask: File | None,
    config: Mapping[str, Any] | File | None,
    out: File | None,
    report: File | None,
) -> tuple[Route, Review]:
    """`build_route`, with what the route's test of itself found."""
    footage = source if isinstance(source, Footage) else None
    if footage is None:
        first, frames = _first_and_all(source)
        camera, size, bag, mount = first.camera, first.image.shape[::-1], None, None
    else:
        frames, mount = with_progress(footage, "mapping"), None if vehicle else footage.source.mount()
        camera, size, bag = footage.camera, footage.source.size, footage.bag
    calibrated, camera = camera is not None, camera or guessed_camera(*size)
    max_curvature = math.inf
    if vehicle:
        vehicle = vehicle if isinstance(vehicle, Vehicle) else read_vehicle(vehicle)
        mount, max_curvature = vehicle.base_from_camera, vehicle.max_curvature
    usable, settings = read_mask(_path(mask), *size) if mask else None, _settings(config).mapping
    if out:
        require_replaceable(_path(out))
    page = _report_page(report, out) if report else None
    wheels = open_poses(_path(odometry), bag, "--odometry") if odometry else None
    receiver = open_gnss(_path(gnss), bag).trajectory() if gnss else None

    with TemporaryDirectory(prefix="mono_nav_") as scratch, page or nullcontext():
        sections, timeline = None, Timeline()
        if footage is not None and not footage.is_live:
            folder = Path(f"{_path(out)}.sections") if out else Path(scratch) / "sections"
            run = SectionedRun(
                footage.read_part, len(footage), folder, camera, usable, settings, calibrated
            )
            if len(run.ranges) > 1:
                sections = replace(run, read=footage.mended(timeline).read_part)
        tracked = sections and _tracked(sections)
        sample = Sample(2 * MAX_PROBES, settings.max_megapixels)
        route = builder.build_route(
            tracked or frames,
            camera,
            calibrated=calibrated,
            base_from_camera=mount,
            path_length=path_length,
            camera_height=camera_height,
            odometry=wheels,
            gnss=receiver,
            mask=usable,
            settings=settings,
            samples=[sample, page.sample] if page else [sample],
            timeline=timeline,
        )
        reread = Rereader(sections.read, tracked.stamps) if sections and tracked else None
        review = reviewed(route, (reread or sample).near, usable, max_curvature)
        route = replace(route, self_test=(review.found, len(review.probes)))
        if out:
            save_route(route, _path(out))
        if sections:
            sections.discard()
        if page:
            page.write(route, review, (reread or page.sample).near)
    return route, review


def _path(file: File) -> Path:
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"a file's name must be a string or a path, not {type(file).__name__}")
    return Path(os.path.expanduser(file))


def _report_page(report: File, out: File | None) -> "ReportPage":
    from mono_nav.evaluation.map_report import ReportPage  # Matplotlib takes half a second to load.

    if out and _path(out).resolve() == _path(report).resolve():
        raise InputError("the report would replace the route; give it another name")
    return ReportPage(_path(report))


def _settings(config: Mapping[str, Any] | File | None) -> AllSettings:
    if isinstance(config, Mapping):
        return AllSettings.from_mapping(config)
    return read_settings(_path(config) if config else None)


def _first_and_all(source: Iterable[Frame]) -> tuple[Frame, Iterator[Frame]]:
    frames = iter(source if isinstance(source, Iterable) else ())
    if not isinstance(first := next(frames, None), Frame):
        raise InputError("a route is built from frames: give what open_source returns, or some of them")
    return first, chain([first], frames)


def _tracked(run: SectionedRun) -> Tracked:
    total = sum(end - first for first, end in run.ranges)
    progress = tqdm(desc="mapping", total=total, unit=" frames", disable=None, leave=False)
    with progress, _script_hidden():
        return run.track(progress.update)


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A spawned worker would first run the caller's script again, and that may be what is mapping."""
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script
