"""What can be wrong with a teach run, and what the user is told."""

import dataclasses
import logging
from collections.abc import Iterator
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import MappingError
from mono_nav.route.route import Route

_MOST = 0.75
_END_SHARE = 0.02  # of the frames: more than this, lost at the ends, makes a path length wrong

_log = logging.getLogger(__name__)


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
    """Refuse numbers that are not finite, and say which frames have no pose."""
    check_finite(route)
    posed = route.trajectory.stamps
    if len(route.unposed_stamps):
        shortened = stamps[0] < posed[0] or stamps[-1] > posed[-1]
        _log.warning(
            "%s%s", _missing(stamps, posed), "; the route is shorter than the drive" * bool(shortened)
        )


def check_finite(route: Route) -> None:
    """Refuse a route with any number that is not finite: it would spread to poses and to commands."""
    if broken := sorted(
        {name for name, numbers in _numbers(route, "") if not np.isfinite(numbers).all()}
    ):
        raise MappingError(
            f"mapping gave numbers that are not finite ({', '.join(broken)}), so there is no route; if "
            "part of the vehicle is in view, hide it with --mask, or else map a part with --frames"
        )


def _numbers(value: Any, name: str) -> Iterator[tuple[str, Any]]:
    """Every float and array of floats, however deep, with the name of the route's field that has it."""
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            yield from _numbers(getattr(value, field.name), name or field.name.replace("_", " "))
    elif isinstance(value, tuple | list):
        for part in value:
            yield from _numbers(part, name)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        yield from _numbers([value[column] for column in value.dtype.names], name)
    elif isinstance(value, float | np.ndarray) and np.asarray(value).dtype.kind == "f":
        yield name, value


def _missing(stamps: Array, posed: Array) -> str:
    missing = np.flatnonzero(~np.isin(stamps, posed))
    runs = np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1)
    listed = ", ".join(f"{run[0]}:{run[-1] + 1}" for run in runs[:5]) + ", ..." * (len(runs) > 5)
    return f"{len(missing)} of {len(stamps)} frames cannot be tracked ({listed}, from the first used)"
