"""Making a path to drive out of another: finding a place on it, cutting, bending and undoing it."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError, RouteError
from mono_nav.geometry.pose import wrap_angle
from mono_nav.route.manoeuvres import BACKWARDS, Line, Turn
from mono_nav.route.path import SPACING_M, Deviation, Path
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import PlanarPose

SAME_PLACE_M = 0.3  # Stretches of the path closer than this cannot be told apart by a pose.
_WRONG_WAY_M = 2.0  # the cost of a stretch at right angles to the pose
GOAL_REACH_M = 3.0
_LEAST_DRIVE_M = 0.3
_SAME_SAMPLE_M = 0.002


def locate(path: Path, pose: PlanarPose, last: float) -> Deviation:
    """The deviation from the nearest stretch; among laps, from the one nearest to s = `last`."""
    cost = _distances(path, pose) + _WRONG_WAY_M * (1 - np.cos(path.heading - pose.yaw))
    as_near = path.s[cost <= cost.min() + SAME_PLACE_M]
    return path.deviation(*pose, near=float(as_near[np.abs(as_near - last).argmin()]))


def find_leg(legs: list[Line | Turn], pose: PlanarPose, last: float) -> tuple[int, float]:
    """The number of the nearest leg, and the s on it. Among equals, the one nearest to s = `last`."""
    misses, places = np.transpose([_miss(leg, pose, last) for leg in legs])
    as_near = np.flatnonzero(misses <= misses.min() + SAME_PLACE_M)
    number = int(as_near[(misses[as_near] + np.abs(places[as_near] - last)).argmin()])
    return number, float(places[number])


def _miss(leg: Line | Turn, pose: PlanarPose, last: float) -> tuple[float, float]:
    """How far a pose is from a leg, its heading included, and at which s."""
    if isinstance(leg, Turn):
        beyond = abs(wrap_angle(pose.yaw - leg.heading - leg.angle / 2)) - abs(leg.angle) / 2
        askew = _WRONG_WAY_M * (1 - math.cos(max(beyond, 0.0)))
        return math.dist(pose[:2], leg.point[:2]) + askew, leg.start
    line, near = leg.path, min(max(last - leg.start, 0.0), leg.path.length)
    pose = pose._replace(yaw=pose.yaw + math.pi * (leg.gear == BACKWARDS))

    def miss(at: Deviation) -> float:
        # Short of the start of a loop is not the same as at its end.
        outside = max(at.s - line.length, -at.s if leg.start else 0.0, 0.0)
        return math.hypot(at.lateral, outside) + _WRONG_WAY_M * (1 - math.cos(at.heading))

    nearest, expected = locate(line, pose, near), line.deviation(*pose, near=near)
    expected = line.deviation(*pose, near=expected.s)  # Beyond its reach, that was a guess.
    found = expected if miss(expected) <= miss(nearest) + SAME_PLACE_M else nearest
    return miss(found), leg.start + found.s


def goal_along(path: Path, goal: PlanarPose, progress: float) -> float:
    """Where the path next passes a goal, after s = `progress`. The goal's heading does not count."""
    distances = _distances(path, goal)
    if distances.min() > GOAL_REACH_M:
        raise InputError(f"the goal is {distances.min():.1f} m from the path: put it on the path")
    passes = path.s[(distances <= distances.min() + SAME_PLACE_M) & (path.s > progress)]
    s = min(path.deviation(*goal, near=float(passes[0])).s, path.length) if len(passes) else progress
    if s < progress + _LEAST_DRIVE_M:
        raise InputError("the goal is not ahead of the vehicle on its path")
    return s


def cut(path: Path, end: float) -> Path:
    """The path up to s = `end`, to the nearest sample."""
    if not _LEAST_DRIVE_M <= end <= path.length:
        raise InputError(
            f"a stop must be between {_LEAST_DRIVE_M} and {path.length:.1f} m along the path"
        )
    return path.up_to(end - SPACING_M / 2)


def way_back(path: Path, vehicle: Vehicle, pose: PlanarPose, progress: float) -> Path:
    """From a vehicle near s = `progress` to where the path, or this lap of it, began; facing as it came."""
    s = min(locate(path, pose, progress).s, path.length)
    at_start = path.s[np.linalg.norm(path.points - path.points[0], axis=1) < _SAME_SAMPLE_M]
    laps = at_start if path.is_closed and path.is_plain else at_start[:1]
    begin = float(laps[laps < max(s - _LEAST_DRIVE_M, _SAME_SAMPLE_M)].max())
    if s < begin + _LEAST_DRIVE_M and path.s[1] > 0:
        raise InputError("the vehicle is at the start already")
    # It may have to brake first, but never passes a joint in that, nor comes half way round a lap.
    braking = vehicle.max_speed**2 / (2 * min(vehicle.max_acceleration, vehicle.max_braking))
    joint = min(float(path.s[last]) for _, last in path.runs if path.s[last] >= s)
    lap = float(laps[1]) if len(laps) > 1 else math.inf
    way = path.between(begin, min(s + min(braking, lap / 2), joint)).reversed()
    if way.backward.any() and not vehicle.reverses:
        raise RouteError("the way back is driven tail first, and the vehicle's max_reverse_speed is 0")
    return way


def bent(path: Path, places: Array, offsets: Array) -> Path:
    """The path moved to the left by `offsets` at the rising `places`, and eased from each to the next."""
    position = np.interp(path.s, places, np.arange(len(places)))
    before = np.minimum(position.astype(int), len(places) - 2)
    u = position - before
    eased = u**3 * (10 - 15 * u + 6 * u**2)  # no step in heading or curvature at either end
    return path.shifted((1 - eased) * offsets[before] + eased * offsets[before + 1])


def _distances(path: Path, pose: PlanarPose) -> Array:
    distances: Array = np.hypot(path.points[:, 0] - pose.x, path.points[:, 1] - pose.y)
    return distances
