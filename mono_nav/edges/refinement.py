"""Module M2: the pose that best puts any number of image points on their edges.

A step, like a covariance, is the shift of the camera along the model's axes and then its rotation
about them. Planar motion frees only x, y and the rotation about z.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mono_nav.arrays import Array, inlined, kernel
from mono_nav.geometry.least_squares import descend, small_equations, solve_small, tukey
from mono_nav.geometry.reprojection import apply_step
from mono_nav.geometry.vectors import unit

ALL_AXES, PLANAR_AXES = np.arange(6), np.array([0, 1, 5])
_DAMPING = 1e-5  # as a share of the information: an axis that nothing fixes stays where it is


class EdgePoints(NamedTuple):
    """Points of the image that should lie on edges. Each may be any one of several rays."""

    points: Array  # (n, 3): some point of the edge, in the model's frame
    directions: Array  # (n, 3): along the edge, likewise
    rays: Array  # (n, k, 3), in the camera's frame
    weights: Array  # (n, k); zero where there is no such ray
    gains: Array  # (n,): pixels to the radian


class Linearised(NamedTuple):
    """The points at one pose, each by its best ray."""

    distances: Array  # (n,): pixels from the edge's image, signed
    jacobians: Array  # (n, 6)
    weights: Array  # (n,): zero for an outlier
    choices: Array  # (n,): which ray


def points_of_segments(edges: Array, rays: Array, focal: float) -> EdgePoints:
    """Matches of edges (n, 2, 3) with segments, given by their end rays (n, 2, 3)."""
    along, count = unit(edges[:, 1] - edges[:, 0]), 2 * len(edges)
    return EdgePoints(
        np.repeat(edges[:, 0], 2, axis=0),
        np.repeat(along, 2, axis=0),
        np.array(rays).reshape(count, 1, 3),
        np.ones((count, 1)),
        np.full(count, focal),
    )


def refine(model_from_camera: Array, found: EdgePoints, gates: ArrayLike, axes: Array) -> Array:
    """One Gauss-Newton step for each gate: the distance in pixels at which Tukey's weight ends."""
    pose = np.array(model_from_camera, order="C")
    return _refine(pose, tuple(found), np.array(gates, float), axes)


def linearise(model_from_camera: Array, found: EdgePoints, gate: float) -> Linearised:
    """Distances from the interpretation planes, with their derivatives and robust weights."""
    return Linearised(*_linearise(np.array(model_from_camera, order="C"), *found, float(gate)))


_Problem = tuple[Array, tuple[Array, ...], Array]  # the pose, the fields of `EdgePoints`, the free axes


@kernel
def _refine(pose: Array, found: tuple[Array, ...], gates: Array, axes: Array) -> Array:
    descend((pose, found, axes), _equations, solve_small, _moved, gates)
    return pose


@inlined
def _equations(problem: _Problem, gate: float) -> tuple[Array, Array]:
    pose, (points, directions, rays, priors, gains), axes = problem
    distances, jacobians, weights, _ = _linearise(pose, points, directions, rays, priors, gains, gate)
    rows, totals, inliers = np.empty((len(axes) + 1, len(points))), np.zeros(2), 0
    for i in range(len(points)):
        root, inliers = math.sqrt(weights[i]), inliers + (weights[i] > 0)
        rows[-1, i] = root * distances[i]
        for m in range(len(axes)):
            rows[m, i] = root * jacobians[i, axes[m]]
        for axis in range(6):  # the information on all shifts, and on all rotations
            totals[axis // 3] += weights[i] * jacobians[i, axis] ** 2
    if inliers < len(axes):
        return np.eye(len(axes)), np.zeros(len(axes))
    hessian, slope = small_equations(rows)
    for m in range(len(axes)):
        hessian[m, m] += _DAMPING * totals[axes[m] // 3]
    return hessian, slope


@inlined
def _moved(problem: _Problem, step: Array) -> _Problem:
    pose, _, axes = problem
    whole = np.zeros(6)
    for m in range(len(axes)):
        whole[axes[m]] = step[m]
    apply_step(pose, whole)
    return problem


@kernel
def _linearise(
    pose: Array, points: Array, directions: Array, rays: Array, priors: Array, gains: Array, gate: float
) -> tuple[Array, Array, Array, Array]:
    count = len(points)
    distances, jacobians = np.zeros(count), np.zeros((count, 6))
    weights, choices = np.zeros(count), np.zeros(count, np.int64)
    for i in range(count):
        dx, dy, dz = directions[i, 0], directions[i, 1], directions[i, 2]
        px, py, pz = points[i, 0] - pose[0, 3], points[i, 1] - pose[1, 3], points[i, 2] - pose[2, 3]
        nx, ny, nz = py * dz - pz * dy, pz * dx - px * dz, px * dy - py * dx
        away = max(math.sqrt(nx * nx + ny * ny + nz * nz), 1e-12)
        nx, ny, nz, gain = nx / away, ny / away, nz / away, gains[i]
        for k in range(rays.shape[1]):
            u, v, w = rays[i, k, 0], rays[i, k, 1], rays[i, k, 2]
            x = pose[0, 0] * u + pose[0, 1] * v + pose[0, 2] * w
            y = pose[1, 0] * u + pose[1, 1] * v + pose[1, 2] * w
            z = pose[2, 0] * u + pose[2, 1] * v + pose[2, 2] * w
            sine = x * nx + y * ny + z * nz
            weight = priors[i, k] * tukey((gain * sine / gate) ** 2)
            if k == 0 or weight > weights[i]:
                distances[i], weights[i], choices[i] = gain * sine, weight, k
                x, y, z = gain * (x - sine * nx), gain * (y - sine * ny), gain * (z - sine * nz)
                jacobians[i, 0], jacobians[i, 3] = (y * dz - z * dy) / away, y * nz - z * ny
                jacobians[i, 1], jacobians[i, 4] = (z * dx - x * dz) / away, z * nx - x * nz
                jacobians[i, 2], jacobians[i, 5] = (x * dy - y * dx) / away, x * ny - y * nx
    return distances, jacobians, weights, choices
