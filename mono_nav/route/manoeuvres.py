"""A path as its legs: lines that are driven in one gear, and turns on the spot. To and from poses.

Poses are rows of x, y, z and yaw, the vehicle's. A fifth column is a speed limit.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.spline import smoothing_spline
from mono_nav.route.path import KINK_RAD, NO_LIMIT_M_S, SMOOTHING_M, SPACING_M, Path, distances_along

FORWARDS, ON_THE_SPOT, BACKWARDS = 1, 0, -1  # the gears
_SPOT_RADIUS_M = 0.15  # A tighter turn counts as one on the spot.
_SPOT_M, _STILL_RAD = 0.012, 0.01  # the noise of poses at rest
_ROW_SPACING_M, _ROW_TURN_RAD = 0.2, 0.1  # finer than the smoothing, and quick to send while driving
_SPOT_ROW_RAD = 1.0  # A quaternion does not count whole turns.
_SMOOTHING_RADII = 0.2
_DRIFT_SMOOTHING_M, _MOST_DRIFT_RAD = 2.0, 0.06  # of the points, from the line that their headings give
_BEND_WINDOW = 6  # samples


class Line(NamedTuple):
    """A leg in one gear."""

    start: float  # s, on the whole path
    path: Path  # heading as it is travelled: when backing up, the way that the tail points
    gear: int


class Turn(NamedTuple):
    """A leg on the spot."""

    start: float
    point: Array  # (3,)
    heading: float  # at first
    angle: float  # to the left


class Cut(NamedTuple):
    """The poses of one leg."""

    rows: Array  # their numbers. The first is the last of the leg before.
    gear: int


def legs_of(path: Path) -> list[Line | Turn]:
    """In driving order."""
    legs: list[Line | Turn] = []
    heading = float(path.heading[0])
    for first, last in path.runs:
        start, ends_here = float(path.s[first]), last == len(path.s) - 1
        if last == first and not ends_here:
            continue
        if abs(angle := float(path.heading[first]) - heading) > KINK_RAD:
            legs.append(Turn(start, path.points[np.searchsorted(path.s, start)], heading, angle))
        if last > first:
            line, backs_up = path.samples(first, last), path.backward[first]
            legs.append(
                Line(start, line.in_reverse(), BACKWARDS) if backs_up else Line(start, line, FORWARDS)
            )
        heading = float(path.heading[last])
    return legs


def pose_rows(path: Path) -> Array:
    """As few poses as carry the path, with its cusps and turns; with its speed limits, if it has any."""
    samples, rows = np.column_stack([path.points, path.heading, path.speed_limit]), list[Array]()
    for first, last in path.runs:
        if rows:
            steps = math.ceil(abs(samples[first, 3] - rows[-1][3]) / _SPOT_ROW_RAD)
            for yaw in np.linspace(rows[-1][3], samples[first, 3], steps + 1)[1:-1]:
                rows.append(np.r_[rows[-1][:3], yaw, rows[-1][4:]])
        s, heading = path.s[first : last + 1], path.heading[first : last + 1]
        steps = np.maximum(np.diff(s) / _ROW_SPACING_M, np.abs(np.diff(heading)) / _ROW_TURN_RAD)
        worth = np.append(0, np.cumsum(steps))
        chosen = np.interp(np.linspace(0, worth[-1], math.ceil(worth[-1]) + 1), worth, range(len(s)))
        rows += list(samples[first + np.unique(chosen.round().astype(int))])
    return np.array(rows)[:, : 5 if path.speed_limit.min() < NO_LIMIT_M_S else 4]


def cut_into_legs(poses: Array, least: float, has_turns: bool = True) -> list[Cut]:
    """Cut poses at each turn on the spot and each change of gear. Rolling back by under `least` is none."""
    yaw = np.unwrap(poses[:, 3])
    midway, (dx, dy) = (yaw[:-1] + yaw[1:]) / 2, np.diff(poses[:, :2], axis=0).T
    progress = np.append(0, np.cumsum(dx * np.cos(midway) + dy * np.sin(midway)))
    cuts, first = list[Cut](), 0
    for begin, end in _turns(progress, yaw) if has_turns else ():
        cuts += [*_in_gears(progress, first, begin, least), Cut(np.arange(begin, end + 1), ON_THE_SPOT)]
        first = end
    cuts += _in_gears(progress, first, len(poses) - 1, least)
    # What goes nowhere is one leg, so that whoever fits a line to it says what is wrong.
    return cuts if any(cut.gear for cut in cuts) else [Cut(np.arange(len(poses)), FORWARDS)]


def leg_along(poses: Array, gear: int, of_axle: bool = True) -> Path:
    """The smooth path along the poses of one leg. Only an axle can be trusted to go where it points."""
    yaw = np.unwrap(poses[:, 3])
    if gear == ON_THE_SPOT:
        return Path.turn(poses[0, :3], yaw[0], yaw[-1] - yaw[0])
    points, course = poses[:, :3], yaw + math.pi * (gear == BACKWARDS)
    line = _line_along(points, course) if of_axle else Path.through(points)
    return line.in_reverse() if gear == BACKWARDS else line


def _turns(progress: Array, yaw: Array) -> Iterator[tuple[int, int]]:
    """The first and last pose of each turn on the spot."""
    stays = np.zeros(len(yaw) - 1, bool)  # which steps are made at the place of one
    is_tight = np.abs(np.diff(progress)) < _SPOT_RADIUS_M * np.abs(np.diff(yaw))
    for step in np.flatnonzero(is_tight).tolist():
        if not stays[step : step + 2].all():
            first, last = _while_near(progress, step, _SPOT_M)
            stays[first:last] |= abs(yaw[last] - yaw[first]) > 2 * _SPOT_M / _SPOT_RADIUS_M
    first = 0
    for is_turn, steps in groupby(stays):
        last = first + len(list(steps))
        if is_turn:  # without the standing before and after, in which the vehicle may have rolled
            _, begin = _while_near(yaw[: last + 1], first, _STILL_RAD)
            end, _ = _while_near(yaw[: last + 1], last, _STILL_RAD)
            yield begin, max(end, begin)
        first = last


def _while_near(values: Array, index: int, reach: float) -> tuple[int, int]:
    """The first and the last of the values around one that are all within `reach` of it."""
    first = last = index
    while first > 0 and abs(values[first - 1] - values[index]) < reach:
        first -= 1
    while last < len(values) - 1 and abs(values[last + 1] - values[index]) < reach:
        last += 1
    return first, last


def _in_gears(progress: Array, first: int, last: int, least: float) -> Iterator[Cut]:
    away = progress[first : last + 1] - progress[first]
    if not (np.abs(away) > least).any():
        return
    gear = BACKWARDS if away[np.argmax(np.abs(away) > least)] < 0 else FORWARDS
    while True:
        onward = gear * progress[first : last + 1]
        lost = np.maximum.accumulate(onward) - onward
        end = int(np.argmax(lost > least)) or len(lost)
        kept = first + np.flatnonzero(lost[:end] == 0)
        yield Cut(kept, gear)
        if end == len(lost):
            return
        first, gear = kept[-1], -gear


def _line_along(points: Array, heading: Array) -> Path:
    """The headings give its shape, and the points only its place.

    A camera's heading is far sharper than its position, which a shaking, rolling shutter makes swing by
    centimetres. And to smooth positions as much as they need would cut a tight turn.
    """
    line, along = Path.through(points), distances_along(points)
    s = np.linspace(0, along[-1], math.ceil(along[-1] / SPACING_M) + 1)
    heading, window = np.interp(s, along, heading), min(_BEND_WINDOW, len(s) - 1)
    midway = (heading[:-1] + heading[1:]) / 2
    steps = s[1] * np.column_stack([np.cos(midway), np.sin(midway), np.zeros(len(midway))])
    reckoned = np.vstack([np.zeros(3), np.cumsum(steps, axis=0)])
    drift = points - np.column_stack([np.interp(along, s, axis) for axis in reckoned.T])
    eased = smoothing_spline(drift, along, _DRIFT_SMOOTHING_M, s[-1])
    dx, dy, _ = eased(s, 1).T
    if np.abs(dy * np.cos(heading) - dx * np.sin(heading)).max() > _MOST_DRIFT_RAD:
        return line  # It does not go where it points: the mount is far off, or the wheels skid.
    sharpest = np.abs(heading[window:] - heading[:-window]).max() / s[window]
    return Path.through(reckoned + eased(s), smoothing_for(sharpest))


def smoothing_for(curvature: float) -> float:
    """The most that does not cut a turn of that curvature."""
    return max(_SMOOTHING_RADII / max(curvature, _SMOOTHING_RADII / SMOOTHING_M), SPACING_M)


def with_speed_limits(path: Path, poses: Array) -> Path:
    """With the limits of the poses that it was made from, if they have any. Between two, the lower holds."""
    if poses.shape[1] < 5:
        return path
    along = distances_along(poses)
    after = np.searchsorted(along * path.length / along[-1], path.s).clip(1, len(poses) - 1)
    return replace(path, speed_limit=np.minimum(poses[after - 1, 4], poses[after, 4]))
