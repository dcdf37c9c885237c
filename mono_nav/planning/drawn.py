"""A path from outside: it is driven as it was drawn, or refused with the place and the reason."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.errors import InputError, RouteError
from mono_nav.planning.speed import check_steerable, is_steerable
from mono_nav.route.manoeuvres import (
    BACKWARDS,
    ON_THE_SPOT,
    cut_into_legs,
    leg_along,
    smoothing_for,
    with_speed_limits,
)
from mono_nav.route.path import SMOOTHING_M, SPACING_M, Path, distances_along
from mono_nav.vehicle.description import Vehicle

_ON_CURVE_M = 0.05  # Points whose smooth curve keeps this near to their legs are samples of that curve.
_MAX_STRAY_M = 0.1  # from the legs and their arcs
_IN_LINE_M = 0.005  # A waypoint this near to the line between two others is no corner.
_MAX_CORNER_RAD = math.radians(100)  # The arc in a sharper one passes too far from its waypoint.
_CORNER_RADII = 1.2  # of the tightest turn; the rest of the lock is for the feedback
_SMOOTHING_RADII = 0.15  # at the most, or a small robot's arcs would be smoothed away
_ARC_POINTS = 24
_SIDEWAYS_SHARE, _SIDEWAYS_M = 0.3, 0.1  # of a step, and at a joint: the most that its yaws may leave
_LEAST_LEG_M = 2 * SPACING_M
_MAX_LENGTH_M = 100_000.0


def path_as_drawn(waypoints: ArrayLike, vehicle: Vehicle) -> Path:
    """The path along rows of x, y and perhaps z: their smooth curve, or straight legs with arcs between.

    A fourth column is the vehicle's yaw, which tells where it backs up or turns on the spot, and a fifth
    is a speed limit. Yaws that do not lie along the line are ignored.
    """
    rows = _checked(waypoints)
    if not _has_headings(rows):
        return with_speed_limits(_line(rows[:, :3], vehicle), rows)
    cuts = cut_into_legs(rows, _LEAST_LEG_M, vehicle.turns_on_the_spot)
    path = Path.joined([_leg(rows[cut.rows], cut.gear, vehicle) for cut in cuts])
    check_steerable(path, vehicle)
    return with_speed_limits(path, rows)


def _has_headings(rows: Array) -> bool:
    if rows.shape[1] < 4 or len(rows) < 2:
        return False
    yaw, steps = np.unwrap(rows[:, 3]), np.diff(rows[:, 0] + 1j * rows[:, 1])
    sideways = np.abs((steps * np.exp(-0.5j * (yaw[:-1] + yaw[1:]))).imag)
    return bool((sideways < _SIDEWAYS_SHARE * np.abs(steps) + _SIDEWAYS_M).all()) and bool(
        sideways.sum() < _SIDEWAYS_SHARE * np.abs(steps).sum()
    )


def _leg(rows: Array, gear: int, vehicle: Vehicle) -> Path:
    """A planner's yaws may be rough, so they shape only a turn that the usual smoothing would cut."""
    if gear == ON_THE_SPOT:
        return leg_along(rows, gear)
    points = rows[:, :3]
    is_tight = smoothing_for(np.abs(Path.through(points).curvature).max()) < SMOOTHING_M
    if is_tight and _fits(leg := leg_along(rows, gear), points, vehicle):
        return leg
    line = _line(points, vehicle)
    return line.in_reverse() if gear == BACKWARDS else line


def _fits(curve: Path, points: Array, vehicle: Vehicle) -> bool:
    return is_steerable(curve, vehicle) and _stray(curve, _filled(points))[0] <= _ON_CURVE_M


def _line(points: Array, vehicle: Vehicle) -> Path:
    """Forwards, along points (n, 3)."""
    if _fits(curve := Path.through(points), points, vehicle):
        return curve
    radius = _CORNER_RADII * vehicle.turning_radius
    drawn = _filled(_rounded(_corners(points), radius))
    path = Path.through(drawn, min(SMOOTHING_M, _SMOOTHING_RADII * radius))
    check_steerable(path, vehicle)
    stray, s = _stray(path, drawn)
    if stray > _MAX_STRAY_M:
        raise RouteError(
            f"{path.place(s)} the path zigzags, and a line that can be steered is {stray:.2f} m from it: "
            "draw it smoother"
        )
    return path


