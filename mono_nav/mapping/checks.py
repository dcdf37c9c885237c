"""What can be wrong with a teach run, and what the user is told."""

import logging
import math
from collections.abc import Iterable, Iterator

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import MappingError
from mono_nav.geometry.camera import Camera
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.route.route import Route
from mono_nav.vision.frame import Frame

_DOUBTFUL_LENS, _WRONG_LENS = 0.006, 0.04
_DOUBTFUL_MISFITS, _WRONG_MISFITS = 0.03, 0.12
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


def check_lens(given: Camera, refined: Camera, reconstruction: Reconstruction) -> None:
    """Refuse a calibration that the run contradicts. It takes a turn to show a wrong focal length."""
    misfits = float(np.quantile(reconstruction.misfit_shares, 0.9))
    if misfits < _DOUBTFUL_MISFITS and _disagreement(given, refined) < _DOUBTFUL_LENS:
        return
    share = _disagreement(given, reconstruction.preferred_camera(refined))
    finding = (
        f"the calibration misplaces this run's points by {share:.1%} of the image's radius, "
        f"and up to {misfits:.0%} of the tracks contradict it"
    )
    if not share / _WRONG_LENS + misfits / _WRONG_MISFITS < 1:
        raise MappingError(f"{finding}; is it another camera's, or is the video stabilised?")
    _log.warning("%s; calibrate again", finding)


def _disagreement(one: Camera, other: Camera) -> float:
    """Their mean distance over the image, as a share of its half-diagonal. A shift is only a turn."""
    grid = np.stack(np.meshgrid(*[np.linspace(0.1, 0.9, 9)] * 2), axis=2).reshape(-1, 2)
    pixels = grid * [one.width, one.height]
    moved = other.project(one.rays(pixels)) - pixels - (other.cx - one.cx, other.cy - one.cy)
    return float(np.nanmean(np.linalg.norm(moved, axis=1))) / math.hypot(one.width / 2, one.height / 2)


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
