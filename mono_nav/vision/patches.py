"""Patches of image, and their normalised form, whose dot product is the ZNCC.

A *patch* is what a landmark keeps: 15x15 grey levels. A *warp* is the 2x2 matrix from offsets in a
patch to offsets in another image. A *signature* is the 11x11 that is correlated, with zero mean and
unit length, padded with zeros to a whole number of vector registers.
"""

import math

import numpy as np

from mono_nav.arrays import Array, kernel

PATCH_RADIUS = 7
PATCH_SIZE = 2 * PATCH_RADIUS + 1
_SIGNATURE_RADIUS = 5
_SIGNATURE_SIZE = 2 * _SIGNATURE_RADIUS + 1
_SIGNATURE_LENGTH = 128


@kernel
def bilinear(image: Array, x: np.float32, y: np.float32) -> np.float32:
    """The grey level at a point that lies left of the last column and above the last row."""
    column, row, one = np.uint32(x), np.uint32(y), np.uint32(1)  # Unsigned indices need no wrap test.
    right, down = x - np.float32(column), y - np.float32(row)
    a, b = np.float32(image[row, column]), np.float32(image[row, column + one])
    c, d = np.float32(image[row + one, column]), np.float32(image[row + one, column + one])
    top = a + right * (b - a)
    return np.float32(top + down * (c + right * (d - c) - top))


@kernel
def cut_patches(image: Array, pixels: Array) -> Array:
    """The patches (n, 15, 15) of uint8 centred on pixels (n, 2); the image's border is repeated."""
    patches = np.empty((len(pixels), PATCH_SIZE, PATCH_SIZE), np.uint8)
    last_x, last_y = image.shape[1] - 1.01, image.shape[0] - 1.01
    for i in range(len(pixels)):
        for row in range(PATCH_SIZE):
            y = np.float32(min(max(pixels[i, 1] + row - PATCH_RADIUS, 0.0), last_y))
            for column in range(PATCH_SIZE):
                x = np.float32(min(max(pixels[i, 0] + column - PATCH_RADIUS, 0.0), last_x))
                patches[i, row, column] = np.uint8(bilinear(image, x, y) + 0.5)
    return patches


@kernel
def corner_signatures(image: Array, pixels: Array) -> Array:
    """The signatures (n, 128) of float32 around the whole pixels nearest to corners (n, 2)."""
    signatures = np.zeros((len(pixels), _SIGNATURE_LENGTH), np.float32)
    for i in range(len(pixels)):
        left = np.uint64(pixels[i, 0] + 0.5 - _SIGNATURE_RADIUS)
        top = np.uint64(pixels[i, 1] + 0.5 - _SIGNATURE_RADIUS)
        for row in range(_SIGNATURE_SIZE):
            for column in range(_SIGNATURE_SIZE):
                grey = image[top + np.uint64(row), left + np.uint64(column)]
                signatures[i, row * _SIGNATURE_SIZE + column] = grey
    _normalise(signatures)
    return signatures


@kernel
def warped_signatures(patches: Array, warps: Array) -> Array:
    """The signatures (n, 128) that patches (n, 15, 15) would have in the view that warps lead to."""
    signatures = np.zeros((len(patches), _SIGNATURE_LENGTH), np.float32)
    for i in range(len(patches)):
        patch = patches[i]
        a, b, c, d = warps[i, 0, 0], warps[i, 0, 1], warps[i, 1, 0], warps[i, 1, 1]
        determinant = a * d - b * c
        if not 1e-6 < determinant < 1e6:  # seen from behind, or not at all
            continue
        for row in range(_SIGNATURE_SIZE):
            v = (row - _SIGNATURE_RADIUS) / determinant
            for column in range(_SIGNATURE_SIZE):
                u = (column - _SIGNATURE_RADIUS) / determinant
                x = np.float32(min(max(PATCH_RADIUS + d * u - b * v, 0.0), PATCH_SIZE - 1.01))
                y = np.float32(min(max(PATCH_RADIUS + a * v - c * u, 0.0), PATCH_SIZE - 1.01))
                signatures[i, row * _SIGNATURE_SIZE + column] = bilinear(patch, x, y)
    _normalise(signatures)
    return signatures


@kernel
def _normalise(signatures: Array) -> None:
    used = _SIGNATURE_SIZE**2
    for i in range(len(signatures)):
        total = squares = np.float32(0)
        for k in range(signatures.shape[1]):
            total += signatures[i, k]
            squares += signatures[i, k] * signatures[i, k]
        mean = np.float32(total / used)
        gain = np.float32(1 / math.sqrt(max(float(squares - total * mean), 1.0)))
        for k in range(signatures.shape[1]):
            signatures[i, k] = (signatures[i, k] - mean) * gain
        for k in range(used, _SIGNATURE_LENGTH):
            signatures[i, k] = 0
