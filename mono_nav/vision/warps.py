"""How a small flat patch of surface looks from another pose.

A patch's *axes* (3, 2) are the steps on its surface, in the map, of one pixel along its two sides.
"""

import math

import numpy as np

from mono_nav.arrays import Array, kernel


@kernel
def facing_axes(bearings: Array, map_from_camera: Array, ranges: Array) -> Array:
    """The axes (n, 3, 2) of image patches at `ranges` along bearings, if their surfaces face the camera."""
    axes = np.zeros((len(bearings), 3, 2))
    for i in range(len(bearings)):
        uu = uv = vv = 0.0
        for k in range(3):
            uu += bearings[i, 0, k] ** 2
            uv += bearings[i, 0, k] * bearings[i, 1, k]
            vv += bearings[i, 1, k] ** 2
        gain = ranges[i] / (uu * vv - uv * uv)  # The pseudo-inverse of the projection's derivative.
        for k in range(3):
            right = gain * (vv * bearings[i, 0, k] - uv * bearings[i, 1, k])
            down = gain * (uu * bearings[i, 1, k] - uv * bearings[i, 0, k])
            for row in range(3):
                axes[i, row, 0] += map_from_camera[row, k] * right
                axes[i, row, 1] += map_from_camera[row, k] * down
    return axes


@kernel
def project_axes(axes: Array, bearings: Array, map_from_camera: Array, ranges: Array) -> Array:
    """The warps (n, 2, 2) with which a camera sees patches that lie at `ranges` along its bearings."""
    warps = np.zeros((len(bearings), 2, 2))
    for i in range(len(bearings)):
        for side in range(2):
            for k in range(3):
                step = 0.0
                for row in range(3):
                    step += map_from_camera[row, k] * axes[i, row, side]
                warps[i, 0, side] += bearings[i, 0, k] * step / ranges[i]
                warps[i, 1, side] += bearings[i, 1, k] * step / ranges[i]
    return warps


def stretches(warps: Array) -> tuple[Array, Array]:
    """The least and the greatest stretch (n,) of each warp. The least is negative for a mirror image."""
    return _stretches(np.ascontiguousarray(warps))


@kernel
def _stretches(warps: Array) -> tuple[Array, Array]:
    least, greatest = np.empty(len(warps)), np.empty(len(warps))
    for i in range(len(warps)):
        a, b, c, d = warps[i, 0, 0], warps[i, 0, 1], warps[i, 1, 0], warps[i, 1, 1]
        even, odd = math.sqrt((a + d) ** 2 + (c - b) ** 2), math.sqrt((a - d) ** 2 + (c + b) ** 2)
        least[i], greatest[i] = (even - odd) / 2, (even + odd) / 2
    return least, greatest
