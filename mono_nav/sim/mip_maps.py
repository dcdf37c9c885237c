"""Repeating textures at every halving of their size, and what they show over a pixel's footprint."""

from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np

from mono_nav.arrays import Array, inlined

LEVELS = 14  # enough to bring 8,192 texels down to one


class MipMaps(NamedTuple):
    """All levels of all textures in one array. Each has a border of one texel, from its far side."""

    texels: Array  # (layers, n) of uint8
    levels: Array  # (textures, LEVELS, 3) of int: where a level starts, and its width and height

    @classmethod
    def of(cls, images: Iterable[Array]) -> "MipMaps":
        """From images of uint8 that are all grey, or all have the same count of layers."""
        parts, levels, start = [], [], 0
        for image in images:
            for _ in range(LEVELS):
                height, width = image.shape[:2]
                parts.append(cv2.copyMakeBorder(image, 1, 1, 1, 1, cv2.BORDER_WRAP))
                levels.append((start, width, height))
                start += (width + 2) * (height + 2)
                image = cv2.resize(image, (max(width // 2, 1), max(height // 2, 1)))
        rows = [part.reshape(part.shape[0] * part.shape[1], -1).T for part in parts]
        texels = np.hstack(rows) if rows else np.zeros((1, 0), np.uint8)
        return cls(np.ascontiguousarray(texels), np.array(levels, np.int32).reshape(-1, LEVELS, 3))


@inlined
def add_texture(texels: Array, levels: Array, footprints: Array, shares: Array, tones: Array) -> None:
    """Add to each tone its share of one layer of a texture, blended between the two nearest levels.

    `footprints` (3, n) holds u and v, from 0 to 1, and the level. The indices are unsigned, which
    spares the compiled code its test for negative ones.
    """
    one, half = np.uint64(1), np.float32(0.5)
    for pixel in range(len(tones)):
        u, v, level = footprints[0, pixel], footprints[1, pixel], footprints[2, pixel]
        finer, tone = np.int32(level), np.float32(0)
        weight = np.float32(1) + np.float32(finer) - level
        for step in range(2):
            if weight * shares[pixel] > 0:
                chosen = np.uint64(finer + step)
                start, width, height = levels[chosen, 0], levels[chosen, 1], levels[chosen, 2]
                x, y = u * np.float32(width) + half, v * np.float32(height) + half
                top = np.uint64(start + np.int32(y) * (width + 2) + np.int32(x))
                low = top + np.uint64(width + 2)
                right, down = x - np.floor(x), y - np.floor(y)
                a, b = np.float32(texels[top]), np.float32(texels[top + one])
                c, d = np.float32(texels[low]), np.float32(texels[low + one])
                above, below = a + right * (b - a), c + right * (d - c)
                tone += weight * (above + down * (below - above))
            weight = np.float32(1) - weight
        tones[pixel] += shares[pixel] * tone
