"""The images of straight lines, to a fraction of a pixel and under any lens.

Contour points are chained, and the chains cut where their rays leave a plane through the camera's
centre. So a line that the lens bends stays one segment, and no image is resampled.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.vectors import dot, norm, ranks, unit
from mono_nav.vision.gradients import Gradients

_LEAST_POINTS = 12
_MAX_BOW_PX = 1.0
_LEAST_TURN_COSINE = 0.85  # between the gradients of neighbours in a chain
_CANNY_SCALE = 64  # Its gradients are whole numbers.
_SEED_FACTOR = 1.5  # times the noise floor, which a contour must reach somewhere


@dataclass(frozen=True)
class Segments:
    """In the camera's frame, longest first."""

    ends: Array  # (n, 2, 3): unit rays
    planes: Array  # (n, 3): unit normals of the planes of those rays, towards the brighter side
    contrasts: Array  # (n,): the mean gradient, in grey levels a pixel

    def __len__(self) -> int:
        return len(self.ends)

    @property
    def lengths(self) -> Array:
        """Radians."""
        angles: Array = 2 * np.arcsin(norm(self.ends[:, 1] - self.ends[:, 0]) / 2)
        return angles

    def take(self, which: Array | slice) -> "Segments":
        """Some of them."""
        return Segments(self.ends[which], self.planes[which], self.contrasts[which])


def find_segments(gradients: Gradients, camera: Camera, mask: Array | None = None) -> Segments:
    """Every straight contour of a dozen pixels or more, where the `mask` is not zero."""
    cells, pixels, slopes = _contour_points(gradients, mask)
    rays = camera.rays(pixels)
    labels = np.full(gradients.x.shape, -1, np.int32)
    valid = np.flatnonzero(np.isfinite(rays[:, 2]))
    labels[cells[valid, 1], cells[valid, 0]] = valid
    order, stops = _chains(labels, cells, unit(slopes), valid[np.argsort(-norm(slopes[valid]))])
    pieces = _straight_pieces(rays[order], stops, _MAX_BOW_PX / camera.focal)
    if not len(pieces):
        return Segments(np.zeros((0, 2, 3)), np.zeros((0, 3)), np.zeros(0))

    counts = pieces[:, 1] - pieces[:, 0]
    owners, places = ranks(counts)
    members, firsts = order[pieces[owners, 0] + places], np.cumsum(counts) - counts
    scatter = np.add.reduceat(rays[members, :, None] * rays[members, None, :], firsts)
    planes = np.linalg.eigh(scatter)[1][:, :, 0]
    middles = members[firsts + counts // 2]
    brighter = camera.rays(pixels[middles] + unit(slopes[middles])) - rays[middles]
    planes *= np.where(dot(brighter, planes) < 0, -1, 1)[:, None]
    ends = rays[members[np.column_stack([firsts, firsts + counts - 1])]]
    ends = unit(ends - dot(ends, planes[:, None])[..., None] * planes[:, None])
    found = Segments(ends, planes, np.add.reduceat(norm(slopes[members]), firsts) / counts)
    return found.take(np.argsort(-found.lengths))


def _contour_points(gradients: Gradients, mask: Array | None) -> tuple[Array, Array, Array]:
    """The ridges of the gradient's size: whole pixels, exact places and gradients, each (n, 2)."""
    low = _CANNY_SCALE * gradients.floor
    whole = [(_CANNY_SCALE * part).astype(np.int16) for part in (gradients.x, gradients.y)]
    ridges = cv2.Canny(whole[0], whole[1], low, _SEED_FACTOR * low, L2gradient=True)
    if mask is not None:
        ridges[mask == 0] = 0
    rows, columns = (index + 2 for index in np.nonzero(ridges[2:-2, 2:-2]))
    slopes = np.column_stack([gradients.x[rows, columns], gradients.y[rows, columns]]).astype(float)
    step = np.eye(2, dtype=int)[np.abs(slopes).argmax(axis=1)]
    sizes = cv2.magnitude(gradients.x, gradients.y)
    before, peak, after = (sizes[rows + k * step[:, 1], columns + k * step[:, 0]] for k in (-1, 0, 1))
    shift = np.clip((after - before) / np.maximum(4 * peak - 2 * (before + after), 1e-6), -1, 1)
    cells = np.column_stack([columns, rows])
    return cells, cells + shift[:, None] * step, slopes


@kernel
def _chains(labels: Array, cells: Array, normals: Array, seeds: Array) -> tuple[Array, Array]:
    """The points in the order of their chains, and where each chain stops. It uses up `labels`."""
    order, stops = np.empty(len(cells), np.int64), np.empty(len(cells), np.int64)
    count = chains = 0
    for seed in seeds:
        if labels[cells[seed, 1], cells[seed, 0]] < 0:
            continue
        start = count
        for sense in (1.0, -1.0):
            point = seed if sense > 0 else _next_point(labels, cells, normals, seed, sense)
            while point >= 0:
                labels[cells[point, 1], cells[point, 0]], order[count] = -1, point
                count += 1
                point = _next_point(labels, cells, normals, point, sense)
            for k in range((count - start) // 2 if sense > 0 else 0):  # The seed comes last.
                order[start + k], order[count - 1 - k] = order[count - 1 - k], order[start + k]
        stops[chains] = count
        chains += 1
    return order[:count], stops[:chains]


@kernel
def _next_point(labels: Array, cells: Array, normals: Array, point: int, sense: float) -> int:
    """The nearest free point ahead whose gradient is alike, across a gap of one pixel at most; or -1."""
    best, best_score = -1, 0.0
    nx, ny = normals[point, 0], normals[point, 1]
    for dy in range(-2, 3):
        for dx in range(-2, 3):
            other = labels[cells[point, 1] + dy, cells[point, 0] + dx]
            ahead = sense * (dy * nx - dx * ny)
            if other < 0 or normals[other, 0] * nx + normals[other, 1] * ny < _LEAST_TURN_COSINE:
                continue
            score = ahead / (dx * dx + dy * dy)
            if ahead > 0.3 and abs(dx * nx + dy * ny) < 1.2 and score > best_score:
                best, best_score = other, score
            if ahead > 0 and abs(dx) + abs(dy) == 1:  # A diagonal ridge may be two pixels thick.
                labels[cells[other, 1], cells[other, 0]] = -1
    return best


@kernel
def _straight_pieces(rays: Array, stops: Array, max_bow: float) -> Array:
    """The starts and stops (n, 2) of straight runs: each chain is cut where it bows most, until none does."""
    pieces, count = np.empty((len(rays) // _LEAST_POINTS + 1, 2), np.int64), 0
    waiting, start = np.empty(len(rays) + 1, np.int64), 0
    for chain_stop in stops:
        waiting[0], top = chain_stop, 0
        while top >= 0:
            stop = waiting[top]
            a, b = rays[start], rays[stop - 1]
            x, y, z = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
            cut, worst = 0, max_bow * (x * x + y * y + z * z) ** 0.5
            for k in range(start + 1, stop - 1 if stop - start >= _LEAST_POINTS else 0):
                bow = abs(x * rays[k, 0] + y * rays[k, 1] + z * rays[k, 2])
                if bow > worst:
                    cut, worst = k, bow
            if cut:
                top += 1
                waiting[top] = cut
                continue
            if stop - start >= _LEAST_POINTS:
                pieces[count, 0], pieces[count, 1] = start + 1, stop - 1  # Its ends may be a corner's.
                count += 1
            start, top = stop, top - 1
    return pieces[:count]
