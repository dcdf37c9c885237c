"""Binary descriptors, for finding a place with no prior. Patches are too small and slow for that.

Each bit compares two grey levels, as in BRIEF. The pattern is laid out in angles about the ray, so
that a descriptor survives a turn of the camera, and a change of lens.
"""

import cv2
import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.camera import Camera
from mono_nav.vision.sampling import placement, sample

WORDS = 4  # of 64 bits
_BLUR_PX = 5
# Routes store these bits, so the pattern must never change. RandomState's stream is frozen.
_PATTERN = (
    np.random.RandomState(2007).normal(0, 6.5, (2, 2 * 64 * WORDS)).clip(-15, 15).astype(np.float32)
)


def describe(image: Array, camera: Camera, pixels: Array, focal: float) -> Array:
    """Descriptors (n, 4) of uint64 at pixels (n, 2). A unit of the pattern is 1 / `focal` radians."""
    bearings = camera.bearings(pixels)
    right = np.cross([0.0, 1.0, 0.0], bearings[:, 2])
    right /= np.linalg.norm(right, axis=1, keepdims=True) + 1e-12
    axes = bearings[:, :2] @ np.stack([right, np.cross(bearings[:, 2], right)], axis=2) / focal
    return _compare(cv2.blur(image, (_BLUR_PX, _BLUR_PX)), np.ascontiguousarray(pixels), axes)


@kernel
def nearest_descriptors(queries: Array, stored: Array) -> tuple[Array, Array]:
    """For each query, the index of the nearest stored descriptor and the bits in which they differ."""
    choices, distances = np.zeros(len(queries), np.int64), np.empty(len(queries), np.int64)
    for i in range(len(queries)):
        a, b, c, d = queries[i, 0], queries[i, 1], queries[i, 2], queries[i, 3]
        best = 64 * WORDS
        for j in range(len(stored)):
            distance = _bits(a ^ stored[j, 0]) + _bits(b ^ stored[j, 1])
            distance += _bits(c ^ stored[j, 2]) + _bits(d ^ stored[j, 3])
            if distance < best:
                best, choices[i] = distance, j
        distances[i] = best
    return choices, distances


@kernel
def _bits(word: np.uint64) -> int:
    """The count of set bits, in the form that LLVM turns into one instruction."""
    twos, fours = np.uint64(0x5555555555555555), np.uint64(0x3333333333333333)
    word -= (word >> np.uint64(1)) & twos
    word = (word & fours) + ((word >> np.uint64(2)) & fours)
    word = (word + (word >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64((word * np.uint64(0x0101010101010101)) >> np.uint64(56)))


@kernel
def _compare(image: Array, pixels: Array, axes: Array) -> Array:
    descriptors = np.zeros((len(pixels), WORDS), np.uint64)
    scratch, greys = np.empty((3, _PATTERN.shape[1]), np.int32), _PATTERN[0].copy()
    for i in range(len(pixels)):
        place = placement(
            pixels[i, 0], pixels[i, 1], axes[i, 0, 0], axes[i, 0, 1], axes[i, 1, 0], axes[i, 1, 1]
        )
        sample(image, place, _PATTERN, scratch, greys)
        for word in range(WORDS):
            bits = np.uint64(0)
            for bit in range(64):
                k = 64 * word + bit
                bits |= np.uint64(greys[k] < greys[k + 64 * WORDS]) << np.uint64(bit)
            descriptors[i, word] = bits
    return descriptors
