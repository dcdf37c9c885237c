"""What can be wrong with a teach run, and what the user is told."""

import logging
import math
from collections.abc import Iterable, Iterator

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import MappingError
from mono_nav.route.route import Route
from mono_nav.vision.frame import Frame

_MOST = 0.75
_END_SHARE = 0.02  # of the frames: more than this, lost at the ends, makes a path length wrong

_log = logging.getLogger(__name__)


def in_time_order(frames: Iterable[Frame]) -> Iterator[Frame]:
    """The frames whose stamps are later than all before them."""
    last, skipped = -math.inf, 0
    for frame in frames:
        if frame.stamp > last:
            last = frame.stamp
            yield frame
        else:
            skipped += 1
    if skipped:
        _log.warning(
            "skipped %d frames whose stamps repeat or run backwards; --rate replaces stamps", skipped
        )


def check_started(frames: int, textured: bool, moved: bool) -> None:
    """Refuse a run that gave no depth."""
    if not textured:
        raise MappingError(
            f"none of the {frames} frames has enough texture; is the lens covered, or dark?"
        )
    if not moved:
        raise MappingError(
            f"the {frames} frames show no usable motion: the camera stands still, only turns, or its "
            "frames cannot be matched; record while driving forward"
        )


def check_coverage(stamps: Array, posed: Array, needs_both_ends: bool) -> None:
    """Refuse a route that leaves out most of the run, or enough of it to falsify a given path length."""
    at_the_ends = np.count_nonzero((stamps < posed[0]) | (stamps > posed[-1]))
    if at_the_ends > _MOST * len(stamps):
        raise MappingError(
            f"{_missing(stamps, posed)}; check the calibration, or choose a part with --frames"
        )
    if needs_both_ends and at_the_ends > _END_SHARE * len(stamps):
        raise MappingError(
            f"{_missing(stamps, posed)}, so the path length cannot be applied; give --frames and their length"
        )


def check_route(route: Route, stamps: Array) -> None:
    """Say which frames have no pose, where the gaps are, and where the vehicle backed up."""
    posed = route.trajectory.stamps
    if len(route.unposed_stamps):
        shortened = stamps[0] < posed[0] or stamps[-1] > posed[-1]
        _log.warning(
            "%s%s", _missing(stamps, posed), "; the route is shorter than the drive" * bool(shortened)
        )
    for begin, end, measured in route.gaps:
        sequel = (
            "odometry bridges it" if measured else "its shape is a guess, so a repeat ends before it"
        )
        _log.warning("the route has a gap from s = %.1f to %.1f; %s", begin, end, sequel)
    for begin, end in route.reversals.tolist():
        _log.warning("the teach run backs up from s = %.1f to %.1f; a repeat ends before it", begin, end)


def _missing(stamps: Array, posed: Array) -> str:
    missing = np.flatnonzero(~np.isin(stamps, posed))
    runs = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1)
    listed = ", ".join(f"{run[0]}:{run[-1] + 1}" for run in runs[:5]) + ", ..." * (len(runs) > 5)
    return f"{len(missing)} of {len(stamps)} frames cannot be tracked ({listed}, from the first used)"
