"""Making a path to drive out of another: finding a place on it, cutting it short, and bending it."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.route.path import SPACING_M, Deviation, Path
from mono_nav.vehicle.kinematics import PlanarPose

SAME_PLACE_M = 0.3  # Stretches of the path closer than this cannot be told apart by a pose.
_WRONG_WAY_M = 2.0  # the cost of a stretch at right angles to the pose
_GOAL_REACH_M = 3.0
_LEAST_DRIVE_M = 0.3


def locate(path: Path, pose: PlanarPose, last: float) -> Deviation:
    """The deviation from the nearest stretch; among laps, from the one nearest to s = `last`."""
    cost = _distances(path, pose) + _WRONG_WAY_M * (1 - np.cos(path.heading - pose.yaw))
    as_near = path.s[cost <= cost.min() + SAME_PLACE_M]
    return path.deviation(*pose, near=float(as_near[np.abs(as_near - last).argmin()]))


def goal_along(path: Path, goal: PlanarPose, progress: float) -> float:
    """Where the path next passes a goal, after s = `progress`. The goal's heading does not count."""
    distances = _distances(path, goal)
    if distances.min() > _GOAL_REACH_M:
        raise InputError(f"the goal is {distances.min():.1f} m from the path: put it on the path")
    passes = path.s[(distances <= distances.min() + SAME_PLACE_M) & (path.s > progress)]
    s = min(path.deviation(*goal, near=float(passes[0])).s, path.length) if len(passes) else progress
    if s < progress + _LEAST_DRIVE_M:
        raise InputError("the goal is not ahead of the vehicle, which only drives forwards")
    return s


def cut(path: Path, end: float) -> Path:
    """The path up to s = `end`, to the nearest sample."""
    if not _LEAST_DRIVE_M <= end <= path.length:
        raise InputError(
            f"a stop must be between {_LEAST_DRIVE_M} and {path.length:.1f} m along the path"
        )
    return path.up_to(end - SPACING_M / 2)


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
