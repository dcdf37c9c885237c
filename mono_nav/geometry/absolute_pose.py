"""A camera's pose from bearings of known points, robustly (Royer et al. 2007, sections 3.1 and 4.1)."""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, inlined, kernel
from mono_nav.geometry.least_squares import cauchy, covariance_of, descend, small_equations, solve_small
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

MIN_INLIERS = 12
_CONFIDENCE = 0.999
_MIN_SAMPLES = 12  # Three true matches can still be badly placed.
_DRAWS = np.random.default_rng(0).random((600, 3))  # fixed, so that the same input gives the same pose
_SETTLED = 0.05  # the square of a step, in standard deviations, that ends the search
_GATE = 3.5  # standard deviations beyond which a match is an outlier
_GATES = np.repeat([3 * _GATE, _GATE], [2, 10])  # wide at first, as the start may be a few pixels off
_CAUCHY = 2.0  # standard deviations at which a match has half its weight


class PoseFit(NamedTuple):
    """A pose, and its support."""

    map_from_camera: Array
    inliers: Array  # (n,) bool
    covariance: Array  # (6, 6), for the noise that was stated
    misfit: float  # the inliers' RMS error on each axis, in units of that noise
    nuisances: Array  # (k,) how much of each the fit needed
    nuisance_covariance: Array  # (k, k)
    equations: Array  # (7 + k, 2 n): the weighted errors' derivatives by each unknown, then the errors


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
    `nuisances` (n, 2, k) are the pixel shifts of k more unknowns, each with a standard normal prior.
    """
    spreads = np.zeros((len(points), 3, 3)) if covariances is None else np.ascontiguousarray(covariances)
    shifts = np.zeros((len(points), 2, 0)) if nuisances is None else np.ascontiguousarray(nuisances)
    pose, amounts = np.array(start, order="C"), np.zeros(shifts.shape[2])
    squares, inverse, equations = _refine(
        bearings, np.ascontiguousarray(points), spreads, shifts, pose, amounts, pixel_sigma
    )
    inliers, covariance = squares < _GATE**2, inverse[:6, :6]
    count = np.count_nonzero(inliers)
    if count < MIN_INLIERS or not (np.isfinite(covariance).all() and covariance.diagonal().min() > 0):
        return None
    misfit = math.sqrt(squares[inliers].sum() / (2 * count - 6))
    return PoseFit(pose, inliers, covariance, misfit, amounts, inverse[6:, 6:], equations)


@kernel
def agreeing(bearings: Array, points: Array, pose: Array, sigma: float, covariances: Array) -> Array:
    """Which matches `refine_pose` would call inliers of this pose."""
    inliers = np.empty(len(points), np.bool_)
    for i in range(len(points)):
        x, y, by_x, by_y = reproject(bearings[i], pose, offset_from(pose, points, i))
        xx, yx, yy = _whitener(covariances[i], by_x, by_y, sigma)
        inliers[i] = (xx * x) ** 2 + (yx * x + yy * y) ** 2 < _GATE**2
    return inliers


@kernel
def jackknife(equations: Array, amounts: Array, groups: Array) -> Array:
    """The pose's covariance (6, 6), from how far it moves when each group of matches is left out in turn.

    It needs no model of the noise, and holds when the matches of one group err alike.
    """
    size, count = len(equations) - 1, groups.max() + 1
    parts, line = (
        np.zeros((count, size + 1, size + 1)),
        np.empty(size + 1),
    )  # each group's normal equations
    for column in range(equations.shape[1]):
        part = parts[groups[column // 2]]
        for m in range(size + 1):
            line[m] = equations[m, column]
        for m in range(size):
            row, factor = part[m], line[m]
            for n in range(len(line)):
                row[n] += factor * line[n]
    whole, covariance = np.zeros((size + 1, size + 1)), np.zeros((6, 6))
    for part in parts:
        whole += part
    for m in range(6, size):
        whole[m, m], whole[m, size] = whole[m, m] + 1, whole[m, size] + amounts[m - 6]
    for group in range(count):
        rest = whole - parts[group]
        move = solve_small(rest[:size, :size].copy(), rest[:size, size].copy())[:6]
        covariance += np.outer(move, move) * ((count - 1) / count)
    return covariance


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


class _Problem(NamedTuple):
    """The matches, the unknowns as they now stand, and what the last step made of each match."""

    bearings: Array
    points: Array
    spreads: Array
    shifts: Array
    sigma: float
    pose: Array
    amounts: Array
    squares: Array  # (n,) of the errors, in standard deviations
    rows: Array  # as `PoseFit.equations`


@kernel
def _refine(
    bearings: Array,
    points: Array,
    spreads: Array,
    shifts: Array,
    pose: Array,
    amounts: Array,
    sigma: float,
) -> tuple[Array, Array, Array]:
    """Move `pose` and `amounts` in place. Returns the squared errors, the covariance and the equations."""
    squares, rows = np.empty(len(points)), np.empty((7 + len(amounts), 2 * len(points)))
    problem = _Problem(bearings, points, spreads, shifts, sigma, pose, amounts, squares, rows)
    _, hessian = descend(problem, _equations, solve_small, _moved, _GATES, _SETTLED)
    return squares, covariance_of(hessian), rows


@inlined
def _equations(problem: _Problem, gate: float) -> tuple[Array, Array]:
    bearings, points, spreads, shifts, sigma, pose, amounts, squares, rows = problem
    size = 6 + len(amounts)
    for i in range(len(points)):
        offset = offset_from(pose, points, i)
        x, y, by_x, by_y = reproject(bearings[i], pose, offset)
        for k in range(len(amounts)):
            x, y = x + shifts[i, 0, k] * amounts[k], y + shifts[i, 1, k] * amounts[k]
        xx, yx, yy = _whitener(spreads[i], by_x, by_y, sigma)
        squares[i] = (xx * x) ** 2 + (yx * x + yy * y) ** 2
        if not squares[i] < gate**2:
            rows[:, 2 * i : 2 * i + 2] = 0.0
            continue
        gain = math.sqrt(cauchy(squares[i] / _CAUCHY**2))
        jx, jy = by_pose(by_x, offset, 1.0), by_pose(by_y, offset, 1.0)
        for m in range(size + 1):
            if m < 6:
                u, v = jx[m], jy[m]
            else:
                u, v = (shifts[i, 0, m - 6], shifts[i, 1, m - 6]) if m < size else (x, y)
            rows[m, 2 * i], rows[m, 2 * i + 1] = gain * xx * u, gain * (yx * u + yy * v)
    hessian, slope = small_equations(rows)
    for m in range(6, size):  # the nuisances' priors
        hessian[m, m], slope[m] = hessian[m, m] + 1, slope[m] - amounts[m - 6]
    return hessian, slope


@inlined
def _moved(problem: _Problem, step: Array) -> _Problem:
    apply_step(problem.pose, step[:6])
    for k in range(len(problem.amounts)):
        problem.amounts[k] += step[6 + k]
    return problem


@kernel
def _whitener(spread: Array, by_x: Vector, by_y: Vector, sigma: float) -> Vector:
    """The xx, yx and yy of the inverse Cholesky factor of a reprojection error's covariance."""
    xx, xy, yy = sigma * sigma, 0.0, sigma * sigma
    for k in range(3):
        row = row_of(spread, k)
        xx += by_x[k] * dot(row, by_x)
        xy += by_x[k] * dot(row, by_y)
        yy += by_y[k] * dot(row, by_y)
    down = 1 / math.sqrt(yy - xy * xy / xx)
    return 1 / math.sqrt(xx), -down * xy / xx, down
