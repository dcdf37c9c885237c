"""Building a route from what a user names."""

import math
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

from tqdm import tqdm

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.interface.opening import File, as_path, read_vehicle
from mono_nav.io.footage import Footage, with_progress
from mono_nav.io.images.files import read_mask
from mono_nav.io.measurements import open_gnss, open_poses
from mono_nav.io.settings_file import AllSettings, read_settings
from mono_nav.mapping import builder
from mono_nav.mapping.inspection import MAX_PROBES, Review, reviewed
from mono_nav.mapping.lens import guessed_camera
from mono_nav.mapping.pieces import Tracked
from mono_nav.mapping.sample import Rereader, Sample
from mono_nav.mapping.sections import SectionedRun
from mono_nav.mapping.settings import MappingSettings
from mono_nav.route.file import require_replaceable
from mono_nav.route.route import Route
from mono_nav.vehicle.description import Vehicle
from mono_nav.vision.frame import Frame
from mono_nav.vision.stamps import Timeline

if TYPE_CHECKING:
    from mono_nav.evaluation.map_report import ReportPage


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
    return RouteBuild(source, *given).run()[0]


@dataclass(frozen=True)
class RouteBuild:
    """The arguments of `build_route`, and its steps."""

    source: Iterable[Frame]
    path_length: float | None
    camera_height: float | None
    odometry: File | None
    gnss: File | None
    vehicle: Vehicle | File | None
    mask: File | None
    config: Mapping[str, Any] | File | None
    out: File | None
    report: File | None

    def run(self) -> tuple[Route, Review]:
        """Check every input; map; have the route test itself on its own frames; save and report."""
        if self.out:
            require_replaceable(as_path(self.out))
        teach, page, timeline = self._opened(), self._page(), Timeline()
        sample = Sample(2 * MAX_PROBES, teach.settings.max_megapixels)
        with TemporaryDirectory(prefix="mono_nav_") as scratch, page or nullcontext():
            sections = self._sections(teach, timeline, Path(scratch))
            tracked = _tracked(sections) if sections else None
            route = self._mapped(teach, tracked, timeline, [sample, page.sample] if page else [sample])
            reread = Rereader(sections.read, tracked.stamps) if sections and tracked else None
            review = reviewed(route, (reread or sample).near, teach.mask, teach.max_curvature)
            route = replace(route, self_test=(review.found, len(review.probes)))
            if self.out:
                route.save(self.out)
            if sections:
                sections.discard()
            if page:
                page.write(route, review, (reread or page.sample).near)
        return route, review

    def _opened(self) -> "_TeachRun":
        source, given = self.source, self.vehicle
        vehicle = given if given is None or isinstance(given, Vehicle) else read_vehicle(given)
        mount = vehicle.base_from_camera if vehicle else None
        if isinstance(source, Footage):
            frames, camera, bag = with_progress(source, "mapping"), source.camera, source.bag
            size, mount = source.source.size, mount if vehicle else source.source.mount()
        else:
            first, frames = _first_and_all(source)
            camera, size, bag = first.camera, first.image.shape[::-1], None
        return _TeachRun(
            frames,
            camera or guessed_camera(*size),
            calibrated=camera is not None,
            base_from_camera=mount,
            max_curvature=vehicle.max_curvature if vehicle else math.inf,
            mask=read_mask(as_path(self.mask), *size) if self.mask else None,
            odometry=open_poses(as_path(self.odometry), bag, "--odometry") if self.odometry else None,
            gnss=open_gnss(as_path(self.gnss), bag).trajectory() if self.gnss else None,
            settings=_settings(self.config).mapping,
        )

    def _page(self) -> "ReportPage | None":
        if not self.report:
            return None
        from mono_nav.evaluation.map_report import ReportPage  # Matplotlib takes half a second to load.

        if self.out and as_path(self.out).resolve() == as_path(self.report).resolve():
            raise InputError("the report would replace the route; give it another name")
        return ReportPage(as_path(self.report))

    def _sections(self, teach: "_TeachRun", timeline: Timeline, scratch: Path) -> SectionedRun | None:
        """None for a run that is short, or cannot be read again."""
        if not isinstance(source := self.source, Footage) or source.is_live:
            return None
        folder = Path(f"{as_path(self.out)}.sections") if self.out else scratch / "sections"
        known = teach.camera, teach.mask, teach.settings, teach.calibrated
        run = SectionedRun(source.read_part, len(source), folder, *known)
        return replace(run, read=source.mended(timeline).read_part) if len(run.ranges) > 1 else None

    def _mapped(
        self, teach: "_TeachRun", tracked: Tracked | None, timeline: Timeline, samples: list[Sample]
    ) -> Route:
        return builder.build_route(
            tracked or teach.frames,
            teach.camera,
            calibrated=teach.calibrated,
            base_from_camera=teach.base_from_camera,
            path_length=self.path_length,
            camera_height=self.camera_height,
            odometry=teach.odometry,
            gnss=teach.gnss,
            mask=teach.mask,
            settings=teach.settings,
            samples=samples,
            timeline=timeline,
        )


class _TeachRun(NamedTuple):
    frames: Iterator[Frame]
    camera: Camera
    calibrated: bool  # If not, the camera is a first guess.
    base_from_camera: Array | None
    max_curvature: float
    mask: Array | None
    odometry: Trajectory | None
    gnss: Trajectory | None
    settings: MappingSettings


def _settings(config: Mapping[str, Any] | File | None) -> AllSettings:
    if isinstance(config, Mapping):
        return AllSettings.from_mapping(config)
    return read_settings(as_path(config) if config else None)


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
