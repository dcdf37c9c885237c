"""Patches of image, and their normalised form, whose dot product is the ZNCC.

A *patch* is what a landmark keeps: 15x15 grey levels. A *warp* is the 2x2 matrix from offsets in a
patch to offsets in another image. A *signature* is the 11x11 that is correlated, with zero mean and
unit length, padded with zeros to a whole number of vector registers.
"""

import math

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.vision.sampling import placement, sample, square_grid

PATCH_RADIUS = 7
PATCH_SIZE = 2 * PATCH_RADIUS + 1
_SIGNATURE_RADIUS = 5
_SIGNATURE_SIZE = 2 * _SIGNATURE_RADIUS + 1
_PATCH_GRID, _SIGNATURE_GRID = square_grid(PATCH_RADIUS), square_grid(_SIGNATURE_RADIUS)
_SIGNATURE_LENGTH = _SIGNATURE_GRID.shape[1]


@kernel
def cut_patches(image: Array, pixels: Array) -> Array:
    """The patches (n, 15, 15) of uint8 centred on pixels (n, 2); the image's border is repeated."""
    patches = np.empty((len(pixels), PATCH_SIZE**2), np.uint8)
    scratch, greys = np.empty((3, _PATCH_GRID.shape[1]), np.int32), _PATCH_GRID[0].copy()
    for i in range(len(pixels)):
        sample(
            image, placement(pixels[i, 0], pixels[i, 1], 1.0, 0.0, 0.0, 1.0), _PATCH_GRID, scratch, greys
        )
        for k in range(PATCH_SIZE**2):
            patches[i, k] = np.uint8(greys[k] + np.float32(0.5))
    return patches.reshape(len(pixels), PATCH_SIZE, PATCH_SIZE)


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
    scratch, centre = np.empty((3, _SIGNATURE_LENGTH), np.int32), float(PATCH_RADIUS)
    for i in range(len(patches)):
        a, b, c, d = warps[i, 0, 0], warps[i, 0, 1], warps[i, 1, 0], warps[i, 1, 1]
        gain = 1 / (a * d - b * c)
        if 1e-6 < gain < 1e6:  # otherwise it is seen from behind, or not at all
            inverse = placement(centre, centre, gain * d, -gain * b, -gain * c, gain * a)
            sample(patches[i], inverse, _SIGNATURE_GRID, scratch, signatures[i])
            signatures[i, _SIGNATURE_SIZE**2 :] = 0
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
