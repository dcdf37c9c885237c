"""Sub-pixel alignment of a patch with an image, under an affine warp and any gain and offset.

A Harris corner slides over its surface as the camera comes closer. Aligning the first patch instead
keeps a track on one physical point. The method is inverse-compositional Lucas-Kanade, with the gain
and offset projected out (Baker and Matthews), and a prior that holds the warp near the predicted one.
"""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.small_matrix import invert_positive
from mono_nav.vision.patches import PATCH_RADIUS, bilinear

_RADIUS = PATCH_RADIUS - 1  # The outer ring serves the gradients only.
_SIZE = 2 * _RADIUS + 1
_AREA = _SIZE**2
_PADDED = -(-_AREA // 32) * 32  # whole unrolled vector loops, with no scalar remainder
_MAX_ITERATIONS = 8
_CONVERGED_PX = 0.05
_MAX_SHIFT_PX = 4.0  # beyond it, the patch has slid to something else
_TYPICAL_RESIDUAL = 0.05  # of a unit-length patch, for each independent sample: weighs the prior


class Alignment(NamedTuple):
    """Where each patch fits best."""

    pixels: Array  # (n, 2)
    warps: Array  # (n, 2, 2)
    scores: Array  # (n,) the ZNCC there; -1 where the search left the image or did not settle


def align(image: Array, patches: Array, pixels: Array, warps: Array, warp_sigma: float) -> Alignment:
    """Refine the `pixels` and `warps` of patches (n, 15, 15). `warp_sigma` is the warps' uncertainty."""
    found = Alignment(np.array(pixels, order="C"), np.array(warps, order="C"), np.empty(len(patches)))
    _align_all(image, np.ascontiguousarray(patches), *found, (_TYPICAL_RESIDUAL / warp_sigma) ** 2)
    return found


@kernel
def _align_all(
    image: Array, patches: Array, pixels: Array, warps: Array, scores: Array, stiffness: float
) -> None:
    basis = np.zeros((8, _PADDED), np.float32)  # six derivatives, the template, the image's samples
    inverse, slope, step, total = np.empty((6, 6)), np.empty(6), np.empty(6), np.empty(6)
    for i in range(len(patches)):
        scores[i] = -1.0
        _linearise(patches[i], basis, inverse)
        for k in range(6):
            inverse[k, k] += stiffness if k >= 2 else 1e-9
            total[k] = 0.0
        invert_positive(inverse)
        pixel, warp = pixels[i], warps[i]
        for _ in range(_MAX_ITERATIONS):
            energy = _sample(image, pixel, warp, basis)
            gain = _dot(basis, 6, 7)
            if not (energy > 0 and gain > 0):
                break
            for k in range(6):
                slope[k] = _dot(basis, k, 7) / gain - (stiffness * total[k] if k >= 2 else 0.0)
            for k in range(6):
                step[k] = 0.0
                for m in range(6):
                    step[k] += inverse[k, m] * slope[m]
                total[k] += step[k]
            _compose_inverse(step, pixel, warp)
            if not total[0] ** 2 + total[1] ** 2 < _MAX_SHIFT_PX**2:
                break
            if step[0] ** 2 + step[1] ** 2 < _CONVERGED_PX**2:
                scores[i] = gain / math.sqrt(energy)
                break


@kernel
def _dot(basis: Array, first: int, second: int) -> float:
    total = np.float32(0)
    for k in range(basis.shape[1]):
        total += basis[np.uint64(first), k] * basis[np.uint64(second), k]
    return float(total)


@kernel
def _linearise(patch: Array, basis: Array, hessian: Array) -> None:
    """The unit template, its derivatives less what a gain or offset explains, and their products."""
    for row in range(_SIZE):
        v = np.float32(row - _RADIUS)
        for column in range(_SIZE):
            u, k = np.float32(column - _RADIUS), row * _SIZE + column
            dx = np.float32(patch[row + 1, column + 2]) - np.float32(patch[row + 1, column])
            dy = np.float32(patch[row + 2, column + 1]) - np.float32(patch[row, column + 1])
            basis[0, k], basis[2, k], basis[3, k] = dx, dx * u, dx * v
            basis[1, k], basis[4, k], basis[5, k] = dy, dy * u, dy * v
            basis[6, k] = patch[row + 1, column + 1]
    for m in range(7):
        _remove_mean(basis, m)
    gain = np.float32(1 / math.sqrt(_dot(basis, 6, 6) + 1e-6))
    for k in range(basis.shape[1]):
        basis[6, k] *= gain
    for m in range(6):
        along, half = np.float32(_dot(basis, m, 6)), np.float32(0.5) * gain
        for k in range(basis.shape[1]):
            basis[m, k] = half * (basis[m, k] - along * basis[6, k])
        for n in range(m + 1):
            hessian[m, n] = hessian[n, m] = _dot(basis, m, n)


@kernel
def _remove_mean(basis: Array, row: int) -> None:
    index, total = np.uint64(row), np.float32(0)
    for k in range(basis.shape[1]):
        total += basis[index, k]
    mean = total / np.float32(_AREA)
    for k in range(_AREA):
        basis[index, k] -= mean


@kernel
def _sample(image: Array, pixel: Array, warp: Array, basis: Array) -> float:
    """Put the warped window, less its mean, in the last row. Returns its energy; 0 off the image."""
    x, y = np.float32(pixel[0]), np.float32(pixel[1])
    a, b = np.float32(warp[0, 0]), np.float32(warp[0, 1])
    c, d = np.float32(warp[1, 0]), np.float32(warp[1, 1])
    reach_x, reach_y = _RADIUS * (abs(a) + abs(b)) + 0.01, _RADIUS * (abs(c) + abs(d)) + 0.01
    if not (reach_x < x < image.shape[1] - 1 - reach_x and reach_y < y < image.shape[0] - 1 - reach_y):
        return 0.0
    for row in range(_SIZE):
        v = np.float32(row - _RADIUS)
        for column in range(_SIZE):
            u = np.float32(column - _RADIUS)
            basis[7, row * _SIZE + column] = bilinear(image, x + a * u + b * v, y + c * u + d * v)
    _remove_mean(basis, 7)
    return _dot(basis, 7, 7)


@kernel
def _compose_inverse(step: Array, pixel: Array, warp: Array) -> None:
    """Undo, on the image's side, a step that was found on the template's."""
    a, b, c, d = 1 + step[2], step[3], step[4], 1 + step[5]
    gain = 1 / (a * d - b * c)
    for k in range(2):
        p, q = warp[k, 0], warp[k, 1]
        warp[k, 0], warp[k, 1] = gain * (p * d - q * c), gain * (q * a - p * b)
        pixel[k] -= warp[k, 0] * step[0] + warp[k, 1] * step[1]
