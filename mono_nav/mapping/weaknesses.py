"""The places where a route is weak or cannot be driven, each with its cause and its remedy."""

from collections.abc import Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.localization.outlook import WEAK_LANDMARKS, Outlook
from mono_nav.mapping.travel import usual_travel
from mono_nav.route.route import Route

_LOCK_TOLERANCE = 1.03  # A turn taught at full lock is mapped a little tighter or wider.
_SAME_TURN_M = 1.0
_UNPOSED_STEPS = 2.0  # between key frames: frames with no pose matter if they cover more


class Fault(Enum):
    """What is wrong at a place, and what to do about it."""

    GUESSED_GAP = (
        "a gap",
        "the frames on either side cannot be matched, so the shape is a guess and a repeat ends before it",
        "Teach it again more slowly, with the lens clear; or give --odometry that the images bear out.",
    )
    BRIDGED_GAP = (
        "a gap",
        "the frames on either side cannot be matched; odometry bridges it",
        "Teach it again more slowly, with the lens clear; or let a repeat coast across (max_coast).",
    )
    TIGHT_TURN = (
        "a tight turn",
        "the path turns more tightly than the vehicle can, so a repeat is refused",
        "Teach it wider; or check the scale, and the vehicle file's wheelbase and max_steering.",
    )
    HAND_HELD = (
        "a wandering camera",
        "it travels in no one direction of its own, so the route serves to localize, but not to drive",
        "To repeat a route, teach it with the camera fixed to the vehicle.",
    )
    UNPOSED = (
        "a weak stretch",
        "frames have no pose, so the path is smoothed across",
        "Look for blur, glare or something in front of the lens, and teach it again if it lasts.",
    )
    NO_FIX = (
        "a blind stretch",
        "too few landmarks are in view for a fix, so a repeat stops there unless it may coast",
        "Teach it again with more light or texture in view; or let a repeat coast across (max_coast).",
    )
    FEW_LANDMARKS = (
        "a weak stretch",
        "few landmarks are in view",
        "Aim the camera at more texture, or put some up; light a dark place, and drive slowly if it blurs.",
    )
    UNCERTAIN = (
        "a weak stretch",
        "the landmarks are too far off, or too much in one place, to fix the position well",
        "Pass nearer to things, use a wider lens, or tilt the camera towards the ground.",
    )
    NOT_RECOGNISED = (
        "a failed self-test",
        "one of the run's own frames cannot be localized from nothing",
        "Start repeats elsewhere. If they get lost here too, teach it again in steadier light.",
    )
    AMBIGUOUS = (
        "a failed self-test",
        "the view looks like another place on the route",
        "Start repeats elsewhere, or give a first pose; a vehicle that is tracked drives through.",
    )
    MISPLACED = (
        "a failed self-test",
        "one of the run's own frames is localized away from where it was mapped",
        "Do not start here. If two places look alike, mark one; otherwise teach the route again.",
    )

    def __init__(self, title: str, cause: str, remedy: str) -> None:
        self.title, self.cause, self.remedy = title, cause, remedy

    @property
    def ends_a_repeat(self) -> bool:
        """Whether a vehicle cannot get past."""
        return self in (
            Fault.GUESSED_GAP,
            Fault.TIGHT_TURN,
            Fault.NO_FIX,
            Fault.HAND_HELD,
        )


class WeakPlace(NamedTuple):
    """A stretch of a route, from one s to another."""

    begin: float
    end: float
    fault: Fault

    @property
    def where(self) -> str:
        """For a message."""
        begin, end = f"{self.begin:.1f}", f"{self.end:.1f}"
        return f"s = {begin}" if begin == end else f"s = {begin} to {end}"


def weak_places(route: Route, expected: Outlook, max_curvature: float) -> Iterator[WeakPlace]:
    """All that the route shows by itself."""
    for begin, end, measured in route.gaps.tolist():
        yield WeakPlace(begin, end, Fault.BRIDGED_GAP if measured else Fault.GUESSED_GAP)
    yield from _unposed_stretches(route)
    if usual_travel(route.key_poses) is None:  # The rest holds for a camera that heads along its path.
        yield WeakPlace(0.0, route.path.length, Fault.HAND_HELD)
        return
    yield from _foreseen(expected)
    if route.scaled:
        turns, steps = np.abs(np.diff(route.path.heading)), np.diff(route.path.s)
        tight = route.path.s[:-1][(steps > 0) & (turns / _LOCK_TOLERANCE / max_curvature > steps)]
        for turn in (
            np.split(tight, np.flatnonzero(np.diff(tight) > _SAME_TURN_M) + 1) if len(tight) else ()
        ):
            yield WeakPlace(float(turn[0]), float(turn[-1]), Fault.TIGHT_TURN)


def places_at(route: Route, stamps: Array) -> Array:
    """The s at which the teach run was at these times."""
    places: Array = np.interp(stamps, *_timetable(route))
    return places


def stamp_at(route: Route, s: float) -> float:
    """When the teach run first came to `s`."""
    return float(np.interp(s, *_timetable(route)[::-1]))


def _timetable(route: Route) -> tuple[Array, Array]:
    """The key frames' stamps and places. Those beyond the seam of a loop stay at its end."""
    return route.trajectory.stamps[route.key_frames["frame"]], np.maximum.accumulate(
        route.key_frames["s"]
    )


def _foreseen(expected: Outlook) -> Iterator[WeakPlace]:
    for begin, end in expected.weak_stretches:
        inside = (expected.s >= begin) & (expected.s <= end)
        blind = expected.s[inside & np.isinf(expected.lateral_sigma)]
        if len(blind):
            yield WeakPlace(float(blind[0]), float(blind[-1]), Fault.NO_FIX)
        if len(blind) < np.count_nonzero(inside):
            is_few = expected.landmarks[inside].min() < WEAK_LANDMARKS
            yield WeakPlace(begin, end, Fault.FEW_LANDMARKS if is_few else Fault.UNCERTAIN)


def _unposed_stretches(route: Route) -> Iterator[WeakPlace]:
    posed = route.trajectory.stamps
    resumed = np.unique(np.searchsorted(posed, route.unposed_stamps))
    least = _UNPOSED_STEPS * route.path.length / len(route.key_frames)
    for index in resumed[(resumed > 0) & (resumed < len(posed))]:
        begin, end = places_at(route, posed[index - 1 : index + 1]).tolist()
        in_a_gap = ((route.gaps["begin"] < end) & (route.gaps["end"] > begin)).any()
        if end - begin > least and not in_a_gap:
            yield WeakPlace(begin, end, Fault.UNPOSED)
