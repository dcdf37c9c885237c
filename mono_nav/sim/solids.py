"""Plain solids as triangles (n, 3, 3), anticlockwise from outside."""

import math
from collections.abc import Sequence

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.vectors import perpendicular, unit

_PIPE_FACETS = 16


def prism(outline: Array, sweep: Array) -> Array:
    """What a convex polygon (k, 3) fills as it moves along a vector."""
    if np.cross(outline[1] - outline[0], outline[2] - outline[1]) @ sweep < 0:
        outline = outline[::-1]
    count, points = len(outline), np.vstack([outline, outline + sweep])
    caps = [(0, k + 1, k) for k in range(1, count - 1)]
    caps += [(count, count + k, count + k + 1) for k in range(1, count - 1)]
    following = [(k, (k + 1) % count) for k in range(count)]
    sides = [face for a, b in following for face in ((a, b, b + count), (a, b + count, a + count))]
    triangles: Array = points[np.array(caps + sides)]
    return triangles


def box(x: Sequence[float], y: Sequence[float], z: Sequence[float]) -> Array:
    """Between two values on each axis."""
    outline = np.array([(x[i], y[j], z[0]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))], float)
    return prism(outline, np.array([0, 0, z[1] - z[0]]))


def pipe(
    start: Sequence[float], end: Sequence[float], radius: float, facets: int = _PIPE_FACETS
) -> Array:
    """A cylinder; or with few facets, a regular prism with flat sides along the axes."""
    along = np.subtract(end, start, dtype=float)
    first, angles = perpendicular(along), (np.arange(facets)[:, None] + 0.5) * math.tau / facets
    ring = np.cos(angles) * first + np.sin(angles) * np.cross(unit(along), first)
    return prism(np.array(start) + radius * ring, along)
