"""A camera's pose from sights of known points, robustly (Royer et al. 2007, sections 3.1 and 4.1)."""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.p3p import solve_p3p
from mono_nav.geometry.reprojection import apply_step, by_pose, dot, offset_from, reproject, row_of
from mono_nav.geometry.small_matrix import invert_positive

MIN_INLIERS = 12
_CONFIDENCE = 0.999
_MIN_SAMPLES = 12  # Three true matches can still be badly placed.
_DRAWS = np.random.default_rng(0).random((600, 3))  # fixed, so that the same input gives the same pose
_MAX_ITERATIONS = 10
_GATE = 3.5  # standard deviations beyond which a match is an outlier
_CAUCHY = 2.0  # standard deviations at which a match has half its weight


class PoseFit(NamedTuple):
    """A pose, and its support."""

    map_from_camera: Array
    inliers: Array  # (n,) bool
    covariance: Array  # (6, 6), for the noise that was stated
    misfit: float  # the inliers' RMS error on each axis, in units of that noise


def solve_pose(sights: Array, points: Array, tolerance: float) -> PoseFit | None:
    """P3P in RANSAC, then refinement. `tolerance` is the error in pixels that an inlier may have."""
    if len(points) < MIN_INLIERS:
        return None
    points = np.ascontiguousarray(points)
    pose = _best_hypothesis(sights, points, tolerance, _DRAWS)
    return refine_pose(sights, points, pose, tolerance / _GATE)


def refine_pose(
    sights: Array, points: Array, start: Array, pixel_sigma: float, covariances: Array | None = None
) -> PoseFit | None:
    """Robust Gauss-Newton from `start`, choosing the inliers anew at every step.

    Each point's covariance (n, 3, 3), projected, is added to the pixel noise. The inverse Hessian is
    then the paper's method 2: its eq. 8 with the block-diagonal V of eq. 9, by the Woodbury identity.
    """
    spreads = np.zeros((len(points), 3, 3)) if covariances is None else covariances
    pose = np.array(start, order="C")
    squares, covariance = _refine(
        sights, np.ascontiguousarray(points), np.ascontiguousarray(spreads, float), pose, pixel_sigma**2
    )
    inliers = squares < _GATE**2
    count = np.count_nonzero(inliers)
    if count < MIN_INLIERS or not (np.isfinite(covariance).all() and covariance.diagonal().min() > 0):
        return None
    return PoseFit(pose, inliers, covariance, math.sqrt(squares[inliers].sum() / (2 * count - 6)))


@kernel
def _best_hypothesis(sights: Array, points: Array, tolerance: float, draws: Array) -> Array:
    count, rays = len(points), sights[:, 2]
    best, least_cost, needed = np.eye(4), math.inf, float(len(draws))
    for sample in range(len(draws)):
        if sample >= max(needed, _MIN_SAMPLES):
            break
        a, b, c = (
            int(draws[sample, 0] * count),
            int(draws[sample, 1] * count),
            int(draws[sample, 2] * count),
        )
        poses = solve_p3p(
            (row_of(rays, a), row_of(rays, b), row_of(rays, c)),
            (row_of(points, a), row_of(points, b), row_of(points, c)),
        )
        for k in range(len(poses)):
            pose, cost, inliers = poses[k], 0.0, 0
            for i in range(count):
                x, y, _, _ = reproject(sights[i], pose, offset_from(pose, points, i))
                fits = x * x + y * y < tolerance**2
                cost += x * x + y * y if fits else tolerance**2
                inliers += fits
                if cost >= least_cost:
                    break
            if cost < least_cost:
                best, least_cost = pose, cost
                needed = math.log(1 - _CONFIDENCE) / math.log(1 - ((inliers + 0.5) / (count + 1)) ** 3)
    return best


@kernel
def _refine(
    sights: Array, points: Array, spreads: Array, pose: Array, noise: float
) -> tuple[Array, Array]:
    """Move `pose` in place. Returns the squared Mahalanobis errors, and the pose's covariance."""
    squares, hessian, slope, step = np.empty(len(points)), np.empty((6, 6)), np.empty(6), np.empty(6)
    for iteration in range(_MAX_ITERATIONS):
        gate = _GATE if iteration else 3 * _GATE  # The start may be a few pixels off.
        hessian[:] = 0.0
        slope[:] = 0.0
        for i in range(len(points)):
            offset = offset_from(pose, points, i)
            x, y, by_x, by_y = reproject(sights[i], pose, offset)
            xx, xy, yy = noise, 0.0, noise
            for k in range(3):
                row = row_of(spreads[i], k)
                xx += by_x[k] * dot(row, by_x)
                xy += by_x[k] * dot(row, by_y)
                yy += by_y[k] * dot(row, by_y)
            determinant = xx * yy - xy * xy
            squares[i] = (yy * x * x - 2 * xy * x * y + xx * y * y) / determinant
            if not squares[i] < gate**2:
                continue
            weight = 1 / ((1 + squares[i] / _CAUCHY**2) * determinant)
            jx, jy = by_pose(by_x, offset, 1.0), by_pose(by_y, offset, 1.0)
            for m in range(6):
                wx, wy = weight * (yy * jx[m] - xy * jy[m]), weight * (xx * jy[m] - xy * jx[m])
                slope[m] -= wx * x + wy * y
                for n in range(6):
                    hessian[m, n] += wx * jx[n] + wy * jy[n]
        invert_positive(hessian)
        gain = 0.0
        for m in range(6):
            step[m] = 0.0
            for n in range(6):
                step[m] += hessian[m, n] * slope[n]
            gain += step[m] * slope[m]
        apply_step(pose, step)
        if iteration and not gain > 0.05:  # The step was a small part of a standard deviation.
            break
    return squares, hessian
