"""The reprojection error and its derivatives, shared by every solver."""

import math

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.pose import rotation_from_vector

Vector = tuple[float, float, float]


@kernel
def reproject(
    bearing: Array, map_from_camera: Array, offset: Vector
) -> tuple[float, float, Vector, Vector]:
    """The error (x, y) in pixels of a point at `offset` from the camera along the map's axes.

    Also returns the gradients of x and of y by the offset. Behind the camera, the error is infinite.
    """
    u, v, w = (
        _in_map(bearing, 0, map_from_camera),
        _in_map(bearing, 1, map_from_camera),
        _in_map(bearing, 2, map_from_camera),
    )
    depth = dot(w, offset)
    if not depth > 0:
        return math.inf, math.inf, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0)
    gain = 1 / depth
    x, y = gain * dot(u, offset), gain * dot(v, offset)
    by_x = (gain * (u[0] - x * w[0]), gain * (u[1] - x * w[1]), gain * (u[2] - x * w[2]))
    by_y = (gain * (v[0] - y * w[0]), gain * (v[1] - y * w[1]), gain * (v[2] - y * w[2]))
    return x, y, by_x, by_y


@kernel
def by_pose(gradient: Vector, offset: Vector, weight: float) -> tuple[float, ...]:
    """The gradient by the camera's shift and rotation, where offset = weight * (point - camera)."""
    turn = cross(gradient, offset)
    return -weight * gradient[0], -weight * gradient[1], -weight * gradient[2], turn[0], turn[1], turn[2]


@kernel
def apply_step(map_from_camera: Array, step: Array) -> None:
    """Shift and rotate a pose in place, by a step (6,) along and about the map's axes."""
    turn = rotation_from_vector(step[3:])
    for column in range(3):
        old = (map_from_camera[0, column], map_from_camera[1, column], map_from_camera[2, column])
        for row in range(3):
            map_from_camera[row, column] = dot(row_of(turn, row), old)
        map_from_camera[column, 3] += step[column]


@kernel
def offset_from(map_from_camera: Array, points: Array, i: int) -> Vector:
    """From the camera to point `i`, along the map's axes."""
    x, y, z = row_of(points, i)
    return x - map_from_camera[0, 3], y - map_from_camera[1, 3], z - map_from_camera[2, 3]


@kernel
def row_of(matrix: Array, i: int) -> Vector:
    """The first three numbers of a row."""
    return matrix[i, 0], matrix[i, 1], matrix[i, 2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    """The dot product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    """The cross product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def unit(a: Vector) -> Vector:
    """The same direction, with length 1."""
    gain = 1 / math.sqrt(dot(a, a))
    return gain * a[0], gain * a[1], gain * a[2]


@kernel
def _in_map(bearing: Array, i: int, pose: Array) -> Vector:
    row = row_of(bearing, i)
    return dot(row_of(pose, 0), row), dot(row_of(pose, 1), row), dot(row_of(pose, 2), row)


@kernel
def whitened(bearings: Array, whiteners: Array) -> Array:
    """Bearings (n, 3, 3) whose errors are those of the given ones, times 2x2 matrices (n, 2, 2)."""
    weighted = bearings.copy()
    for i in range(len(bearings)):
        for row in range(2):
            for k in range(3):
                weighted[i, row, k] = (
                    whiteners[i, row, 0] * bearings[i, 0, k] + whiteners[i, row, 1] * bearings[i, 1, k]
                )
    return weighted
