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
from mono_nav.vision.patches import PATCH_RADIUS
from mono_nav.vision.sampling import placement, sample, square_grid

_RADIUS = PATCH_RADIUS - 1  # The outer ring serves the gradients only.
_SIZE = 2 * _RADIUS + 1
_AREA = _SIZE**2
_GRID = square_grid(_RADIUS)
_PADDED = _GRID.shape[1]
_IN_WINDOW = (np.arange(_PADDED) < _AREA).astype(np.float32)
USUAL_ERROR_PX, _LEAST_ERROR_PX = 0.2, 0.15
_INDEPENDENT_SAMPLES = _AREA / 8  # in a smoothed patch
_MAX_ITERATIONS = 8
_CONVERGED_PX = 0.05
_MAX_SHIFT_PX = 4.0  # beyond it, the patch has slid to something else
_TYPICAL_RESIDUAL = 0.05  # of a unit-length patch, for each independent sample: weighs the prior


class Alignment(NamedTuple):
    """Where each patch fits best."""

    pixels: Array  # (n, 2)
    warps: Array  # (n, 2, 2)
    scores: Array  # (n,) the ZNCC there; -1 where the search left the image or did not settle
    whiteners: Array  # (n, 2, 2): they make each pixel's error as large, both ways, as a usual one's


def align(image: Array, patches: Array, pixels: Array, warps: Array, warp_sigma: float) -> Alignment:
    """Refine the `pixels` and `warps` of patches (n, 15, 15). `warp_sigma` is the warps' uncertainty."""
    start = np.array(pixels, order="C"), np.array(warps, order="C")
    found = Alignment(*start, np.empty(len(patches)), np.zeros((len(patches), 2, 2)))
    _align_all(image, np.ascontiguousarray(patches), *found, (_TYPICAL_RESIDUAL / warp_sigma) ** 2)
    return found


@kernel
def _align_all(
    image: Array,
    patches: Array,
    pixels: Array,
    warps: Array,
    scores: Array,
    whiteners: Array,
    stiffness: float,
) -> None:
    basis = np.zeros((8, _PADDED), np.float32)  # six derivatives, the template, the image's samples
    scratch = np.empty((3, _PADDED), np.int32)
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
            energy = _sample(image, pixel, warp, scratch, basis)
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
                _whitener(inverse, warp, (energy / gain**2 - 1) / _INDEPENDENT_SAMPLES, whiteners[i])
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
        for column in range(_SIZE):
            k = row * _SIZE + column
            basis[0, k] = np.int32(patch[row + 1, column + 2]) - np.int32(patch[row + 1, column])
            basis[1, k] = np.int32(patch[row + 2, column + 1]) - np.int32(patch[row, column + 1])
            basis[6, k] = patch[row + 1, column + 1]
    for m in range(4):
        gradient, offset, product = basis[m // 2], _GRID[m % 2], basis[2 + m]
        for k in range(len(product)):
            product[k] = gradient[k] * offset[k]
    for m in range(7):
        _remove_mean(basis, m)
    gain = np.float32(1 / math.sqrt(_dot(basis, 6, 6) + 1e-6))
    for k in range(basis.shape[1]):
        basis[6, k] *= gain
    for m in range(6):
        along, half = np.float32(_dot(basis, m, 6)), np.float32(0.5) * gain
        derivative, template = basis[m], basis[6]
        for k in range(len(template)):
            derivative[k] = half * (derivative[k] - along * template[k])
        for n in range(m + 1):
            hessian[m, n] = hessian[n, m] = _dot(basis, m, n)


@kernel
def _remove_mean(basis: Array, row: int) -> None:
    index, total = np.uint64(row), np.float32(0)
    for k in range(basis.shape[1]):
        total += basis[index, k] * _IN_WINDOW[k]
    mean = total / np.float32(_AREA)
    for k in range(basis.shape[1]):
        basis[index, k] = (basis[index, k] - mean) * _IN_WINDOW[k]


@kernel
def _sample(image: Array, pixel: Array, warp: Array, scratch: Array, basis: Array) -> float:
    """Put the warped window, less its mean, in the last row. Returns its energy; 0 off the image."""
    x, y, a, b, c, d = pixel[0], pixel[1], warp[0, 0], warp[0, 1], warp[1, 0], warp[1, 1]
    reach_x, reach_y = _RADIUS * (abs(a) + abs(b)) + 0.01, _RADIUS * (abs(c) + abs(d)) + 0.01
    if not (reach_x < x < image.shape[1] - 1 - reach_x and reach_y < y < image.shape[0] - 1 - reach_y):
        return 0.0
    sample(image, placement(x, y, a, b, c, d), _GRID, scratch, basis[7])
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


@kernel
def _whitener(inverse: Array, warp: Array, variance: float, out: Array) -> None:
    """The inverse Cholesky factor of the pixel's covariance. A patch on an edge is unsure along it."""
    xx, xy, yy = _LEAST_ERROR_PX**2, 0.0, _LEAST_ERROR_PX**2
    for m in range(2):
        for n in range(2):
            xx += variance * warp[0, m] * inverse[m, n] * warp[0, n]
            xy += variance * warp[0, m] * inverse[m, n] * warp[1, n]
            yy += variance * warp[1, m] * inverse[m, n] * warp[1, n]
    out[0, 0], out[1, 1] = USUAL_ERROR_PX / math.sqrt(xx), USUAL_ERROR_PX / math.sqrt(yy - xy * xy / xx)
    out[1, 0] = -out[1, 1] * xy / xx
