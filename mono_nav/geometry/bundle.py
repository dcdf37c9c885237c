"""A bundle of cameras, points and bearings, and its normal equations with the points eliminated.

A point is a unit direction and an inverse depth from a fixed anchor. Straight ahead of a vehicle,
most points have almost no parallax; in this form they pass smoothly through infinity.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.pose import invert
from mono_nav.geometry.reprojection import Vector, by_pose, cross, dot, reproject, row_of, unit
from mono_nav.geometry.small_matrix import invert_positive

ANCHOR, DIRECTION, INVERSE_DEPTH = slice(0, 3), slice(3, 6), 6  # the columns of a point
_POINT_DAMPING = 1e-6  # keeps a point with no inliers where it is
_CONDITION = 1e-10  # of its own terms: one inlier leaves its equations singular
_STILL_RAD = 0.0015  # With less parallax than this, noise would decide a point's depth.


@dataclass
class Bundle:
    """Bearings are ordered by point, then by camera."""

    poses: Array  # (k, 4, 4) map_from_camera
    points: Array  # (n, 7)
    starts: Array  # (n + 1,) each point's first bearing
    cameras: Array  # (m,) each bearing's camera
    bearings: Array  # (m, 3, 3)
    depth: float = 0.0  # of the scene. If given, a point with no parallax keeps the depth that it has.

    @property
    def owners(self) -> Array:
        """Each bearing's point."""
        return np.repeat(np.arange(len(self.points)), np.diff(self.starts))

    def errors(self) -> Array:
        """Each bearing's reprojection error in pixels."""
        return _errors(self.poses, self.points, self.starts, self.cameras, self.bearings)

    def bent(self, poses: Array, scales: Array) -> "Bundle":
        """With new poses. Each point goes with its first camera, and grows by that one's scale."""
        firsts, points = self.cameras[self.starts[:-1]], self.points.copy()
        turns = (poses @ invert(self.poses))[firsts, :3, :3]
        levers = scales[firsts, None] * (points[:, ANCHOR] - self.poses[firsts, :3, 3])
        points[:, ANCHOR] = poses[firsts, :3, 3] + (turns @ levers[:, :, None])[:, :, 0]
        points[:, DIRECTION] = (turns @ points[:, DIRECTION, None])[:, :, 0]
        points[:, INVERSE_DEPTH] /= scales[firsts]
        return replace(self, poses=poses, points=points)

    def reduce(self, weights: Array, held: int) -> "ReducedSystem":
        """The normal equations of all but the first `held` cameras, with a weight for each bearing."""
        seen = np.diff(self.starts) > 0
        first, last = self.cameras[self.starts[:-1][seen]], self.cameras[self.starts[1:][seen] - 1]
        width = int((last - np.maximum(first, held)).max(initial=1)) + 1
        arrays = self.poses, self.points, self.starts, self.cameras, self.bearings
        return ReducedSystem(*_reduce(*arrays, weights, held, width, self.depth))


class ReducedSystem(NamedTuple):
    """The Schur complement: block-banded, as a point is seen by nearby cameras only."""

    blocks: Array  # (free, width, 6, 6): [a, d] couples free camera a with a + d
    slope: Array  # (free, 6): the right-hand side
    point_covariances: Array  # (n, 3, 3) with the cameras held
    point_steps: Array  # (n, 3) with the cameras held
    couplings: Array  # (m, 3, 6): what a step of a bearing's camera takes from its point's step


def positions(points: Array, farthest: float) -> Array:
    """Points (n, 7) as positions (n, 3). Those beyond `farthest` from their anchor are put there."""
    inverse_depth = np.maximum(points[:, INVERSE_DEPTH, None], 1 / farthest)
    placed: Array = points[:, ANCHOR] + points[:, DIRECTION] / inverse_depth
    return placed


def position_jacobians(points: Array) -> Array:
    """The derivatives (n, 3, 3) of the points' positions, by the three numbers of their steps."""
    rho = points[:, INVERSE_DEPTH, None, None]
    jacobians: Array = np.dstack([_tangent_axes(points), -points[:, DIRECTION, None] / rho]) / rho
    return jacobians


@kernel
def _tangent_axes(points: Array) -> Array:
    axes = np.empty((len(points), 3, 2))
    for i in range(len(points)):
        first, second = tangents(points, i)
        for m in range(3):
            axes[i, m, 0], axes[i, m, 1] = first[m], second[m]
    return axes


@kernel
def tangents(points: Array, i: int) -> tuple[Vector, Vector]:
    """The two axes along which point `i`'s direction is stepped."""
    direction = (points[i, 3], points[i, 4], points[i, 5])
    first = unit(cross(direction, (1.0, 0.0, 0.0) if abs(direction[0]) < 0.7 else (0.0, 1.0, 0.0)))
    return first, cross(direction, first)


