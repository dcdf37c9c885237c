"""Every camera pose that fits three points: Grunert's method, as Haralick et al. (1994) give it."""

import cmath
import math

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.reprojection import Vector, cross, dot, unit

_Triple = tuple[Vector, Vector, Vector]


@kernel
def solve_p3p(rays: _Triple, points: _Triple) -> Array:
    """The poses map_from_camera (0 to 4, 4, 4) in which unit `rays` pass through the map's `points`."""
    sides = _minus(points[1], points[2]), _minus(points[0], points[2]), _minus(points[0], points[1])
    b2 = dot(sides[1], sides[1])
    a, c = dot(sides[0], sides[0]) / b2, dot(sides[2], sides[2]) / b2
    alpha, beta, gamma = dot(rays[1], rays[2]), dot(rays[0], rays[2]), dot(rays[0], rays[1])  # cosines
    p, q = a - c, a + c
    squares = p * p * (1 + 2 * beta**2) - 1 + 2 * (1 - c) * alpha**2 + 2 * (1 - a) * gamma**2
    roots = _quartic_roots(
        (p - 1) ** 2 - 4 * c * alpha**2,
        4 * (p * (1 - p) * beta - (1 - q) * alpha * gamma + 2 * c * alpha**2 * beta),
        2 * (squares - 4 * q * alpha * beta * gamma),
        4 * (-p * (1 + p) * beta + 2 * a * gamma**2 * beta - (1 - q) * alpha * gamma),
        (1 + p) ** 2 - 4 * a * gamma**2,
    )
    poses, count = np.zeros((4, 4, 4)), 0
    in_map = _triad(points)
    for root in roots:
        v = root.real  # u and v are the second and third ranges, over the first
        u = ((p - 1) * v * v - 2 * p * beta * v + 1 + p) / (2 * (gamma - v * alpha))
        if not (abs(root.imag) < 1e-4 * v and u > 0):
            continue
        first = math.sqrt(b2 / (1 + v * v - 2 * v * beta))
        seen = _times(rays[0], first), _times(rays[1], u * first), _times(rays[2], v * first)
        in_camera = _triad(seen)
        for row in range(3):
            poses[count, row, 3] = points[0][row]
            for column in range(3):
                for axis in range(3):
                    poses[count, row, column] += in_map[axis][row] * in_camera[axis][column]
                poses[count, row, 3] -= poses[count, row, column] * seen[0][column]
        poses[count, 3, 3] = 1.0
        count += 1
    return poses[:count]


@kernel
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def _times(a: Vector, gain: float) -> Vector:
    return gain * a[0], gain * a[1], gain * a[2]


@kernel
def _triad(triangle: _Triple) -> _Triple:
    along = unit(_minus(triangle[1], triangle[0]))
    normal = unit(cross(along, _minus(triangle[2], triangle[0])))
    return along, normal, cross(along, normal)


@kernel
def _quartic_roots(a4: float, a3: float, a2: float, a1: float, a0: float) -> tuple[complex, ...]:
    """Ferrari's method; NaN where the quartic is degenerate."""
    b, c, d, e = a3 / a4, a2 / a4, a1 / a4, a0 / a4
    p = c - 3 * b * b / 8
    q = d - b * c / 2 + b**3 / 8
    r = e - b * d / 4 + b * b * c / 16 - 3 * b**4 / 256
    delta0, delta1 = p * p + 12 * r, 2 * p**3 + 27 * q * q - 72 * p * r
    cube = (delta1 + math.copysign(1.0, delta1) * cmath.sqrt(delta1**2 - 4 * delta0**3 + 0j)) / 2
    root = cube ** (1 / 3)
    s = cmath.sqrt((root + delta0 * _reciprocal(root) - 2 * p) / 3) / 2
    even, odd = -4 * s * s - 2 * p, q * _reciprocal(s)
    low, high = cmath.sqrt(even + odd) / 2, cmath.sqrt(even - odd) / 2
    return -b / 4 - s + low, -b / 4 - s - low, -b / 4 + s + high, -b / 4 + s - high


@kernel
def _reciprocal(z: complex) -> complex:
    """NaN for zero, where a complex division would raise."""
    return z.conjugate() * (1 / (z.real**2 + z.imag**2))
