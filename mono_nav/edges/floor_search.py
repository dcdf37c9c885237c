"""The first pose, which the paper leaves open: where on the floor a camera of known height may stand.

Once the camera's rotation is known, a segment that is the image of a given edge confines the camera
to a stretch of a straight line on the floor. Each segment draws its stretches for all the edges that
run its way, and the camera is where those of many segments cross.
"""

from collections.abc import Callable, Sequence

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.edges.model import EdgeModel
from mono_nav.edges.orientation import PARALLEL_SINE, orientations
from mono_nav.geometry.pose import from_parts
from mono_nav.geometry.vectors import dot, norm, unit
from mono_nav.vision.segments import Segments

_SEGMENTS = 100
_CELLS, _MAX_CELLS, _CELL_M = 300, 1200, 0.05  # along the grid's longer side; more, to keep to that size
_LEAST_FLOOR_SHARE = 0.4
_LEAST_STEEPNESS = 0.05  # A level edge at the camera's height looks the same from everywhere.
_OVERHANG_CELLS = 2
_PEAK_CELLS, _SURROUNDINGS_CELLS = 7, 11
_FRACTION_BITS = 4


def places(
    model: EdgeModel,
    segments: Segments,
    tilt: Array,
    heights: Sequence[float],
    count: int,
    checkpoint: Callable[[], None],
) -> list[Array]:
    """The likeliest values of ``model_from_camera``, with z up and the camera at one of the `heights`."""
    segments = segments.take(slice(_SEGMENTS))
    corner, extent = _floor_area(model, min(heights))
    cell = max(min(extent.max() / _CELLS, _CELL_M), extent.max() / _MAX_CELLS, 1e-6)
    shape = np.ceil(extent / cell).astype(int)[::-1] + 1
    found: list[tuple[float, Array]] = []
    for rotation in orientations(model, segments, tilt):
        layers = []
        for height in heights:
            checkpoint()
            owners, stretches = _stretches(
                model, segments, rotation, np.append(corner, height), cell, extent
            )
            layers.append(_accumulate(shape, owners, stretches / cell, np.sqrt(segments.lengths)))
        votes, levels = np.max(layers, axis=0), np.argmax(layers, axis=0)
        rows, columns = np.nonzero(
            (votes == cv2.dilate(votes, np.ones((_PEAK_CELLS,) * 2))) & (votes > 0)
        )
        for k in np.argsort(-votes[rows, columns])[:count]:
            position = np.append(
                corner + cell * np.array([columns[k], rows[k]]), heights[levels[rows[k], columns[k]]]
            )
            found.append((votes[rows[k], columns[k]], from_parts(rotation, position)))
    return [pose for _, pose in sorted(found, key=lambda pair: -pair[0])[:count]]


def _floor_area(model: EdgeModel, height: float) -> tuple[Array, Array]:
    """The corner and the size of the model's plan. One with no floor may be seen from outside it."""
    corner, size = model.bounds[0, :2], np.ptp(model.bounds[:, :2], axis=0)
    below = model.triangles[model.triangles[:, :, 2].max(axis=1) < height]
    area = np.abs(np.cross(below[:, 1] - below[:, 0], below[:, 2] - below[:, 0])[:, 2]).sum() / 2
    is_room = area > _LEAST_FLOOR_SHARE * size.prod() and size.min() > 2 * (height - model.bounds[0, 2])
    margin = 0 if is_room else np.ptp(model.bounds, axis=0).max()
    return corner - margin, size + 2 * margin


def _stretches(
    model: EdgeModel, segments: Segments, rotation: Array, origin: Array, cell: float, extent: Array
) -> tuple[Array, Array]:
    """For each segment and edge that may match: the segment (n,), and ends (n, 2, 2) about `origin`."""
    planes, sharp = segments.planes @ rotation.T, model.sharp - origin
    steep = norm(planes[:, :2]) > _LEAST_STEEPNESS
    owners, edges = np.nonzero(
        (np.abs(planes @ model.directions[: len(sharp)].T) < PARALLEL_SINE) & steep[:, None]
    )
    plane, start, direction = planes[owners], sharp[edges, 0], model.directions[edges]
    length, level = norm(sharp[edges, 1] - start), plane * [1, 1, 0]
    # The camera is at foot + t along, where the segment's plane through the edge meets its own height.
    foot = level * (dot(plane, sharp[edges].mean(axis=1)) / dot(level, level))[:, None]
    along = unit(np.cross(level, [0, 0, 1]))

    # Each bound is ``value + t slope > 0``: within the grid, with both end rays ahead and on the edge.
    bounds = [(foot[:, k], along[:, k]) for k in (0, 1)]
    bounds += [(extent[k] - foot[:, k], -along[:, k]) for k in (0, 1)]
    for ray in (segments.ends[owners] @ rotation.T).swapaxes(0, 1):
        outwards, sideways = np.cross(plane, direction), np.cross(plane, ray)
        outwards *= np.sign(dot(outwards, ray))[:, None]
        sideways /= (dot(sideways, direction) + 1e-12)[:, None]
        place, slope = dot(foot - start, sideways), dot(along, sideways)
        bounds += [(dot(start - foot, outwards) - _OVERHANG_CELLS * cell, -dot(along, outwards))]
        bounds += [
            (place + _OVERHANG_CELLS * cell, slope),
            (length + _OVERHANG_CELLS * cell - place, -slope),
        ]
    values, slopes = np.swapaxes(bounds, 0, 1)
    limits = -values / np.where(slopes == 0, 1e-12, slopes)
    low = np.where(slopes >= 0, limits, -np.inf).max(axis=0)
    high = np.where(slopes < 0, limits, np.inf).min(axis=0)
    real = low < high
    ends = foot[real, None, :2] + np.column_stack([low, high])[real, :, None] * along[real, None, :2]
    return owners[real], ends


def _accumulate(shape: Array, owners: Array, stretches: Array, weights: Array) -> Array:
    """A segment votes once in a cell, however many edges it might be from there."""
    votes, drawn = np.zeros(shape, np.float32), np.zeros(shape, np.uint8)
    fixed = np.rint(stretches * 2**_FRACTION_BITS).astype(np.int32)
    for owner in np.unique(owners):
        drawn[:] = 0
        cv2.polylines(drawn, list(fixed[owners == owner]), False, [1], 2, shift=_FRACTION_BITS)
        votes += np.float32(weights[owner]) * drawn
    # Far from a crowd of edges, any short segment fits one of them: only a peak above that counts.
    return cv2.GaussianBlur(votes, (3, 3), 0) - cv2.blur(votes, (_SURROUNDINGS_CELLS,) * 2)