@kernel
def point_offset(points: Array, i: int, pose: Array) -> tuple[Vector, Vector]:
    """From the camera to the point, times the inverse depth; and from the camera to the anchor."""
    x, y, z = row_of(points, i)
    lever, rho = (x - pose[0, 3], y - pose[1, 3], z - pose[2, 3]), points[i, 6]
    offset = points[i, 3] + rho * lever[0], points[i, 4] + rho * lever[1], points[i, 5] + rho * lever[2]
    return offset, lever


@kernel
def _errors(poses: Array, points: Array, starts: Array, cameras: Array, bearings: Array) -> Array:
    errors = np.empty(len(bearings))
    for i in range(len(points)):
        for j in range(starts[i], starts[i + 1]):
            pose = poses[cameras[j]]
            x, y, _, _ = reproject(bearings[j], pose, point_offset(points, i, pose)[0])
            errors[j] = math.sqrt(x * x + y * y)
    return errors


@kernel
def _reduce(
    poses: Array,
    points: Array,
    starts: Array,
    cameras: Array,
    bearings: Array,
    weights: Array,
    held: int,
    width: int,
    depth: float,
) -> tuple[Array, Array, Array, Array, Array]:
    blocks, slope = np.zeros((len(poses) - held, width, 6, 6)), np.zeros((len(poses) - held, 6))
    covariances, steps = np.zeros((len(points), 3, 3)), np.zeros((len(points), 3))
    couplings = np.zeros((len(bearings), 3, 6))
    mixed, point_slope = np.empty((width, 3, 6)), np.empty(3)
    for i in range(len(points)):
        first, second = tangents(points, i)
        hessian, free = covariances[i], starts[i]
        point_slope[:] = 0.0
        for j in range(starts[i], starts[i + 1]):
            pose, weight, a = poses[cameras[j]], weights[j], cameras[j] - held
            offset, lever = point_offset(points, i, pose)
            x, y, by_x, by_y = reproject(bearings[j], pose, offset)
            if weight == 0:
                x = y = 0.0
            px = dot(by_x, first), dot(by_x, second), dot(by_x, lever)
            py = dot(by_y, first), dot(by_y, second), dot(by_y, lever)
            for m in range(3):
                point_slope[m] -= weight * (px[m] * x + py[m] * y)
                for n in range(3):
                    hessian[m, n] += weight * (px[m] * px[n] + py[m] * py[n])
            if a < 0:
                free = j + 1
                continue
            cx, cy = by_pose(by_x, offset, points[i, 6]), by_pose(by_y, offset, points[i, 6])
            for m in range(6):
                wx, wy = weight * cx[m], weight * cy[m]
                slope[a, m] -= wx * x + wy * y
                for n in range(6):
                    blocks[a, 0, m, n] += wx * cx[n] + wy * cy[n]
                for n in range(3):
                    mixed[j - free, n, m] = wx * px[n] + wy * py[n]
        for m in range(3):
            hessian[m, m] += _POINT_DAMPING + _CONDITION * hessian[m, m]
        stiffness = hessian[0, 0] / 4 * (_STILL_RAD * depth / max(depth * points[i, 6], 1.0)) ** 2
        invert_positive(hessian)
        if hessian[2, 2] * stiffness > 1:
            _stiffen_depth(hessian, stiffness - 1 / hessian[2, 2])
        for m in range(3):
            steps[i, m] = dot(row_of(hessian, m), (point_slope[0], point_slope[1], point_slope[2]))
        own = slice(free, starts[i + 1])
        _eliminate(hessian, steps[i], mixed, cameras[own], held, couplings[own], blocks, slope)
    return blocks, slope, covariances, steps, couplings


@kernel
def _stiffen_depth(covariance: Array, information: float) -> None:
    """Add information on the inverse depth, by the Sherman-Morrison formula."""
    column, gain = row_of(covariance, 2), information / (1 + information * covariance[2, 2])
    for m in range(3):
        for n in range(3):
            covariance[m, n] -= gain * column[m] * column[n]


@kernel
def _eliminate(
    covariance: Array,
    step: Array,
    mixed: Array,
    cameras: Array,
    held: int,
    couplings: Array,
    blocks: Array,
    slope: Array,
) -> None:
    """Take one point out of the equations of the free `cameras` that see it."""
    for b in range(len(cameras)):
        for n in range(6):
            column = mixed[b, 0, n], mixed[b, 1, n], mixed[b, 2, n]
            slope[cameras[b] - held, n] -= dot(column, (step[0], step[1], step[2]))
            for m in range(3):
                couplings[b, m, n] = dot(row_of(covariance, m), column)
        for a in range(b + 1):
            row, band = np.uint64(cameras[a] - held), np.uint64(cameras[b] - cameras[a])
            for m in range(6):
                p, q, r = mixed[a, 0, m], mixed[a, 1, m], mixed[a, 2, m]
                for n in range(6):
                    product = p * couplings[b, 0, n] + q * couplings[b, 1, n] + r * couplings[b, 2, n]
                    blocks[row, band, m, n] -= product
