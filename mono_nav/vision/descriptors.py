"""Binary descriptors, for finding a place with no prior. Patches are too small and slow for that.

Each bit compares two grey levels, as in BRIEF. The pattern is laid out in angles about the ray, so
that a descriptor survives a turn of the camera, and a change of lens.
"""

import cv2
import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.camera import Camera

WORDS = 4  # of 64 bits
_BLUR_PX = 5
# Routes store these bits, so the pattern must never change. RandomState's stream is frozen.
_PATTERN = np.random.RandomState(2007).normal(0, 6.5, (64 * WORDS, 4)).clip(-15, 15).astype(np.float32)


def describe(image: Array, camera: Camera, pixels: Array, focal: float) -> Array:
    """Descriptors (n, 4) of uint64 at pixels (n, 2). A unit of the pattern is 1 / `focal` radians."""
    sights = camera.sights(pixels)
    right = np.cross([0.0, 1.0, 0.0], sights[:, 2])
    right /= np.linalg.norm(right, axis=1, keepdims=True) + 1e-12
    axes = sights[:, :2] @ np.stack([right, np.cross(sights[:, 2], right)], axis=2) / focal
    placement = np.nan_to_num(np.concatenate([axes, pixels[:, :, None] + 0.5], axis=2))
    blurred = cv2.blur(image, (_BLUR_PX, _BLUR_PX))
    return _compare(blurred, np.ascontiguousarray(placement, np.float32), _PATTERN)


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
def _compare(image: Array, placements: Array, pattern: Array) -> Array:
    descriptors = np.zeros((len(placements), WORDS), np.uint64)
    for i in range(len(placements)):
        placement = placements[i]
        for bit in range(len(pattern)):
            first = _grey(image, placement, pattern[bit, 0], pattern[bit, 1])
            second = _grey(image, placement, pattern[bit, 2], pattern[bit, 3])
            descriptors[i, bit // 64] |= np.uint64(first < second) << np.uint64(bit % 64)
    return descriptors


@kernel
def _grey(image: Array, placement: Array, u: float, v: float) -> int:
    x = int(placement[0, 0] * u + placement[0, 1] * v + placement[0, 2])
    y = int(placement[1, 0] * u + placement[1, 1] * v + placement[1, 2])
    return int(image[min(max(y, 0), image.shape[0] - 1), min(max(x, 0), image.shape[1] - 1)])
