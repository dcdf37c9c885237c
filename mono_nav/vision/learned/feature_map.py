"""What the network says of one image: where its key points are, and a descriptor for any pixel."""

from typing import NamedTuple

import cv2
import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.vision.learned.xfeat import CELL_PX, DESCRIPTOR_SIZE

_LEAST_PROBABILITY = 0.05
_PEAK_RADIUS_PX = 2  # A key point is the likeliest pixel this far around.
_CUBIC_SLOPE = -0.75  # of the interpolation kernel at one cell, as in the network's training


class Keypoints(NamedTuple):
    """Strongest first."""

    pixels: Array  # (n, 2), in the image as it was given
    descriptors: Array  # (n, 64) of float32, of unit length


class FeatureMap:
    """The network's outputs, addressed by the pixels of the image as it was given."""

    def __init__(
        self,
        descriptors: Array,
        reliability: Array,
        corners: Array,
        seen_shape: tuple[int, ...],
        given_shape: tuple[int, ...],
    ) -> None:
        self._descriptors = _unit_cells(descriptors)
        self._reliability, self._corners, self._seen_shape = reliability, corners, seen_shape
        self._zoom = np.divide(seen_shape, given_shape)[::-1]

    def keypoints(self, count: int, mask: Array | None = None) -> Keypoints:
        """The strongest `count` at most; with a mask of the image's size, only where that is not zero."""
        logits = self._corners - self._corners.max(axis=0)
        odds = cv2.exp(logits.reshape(len(logits), -1)).reshape(logits.shape)
        probability = _probability_image(odds)
        peaks = _peaks(probability, cv2.dilate(probability, np.ones((3, 3))), *self._seen_shape)
        cells = (peaks[:, 1::-1] + 0.5).astype(np.intp).T // CELL_PX
        strengths = peaks[:, 2] / (1 + np.exp(-self._reliability[cells[0], cells[1]]))
        pixels = (peaks[np.argsort(-strengths), :2] + 0.5) / self._zoom - 0.5
        if mask is not None:
            columns, rows = np.rint(pixels).astype(np.intp).T
            pixels = pixels[mask[rows, columns] != 0]
        return Keypoints(pixels[:count], self.describe(pixels[:count]))

    def describe(self, pixels: Array) -> Array:
        """Unit descriptors (n, 64) of float32, at any pixels (n, 2)."""
        cells = (np.nan_to_num(pixels) + 0.5) * (self._zoom / CELL_PX) - 0.5
        return _interpolate(self._descriptors, np.ascontiguousarray(cells))


@kernel
def _unit_cells(descriptors: Array) -> Array:
    """In place."""
    for row in range(descriptors.shape[0]):
        for column in range(descriptors.shape[1]):
            _make_unit(descriptors[row, column])
    return descriptors


@kernel
def _make_unit(vector: Array) -> None:
    square = np.float32(1e-20)
    for k in range(len(vector)):
        square += vector[k] * vector[k]
    gain = np.float32(1) / np.sqrt(square)
    for k in range(len(vector)):
        vector[k] *= gain


@kernel
def _probability_image(odds: Array) -> Array:
    """Each pixel's probability of being its cell's key point, from the odds (65, rows, columns)."""
    choices, rows, columns = odds.shape
    image = np.empty((rows * CELL_PX, columns * CELL_PX), np.float32)
    totals = np.empty(columns, np.float32)
    for row in range(rows):
        totals[:] = 0
        for choice in range(choices):
            for column in range(columns):
                totals[column] += odds[choice, row, column]
        for choice in range(choices - 1):
            line, across = image[row * CELL_PX + choice // CELL_PX], choice % CELL_PX
            for column in range(columns):
                line[column * CELL_PX + across] = odds[choice, row, column] / totals[column]
    return image


@kernel
def _peaks(probability: Array, highest_near: Array, height: int, width: int) -> Array:
    """Rows of x, y and probability. A peak lies at the centre of mass of its 3 x 3 pixels."""
    reach, least, count = _PEAK_RADIUS_PX, np.float32(_LEAST_PROBABILITY), 0
    peaks = np.empty(((height // (reach + 1) + 1) * (width // (reach + 1) + 1), 3))
    for y in range(reach, height - reach):
        line, bars = probability[y], highest_near[y]
        for x in range(reach, width - reach):
            if line[x] >= max(bars[x], least) and _is_peak(probability, x, y):
                mass = right = down = 0.0
                for v in range(-1, 2):
                    for u in range(-1, 2):
                        share = probability[y + v, x + u]
                        mass, right, down = mass + share, right + u * share, down + v * share
                peaks[count] = x + right / mass, y + down / mass, np.float64(probability[y, x])
                count += 1
    return peaks[:count]


@kernel
def _is_peak(probability: Array, x: int, y: int) -> bool:
    for v in range(-_PEAK_RADIUS_PX, _PEAK_RADIUS_PX + 1):
        for u in range(-_PEAK_RADIUS_PX, _PEAK_RADIUS_PX + 1):
            if (u or v) and probability[y + v, x + u] >= probability[y, x]:
                return False
    return True


@kernel
def _interpolate(descriptors: Array, cells: Array) -> Array:
    """Bicubic interpolation at (column, row); the border's cells are repeated."""
    rows, columns = descriptors.shape[:2]
    result = np.zeros((len(cells), DESCRIPTOR_SIZE), np.float32)
    for i in range(len(cells)):
        x, y = min(max(cells[i, 0], -1.0), columns), min(max(cells[i, 1], -1.0), rows)
        left, top, total = int(np.floor(x)) - 1, int(np.floor(y)) - 1, result[i]
        for row in range(top, top + 4):
            for column in range(left, left + 4):
                weight = np.float32(_cubic(abs(row - y)) * _cubic(abs(column - x)))
                cell = descriptors[min(max(row, 0), rows - 1), min(max(column, 0), columns - 1)]
                for k in range(len(total)):
                    total[k] += weight * cell[k]
        _make_unit(total)
    return result


@kernel
def _cubic(distance: float) -> float:
    """Keys's interpolation kernel, up to a distance of 2."""
    if distance <= 1:
        return ((_CUBIC_SLOPE + 2) * distance - _CUBIC_SLOPE - 3) * distance**2 + 1
    return _CUBIC_SLOPE * (distance - 1) * (distance - 2) ** 2
