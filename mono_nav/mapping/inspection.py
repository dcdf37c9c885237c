"""A new route's test of itself, before anyone relies on it."""

import logging
import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import MappingError, RouteError
from mono_nav.localization.localizer import Localizer
from mono_nav.localization.outlook import Outlook, outlook
from mono_nav.localization.result import Fix, LossReason, Lost
from mono_nav.mapping.sample import FrameNear
from mono_nav.mapping.weaknesses import Fault, WeakPlace, places_at, weak_places
from mono_nav.route.route import Route
from mono_nav.vision.frame import Frame
from mono_nav.vision.learned.network import installed_network
from mono_nav.vision.learned.weights import WITHOUT_WEIGHTS

MAX_PROBES = 24
_MIN_PROBES, _KEY_FRAMES_A_PROBE = 3, 20  # A probe costs as much as mapping two key frames.
_MISPLACED = 0.25  # of the mean step between key frames
_MISPLACED_SIGMAS = 5.0
_FAULTS = {LossReason.AMBIGUOUS: Fault.AMBIGUOUS, LossReason.UNCERTAIN: Fault.UNCERTAIN}
_NAMED_PLACES = 4  # in one notice

_log = logging.getLogger(__name__)


class Probe(NamedTuple):
    """One of the run's frames, localized from nothing."""

    s: float
    fault: Fault | None


class Review(NamedTuple):
    """What the test found."""

    outlook: Outlook
    probes: list[Probe]
    weak_places: list[WeakPlace]  # in driving order

    @property
    def found(self) -> int:
        """How many of the probes came out where they were mapped."""
        return sum(probe.fault is None for probe in self.probes)


def reviewed(route: Route, frame_near: FrameNear, mask: Array | None, max_curvature: float) -> Review:
    """Test a route with its own frames, refuse it if it is of no use, and name each kind of weakness."""
    expected, probes = outlook(route), _probed(route, _sample(route, frame_near), mask)
    if len(probes) >= _MIN_PROBES and all(probe.fault is Fault.NOT_RECOGNISED for probe in probes):
        raise MappingError(
            f"the route recognises none of {len(probes)} of its own frames, so it is of no use; "
            "teach it again with sharper, brighter frames, or more texture in view"
        )
    places = list(weak_places(route, expected, max_curvature))
    for s, fault in probes:
        is_explained = fault is not Fault.MISPLACED and any(p.begin <= s <= p.end for p in places)
        if fault and not is_explained:
            places.append(WeakPlace(s, s, fault))
    places.sort(key=lambda place: place.begin)
    _announce(route, places)
    return Review(expected, probes, places)


def _sample(route: Route, frame_near: FrameNear) -> list[Frame]:
    """Posed frames, evenly spread among the key frames."""
    keys = route.trajectory.stamps[route.key_frames["frame"]]
    count = np.clip(len(keys) // _KEY_FRAMES_A_PROBE, _MIN_PROBES, MAX_PROBES)
    wanted = np.quantile(keys, (np.arange(count) + 0.5) / count)
    frames = {frame.stamp: frame for frame in map(frame_near, wanted)}
    return [frame for stamp, frame in frames.items() if stamp in route.trajectory.stamps]


def _probed(route: Route, frames: list[Frame], mask: Array | None) -> list[Probe]:
    if not frames:
        return []
    localizer = Localizer(route, route.camera.resized(*frames[0].image.shape[::-1]), mask=mask)
    stamps, probes = np.array([frame.stamp for frame in frames]), []
    slack = _MISPLACED * route.path.length / len(route.key_frames)
    for frame, s, pose in zip(
        frames, places_at(route, stamps), route.trajectory.at(stamps), strict=True
    ):
        localizer.reset()
        probes.append(Probe(float(s), _fault_of(localizer.track(frame), pose[:3, 3], slack)))
    return probes


def _fault_of(result: Fix | Lost, mapped_at: Array, slack: float) -> Fault | None:
    if isinstance(result, Lost):
        return _FAULTS.get(result.reason, Fault.NOT_RECOGNISED)
    sigma = math.sqrt(result.camera_covariance[:3, :3].trace())
    apart = math.dist(result.map_from_camera[:3, 3], mapped_at)
    return Fault.MISPLACED if apart > slack + _MISPLACED_SIGMAS * sigma else None


def _announce(route: Route, weak: list[WeakPlace]) -> None:
    for fault in Fault:
        if places := [place.where for place in weak if place.fault is fault]:
            listed = ", ".join(places[:_NAMED_PLACES]) + ", ..." * (len(places) > _NAMED_PLACES)
            _log.warning("%s at %s: %s", fault.title, listed, fault.cause, extra={"fault": fault})
    try:
        route.path_to_drive()
    except RouteError as error:
        _log.warning("%s", error)
    if installed_network() is None:
        _log.warning(WITHOUT_WEIGHTS)
