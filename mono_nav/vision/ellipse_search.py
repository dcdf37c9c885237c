"""The best ZNCC of a patch inside an ellipse, and how well a patch fixes a position."""

import math

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.vision.patches import PATCH_RADIUS

_RADIUS = 5
_SIZE = 2 * _RADIUS + 1  # of a signature
_SPARSE_AREA_PX = 40.0  # In a larger ellipse every other row is enough: alignment finds the rest.


@kernel
def search_ellipses(
    image: Array, signatures: Array, centres: Array, ellipses: Array
) -> tuple[Array, Array]:
    """The best whole pixels (n, 2) for signatures (n, 128) where d' inv(E) d < 1, and their scores."""
    height, width = image.shape
    pixels, scores = centres.copy(), np.full(len(centres), -1.0)
    # A band of rows is kept column by column, so that each window is one run of memory.
    band = np.zeros((width + 2) * _SIZE, np.float32)
    sums, squares = np.zeros(width + 1, np.int64), np.zeros(width + 1, np.int64)
    template = np.zeros(signatures.shape[1], np.float32)
    for i in range(len(centres)):
        for k in range(_SIZE**2):
            template[k] = signatures[i, k % _SIZE * _SIZE + k // _SIZE]
        x0, y0 = centres[i, 0], centres[i, 1]
        xx, xy, yy = ellipses[i, 0, 0], ellipses[i, 0, 1], ellipses[i, 1, 1]
        if not (abs(x0) + abs(y0) + xx + yy < 1e9 and yy > 0 and xx * yy > xy * xy):
            continue
        top = max(math.ceil(y0 - math.sqrt(yy)), PATCH_RADIUS)
        bottom = min(math.floor(y0 + math.sqrt(yy)), height - 1 - PATCH_RADIUS)
        step = 2 if math.pi * math.sqrt(xx * yy - xy * xy) > _SPARSE_AREA_PX else 1
        for y in range(top, bottom + 1, step):
            middle = x0 + xy / yy * (y - y0)
            half = math.sqrt(max((xx - xy * xy / yy) * (1 - (y - y0) ** 2 / yy), 0.0))
            left = max(math.ceil(middle - half), PATCH_RADIUS)
            count = min(math.floor(middle + half), width - 1 - PATCH_RADIUS) + 1 - left
            if count > 0:
                _load_band(image, left - _RADIUS, y - _RADIUS, count + 2 * _RADIUS, band, sums, squares)
                offset, score = _best_in_band(template, count, band, sums, squares)
                if score > scores[i]:
                    pixels[i, 0], pixels[i, 1], scores[i] = left + offset, y, score
    return pixels, scores


@kernel
def _load_band(
    image: Array, left: int, top: int, count: int, band: Array, sums: Array, squares: Array
) -> None:
    for column in range(count):
        total = energy = np.int64(0)
        for row in range(_SIZE):
            grey = np.int64(image[np.uint64(top + row), np.uint64(left + column)])
            band[np.uint64(column * _SIZE + row)] = grey
            total, energy = total + grey, energy + grey * grey
        sums[column + 1], squares[column + 1] = sums[column] + total, squares[column] + energy


@kernel
def _best_in_band(
    template: Array, count: int, band: Array, sums: Array, squares: Array
) -> tuple[int, float]:
    best, best_score = 0, -1.0
    for offset in range(count):
        product, start = np.float32(0), np.uint64(offset * _SIZE)
        for k in range(len(template)):
            product += template[k] * band[start + np.uint64(k)]
        total = sums[offset + _SIZE] - sums[offset]
        energy = squares[offset + _SIZE] - squares[offset] - total * total / _SIZE**2
        score = float(product) / math.sqrt(max(energy, 1.0))
        if score > best_score:
            best, best_score = offset, score
    return best, best_score


@kernel
def position_spreads(signatures: Array) -> Array:
    """The inverse structure tensors (n, 2, 2) of signatures: long along an edge, small at a corner."""
    spreads = np.empty((len(signatures), 2, 2))
    for i in range(len(signatures)):
        xx, xy, yy = 1e-4, 0.0, 1e-4
        for row in range(1, _SIZE - 1):
            for k in range(row * _SIZE + 1, (row + 1) * _SIZE - 1):
                dx = (signatures[i, k + 1] - signatures[i, k - 1]) / 2
                dy = (signatures[i, k + _SIZE] - signatures[i, k - _SIZE]) / 2
                xx, xy, yy = xx + dx * dx, xy + dx * dy, yy + dy * dy
        gain = 1 / (xx * yy - xy * xy)
        spreads[i, 0, 0], spreads[i, 1, 1] = gain * yy, gain * xx
        spreads[i, 0, 1] = spreads[i, 1, 0] = -gain * xy
    return spreads
