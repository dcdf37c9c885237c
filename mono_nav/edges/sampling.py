"""Points along straight edges, at even angles from a camera and within the cone round its image."""

import math

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.reprojection import Vector, cross, dot, offset_from, unit

_END_PX = 2.0  # At a corner, the next edge disturbs the image of this one.


@kernel
def points_along(
    ends: Array, edges: Array, pose: Array, focal: float, least_cosine: float, spacing: float
) -> tuple[Array, Array, Array, Array]:
    """Of some `edges` among those with `ends` (m, 2, 3), about `spacing` pixels apart.

    Returns each point's edge (n,), its place in the model, and its ray and plane in the camera's frame.
    """
    arcs, counts = np.zeros((len(edges), 2)), np.zeros(len(edges), np.int64)
    for k, edge in enumerate(edges):
        low, high, span = _arc(
            _in_camera(pose, ends[edge], 0), _in_camera(pose, ends[edge], 1), least_cosine
        )
        low, high = max(low, _END_PX / focal), min(high, span - _END_PX / focal)
        if span * focal > spacing and high > low:
            arcs[k, 0], arcs[k, 1], counts[k] = low, high, math.ceil((high - low) * focal / spacing)

    total, i = counts.sum(), 0
    owners = np.empty(total, np.int64)
    points, rays, planes = np.empty((total, 3)), np.empty((total, 3)), np.empty((total, 3))
    for k, edge in enumerate(edges):
        start, end = _in_camera(pose, ends[edge], 0), _in_camera(pose, ends[edge], 1)
        plane, first = unit(cross(start, end)), unit(start)
        second = cross(plane, first)
        for place in range(counts[k]):
            angle = arcs[k, 0] + (place + 0.5) * (arcs[k, 1] - arcs[k, 0]) / counts[k]
            cos, sin = math.cos(angle), math.sin(angle)
            # Each end's distance from the ray gives the share of the edge at which the ray meets it.
            before, beyond = dot(start, first) * sin, dot(end, second) * cos - dot(end, first) * sin
            share, owners[i] = before / (before + beyond), edge
            for m in range(3):
                points[i, m] = ends[edge, 0, m] + share * (ends[edge, 1, m] - ends[edge, 0, m])
                rays[i, m], planes[i, m] = cos * first[m] + sin * second[m], plane[m]
            i += 1
    return owners, points, rays, planes


@kernel
def _arc(start: Vector, end: Vector, least_cosine: float) -> tuple[float, float, float]:
    """The angles from `start` at which an edge's line enters the cone and leaves it, and at which it ends."""
    normal, first = cross(start, end), unit(start)
    span, second = (
        math.atan2(math.sqrt(dot(normal, normal)), dot(start, end)),
        cross(unit(normal), first),
    )
    # The ray at an angle t is first cos t + second sin t, and is nearest the optical axis at `middle`.
    middle = math.atan2(second[2], first[2])
    middle += math.tau * (middle < span / 2 - math.pi)
    nearest = max(math.hypot(first[2], second[2]), 1e-9)
    reach = math.acos(min(max(least_cosine / nearest, -1.0), 1.0))
    return middle - reach, middle + reach, span


@kernel
def _in_camera(pose: Array, points: Array, i: int) -> Vector:
    x, y, z = offset_from(pose, points, i)
    return (
        x * pose[0, 0] + y * pose[1, 0] + z * pose[2, 0],
        x * pose[0, 1] + y * pose[1, 1] + z * pose[2, 1],
        x * pose[0, 2] + y * pose[1, 2] + z * pose[2, 2],
    )
