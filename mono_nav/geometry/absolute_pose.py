"""A camera's pose from bearings of known points, robustly (Royer et al. 2007, sections 3.1 and 4.1)."""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.p3p import solve_p3p
from mono_nav.geometry.reprojection import (
    Vector,
    apply_step,
    by_pose,
    dot,
    offset_from,
    reproject,
    row_of,
)
from mono_nav.geometry.small_matrix import invert_positive

MIN_INLIERS = 12
_CONFIDENCE = 0.999
_MIN_SAMPLES = 12  # Three true matches can still be badly placed.
_DRAWS = np.random.default_rng(0).random((600, 3))  # fixed, so that the same input gives the same pose
_MAX_ITERATIONS = 12
_WIDE_ITERATIONS = 2  # with a wider gate, as the start may be a few pixels off
_SETTLED = 0.05  # the square of a step, in standard deviations, that ends the search
_GATE = 3.5  # standard deviations beyond which a match is an outlier
_CAUCHY = 2.0  # standard deviations at which a match has half its weight


class PoseFit(NamedTuple):
    """A pose, and its support."""

    map_from_camera: Array
    inliers: Array  # (n,) bool
    covariance: Array  # (6, 6), for the noise that was stated
    misfit: float  # the inliers' RMS error on each axis, in units of that noise
    nuisances: Array  # (2,) how much of each the fit needed
    nuisance_variances: Array  # (2,)


def solve_pose(bearings: Array, points: Array, tolerance: float) -> PoseFit | None:
    """P3P in RANSAC, then refinement. `tolerance` is the error in pixels that an inlier may have."""
    if len(points) < MIN_INLIERS:
        return None
    points = np.ascontiguousarray(points)
    pose = _best_hypothesis(bearings, points, tolerance, _DRAWS)
    return refine_pose(bearings, points, pose, tolerance / _GATE)


def refine_pose(
    bearings: Array,
    points: Array,
    start: Array,
    pixel_sigma: float,
    covariances: Array | None = None,
    nuisances: Array | None = None,
) -> PoseFit | None:
    """Robust Gauss-Newton from `start`, choosing the inliers anew at every step.

    Each point's covariance (n, 3, 3), projected, is added to the pixel noise. The inverse Hessian is
    then the paper's method 2: its eq. 8 with the block-diagonal V of eq. 9, by the Woodbury identity.
    `nuisances` (n, 2, 2) are the pixel shifts of two more unknowns, each with a standard normal prior.
    """
    spreads = np.zeros((len(points), 3, 3)) if covariances is None else np.ascontiguousarray(covariances)
    shifts = np.zeros((len(points), 2, 2)) if nuisances is None else np.ascontiguousarray(nuisances)
    pose, amounts = np.array(start, order="C"), np.zeros(2)
    squares, inverse = _refine(
        bearings, np.ascontiguousarray(points), spreads, shifts, pose, amounts, pixel_sigma
    )
    inliers, covariance = squares < _GATE**2, inverse[:6, :6]
    count = np.count_nonzero(inliers)
    if count < MIN_INLIERS or not (np.isfinite(covariance).all() and covariance.diagonal().min() > 0):
        return None
    return PoseFit(
        pose,
        inliers,
        covariance,
        math.sqrt(squares[inliers].sum() / (2 * count - 6)),
        amounts,
        inverse.diagonal()[6:],
    )


@kernel
def _best_hypothesis(bearings: Array, points: Array, tolerance: float, draws: Array) -> Array:
    count, rays = len(points), bearings[:, 2]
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
                x, y, _, _ = reproject(bearings[i], pose, offset_from(pose, points, i))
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
    bearings: Array,
    points: Array,
    spreads: Array,
    shifts: Array,
    pose: Array,
    amounts: Array,
    sigma: float,
) -> tuple[Array, Array]:
    """Move `pose` and `amounts` in place. Returns the squared Mahalanobis errors, and the covariance."""
    squares, hessian, slope, step = np.empty(len(points)), np.empty((8, 8)), np.empty(8), np.empty(8)
    for iteration in range(_MAX_ITERATIONS):
        gate = _GATE if iteration >= _WIDE_ITERATIONS else 3 * _GATE
        hessian[:], slope[:] = 0.0, 0.0
        for m in range(2):
            hessian[6 + m, 6 + m], slope[6 + m] = 1.0, -amounts[m]
        for i in range(len(points)):
            offset = offset_from(pose, points, i)
            x, y, by_x, by_y = reproject(bearings[i], pose, offset)
            jx = by_pose(by_x, offset, 1.0) + (shifts[i, 0, 0], shifts[i, 0, 1])  # noqa: RUF005
            jy = by_pose(by_y, offset, 1.0) + (shifts[i, 1, 0], shifts[i, 1, 1])  # noqa: RUF005
            x += jx[6] * amounts[0] + jx[7] * amounts[1]
            y += jy[6] * amounts[0] + jy[7] * amounts[1]
            xx, xy, yy = _information(spreads[i], by_x, by_y, sigma)
            squares[i] = xx * x * x + 2 * xy * x * y + yy * y * y
            if squares[i] < gate**2:
                weight = 1 / (1 + squares[i] / _CAUCHY**2)
                for m in range(8):
                    wx, wy = weight * (xx * jx[m] + xy * jy[m]), weight * (xy * jx[m] + yy * jy[m])
                    slope[m] -= wx * x + wy * y
                    for n in range(8):
                        hessian[m, n] += wx * jx[n] + wy * jy[n]
        invert_positive(hessian)
        gain = 0.0
        for m in range(8):
            step[m] = 0.0
            for n in range(8):
                step[m] += hessian[m, n] * slope[n]
            gain += step[m] * slope[m]
        apply_step(pose, step)
        amounts[0], amounts[1] = amounts[0] + step[6], amounts[1] + step[7]
        if iteration >= _WIDE_ITERATIONS and not gain > _SETTLED:
            break
    return squares, hessian


@kernel
def _information(spread: Array, by_x: Vector, by_y: Vector, sigma: float) -> Vector:
    """The xx, xy and yy of the inverse of a reprojection error's covariance."""
    xx, xy, yy = sigma * sigma, 0.0, sigma * sigma
    for k in range(3):
        row = row_of(spread, k)
        xx += by_x[k] * dot(row, by_x)
        xy += by_x[k] * dot(row, by_y)
        yy += by_y[k] * dot(row, by_y)
    gain = 1 / (xx * yy - xy * xy)
    return gain * yy, -gain * xy, gain * xx
