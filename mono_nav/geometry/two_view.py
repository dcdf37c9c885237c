"""What two views tell: the motion between them, and the depth of what both see."""

import math

import cv2
import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.pose import from_parts, invert
from mono_nav.geometry.reprojection import cross, dot, row_of

_MIN_FORWARD = 0.3  # OpenCV's solver works on the plane z = 1, so rays beyond 72 degrees sit out.
_MIN_RAYS = 20


def solve_relative_pose(first: Array, second: Array, tolerance: float) -> Array | None:
    """``first_from_second``, with a baseline of 1, by five points in RANSAC. `tolerance` is in radians."""
    usable = np.minimum(first[:, 2], second[:, 2]) > _MIN_FORWARD
    if np.count_nonzero(usable) < _MIN_RAYS:
        return None
    a, b = (rays[usable, :2] / rays[usable, 2:] for rays in (first, second))
    essential, _ = cv2.findEssentialMat(a, b, np.eye(3), cv2.USAC_ACCURATE, 0.9999, tolerance)
    if essential is None or essential.shape != (3, 3):
        return None
    one, other, shift = cv2.decomposeEssentialMat(essential)
    candidates = []
    for rotation in (one, other):
        for sign in (1, -1):
            pose = invert(from_parts(rotation, sign * shift[:, 0]))
            inverse_depth, miss = triangulate(first, second @ pose[:3, :3].T, pose[:3, 3])
            candidates.append((np.count_nonzero((inverse_depth > 0) & (miss < 2 * tolerance)), pose))
    return max(candidates, key=lambda candidate: candidate[0])[1]


def triangulate(first: Array, second: Array, baseline: Array) -> tuple[Array, Array]:
    """Inverse depths along unit rays `first` (n, 3), seen as `second` from `baseline` (n, 3) away.

    All are given in the same axes. A point at infinity has 0, and noise can make it negative. Also
    returns the angle by which `second` misses each point.
    """
    first, second, baseline = (
        np.array(np.broadcast_to(v, first.shape), order="C") for v in (first, second, baseline)
    )
    return _triangulate(first, second, baseline)


def angle_between(first: Array, second: Array) -> Array:
    """The angles (n,) between vectors (n, 3)."""
    angles: Array = np.arctan2(np.linalg.norm(np.cross(first, second), axis=1), (first * second).sum(1))
    return angles


def fit_rotation(first: Array, second: Array) -> Array:
    """The rotation that best turns most of the unit rays `second` (n, 3) onto `first`."""
    near = np.ones(len(first), bool)
    for _ in range(3):
        u, _, vt = np.linalg.svd(first[near].T @ second[near])
        rotation: Array = u * [1, 1, np.linalg.det(u @ vt)] @ vt
        angles = angle_between(first, second @ rotation.T)
        near = angles <= np.quantile(angles, 0.8)
    return rotation


def moving_as_one(before: Array, now: Array, tolerance: float) -> Array:
    """The largest set of pixels (n, 2) that has only shifted, turned and grown, as a flat thing does."""
    if len(before) < _MIN_RAYS:
        return np.zeros(len(before), bool)
    _, inliers = cv2.estimateAffinePartial2D(
        before.astype(np.float32), now.astype(np.float32), ransacReprojThreshold=tolerance
    )
    return np.asarray(inliers[:, 0] > 0)


@kernel
def _triangulate(firsts: Array, seconds: Array, baselines: Array) -> tuple[Array, Array]:
    inverse_depths, misses = np.empty(len(firsts)), np.empty(len(firsts))
    for i in range(len(firsts)):
        first, second, baseline = row_of(firsts, i), row_of(seconds, i), row_of(baselines, i)
        across = cross(second, baseline)
        rho = dot(cross(second, first), across) / max(dot(across, across), 1e-18)
        offset = first[0] - rho * baseline[0], first[1] - rho * baseline[1], first[2] - rho * baseline[2]
        aside = cross(offset, second)
        inverse_depths[i], misses[i] = rho, math.atan2(math.sqrt(dot(aside, aside)), dot(offset, second))
    return inverse_depths, misses