def _checked(waypoints: ArrayLike) -> Array:
    try:
        points = np.asarray(waypoints, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"a path must be rows of numbers: {error}") from error
    if points.ndim != 2 or not 2 <= points.shape[1] <= 5:
        raise InputError(
            f"a path must be rows of x, y and perhaps z, yaw and speed, not an array of shape {points.shape}"
        )
    if not (finite := np.isfinite(points[:, :4]).all(axis=1)).all():
        raise InputError(f"point {finite.argmin() + 1} of the path is not a finite number")
    if (length := distances_along(points)[-1]) > _MAX_LENGTH_M:
        raise InputError(f"the path is {length / 1000:.0f} km long: is it in metres?")
    if not (positive := (points[:, 4:] > 0).all(axis=1)).all():
        raise InputError(
            f"point {positive.argmin() + 1} of the path has a speed limit that is not above 0"
        )
    return np.pad(points, ((0, 0), (0, max(3 - points.shape[1], 0))))


def _filled(points: Array) -> Array:
    """Points all along the legs between these."""
    along = distances_along(points)
    evenly = np.linspace(0, along[-1], math.ceil(along[-1] / SPACING_M) + 1)
    return np.column_stack([np.interp(evenly, along, axis) for axis in points.T])


def _stray(path: Path, drawn: Array) -> tuple[float, float]:
    """The farthest that a path and a line of close points are from each other, and at which s."""
    to_drawn, _ = cKDTree(drawn[:, :2]).query(path.points[:, :2])
    to_path, nearest = cKDTree(path.points[:, :2]).query(drawn[:, :2])
    apart, s = np.append(to_drawn, to_path), np.append(path.s, path.s[nearest])
    return float(apart.max()), float(s[apart.argmax()])


def _corners(points: Array) -> Array:
    """Without the points that lie on a leg between two others (Douglas and Peucker 1973)."""
    places, kept = points[:, 0] + 1j * points[:, 1], {0, len(points) - 1}
    stretches = [(0, len(points) - 1)]
    while stretches:
        first, last = stretches.pop()
        leg, offsets = places[last] - places[first], places[first:last] - places[first]
        apart = np.abs(offsets - leg * (offsets / (leg or 1)).real.clip(0, 1))
        if apart.max() > _IN_LINE_M:
            kept.add(corner := first + int(apart.argmax()))
            stretches += [(first, corner), (corner, last)]
    corners: Array = points[sorted(kept)]
    return corners


def _rounded(corners: Array, radius: float) -> Array:
    """With an arc of that radius in each corner; a tighter one, where the legs are too short for it."""
    legs, along = np.diff(corners, axis=0), distances_along(corners)
    lengths, turns = np.diff(along), np.abs(np.diff(np.unwrap(np.arctan2(legs[:, 1], legs[:, 0]))))
    # Between legs that are shorter than the smoothing, a turn is only noise.
    sharp = (turns > _MAX_CORNER_RAD) & (np.minimum(lengths[:-1], lengths[1:]) > SMOOTHING_M)
    if sharp.any():
        index = int(sharp.argmax())
        x, y, _ = corners[index + 1]
        raise RouteError(
            f"at {along[index + 1]:.1f} m ({x:.1f}, {y:.1f}) the path turns by "
            f"{math.degrees(turns[index]):.0f} degrees, and a corner may have "
            f"{math.degrees(_MAX_CORNER_RAD):.0f}: draw the turn; or for reversing, give each point's yaw"
        )
    # from each corner, along its legs
    cuts = np.pad(radius * np.tan(turns.clip(max=_MAX_CORNER_RAD) / 2), 1)
    room = lengths / np.maximum(cuts[:-1] + cuts[1:], lengths)
    cuts = cuts[1:-1] * np.minimum(room[:-1], room[1:])
    before = corners[1:-1] - legs[:-1] * (cuts / lengths[:-1])[:, None]
    after = corners[1:-1] + legs[1:] * (cuts / lengths[1:])[:, None]
    # A quadratic Bezier curve is a circle's arc when its middle point has this weight.
    u = np.linspace(0, 1, _ARC_POINTS)[:, None, None]
    weights = (1 - u) ** 2, 2 * u * (1 - u) * np.cos(turns / 2)[:, None], u**2
    arcs = (weights[0] * before + weights[1] * corners[1:-1] + weights[2] * after) / sum(weights)
    return np.vstack([corners[:1], arcs.swapaxes(0, 1).reshape(-1, 3), corners[-1:]])
