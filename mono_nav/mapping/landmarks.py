"""Choosing, from a finished reconstruction, the landmarks that a route keeps."""

from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.adjustment import OUTLIER_PX
from mono_nav.geometry.bundle import INVERSE_DEPTH, Bundle
from mono_nav.geometry.uncertainty import point_covariances
from mono_nav.mapping.reconstruction import FARTHEST, Reconstruction
from mono_nav.mapping.surfaces import surface_axes
from mono_nav.route.route import LANDMARK, SIGHTING, VIEW
from mono_nav.vision.features import FeatureDetector

_MIN_SIGHTINGS = 3  # Two cannot expose a false match along the epipolar line.
_CELLS = 100  # into which an image is cut, to spread its landmarks


class Tables(NamedTuple):
    """A route's landmarks, views and sightings."""

    landmarks: Array
    views: Array
    sightings: Array
    first_sightings: Array  # of each key frame
    reprojection_rms: float


def choose_landmarks(reconstruction: Reconstruction, detector: FeatureDetector, wanted: int) -> Tables:
    """Keep the points that give every key frame `wanted` long-lived, well-spread ones."""
    bundle, points = reconstruction.bundle()
    errors = bundle.errors()
    merit = np.zeros(len(reconstruction.points))
    merit[points] = _merits(bundle, errors, FARTHEST * reconstruction.depth)
    orders = [_spread_order(k.pixels, merit[k.points], detector) for k in reconstruction.key_frames]
    kept = np.zeros(len(merit), bool)
    for key_frame, order in zip(reconstruction.key_frames, orders, strict=True):
        kept[key_frame.points[order[:wanted]]] = True

    inliers = errors[errors < OUTLIER_PX]
    freedom = max(2 * len(inliers) - 3 * len(points) - 6 * len(bundle.poses), 1)
    pixel_sigma = float(np.sqrt(inliers @ inliers / freedom))
    landmarks = np.zeros(np.count_nonzero(kept), LANDMARK)
    landmarks["position"] = reconstruction.positions(np.flatnonzero(kept))
    landmarks["covariance"] = point_covariances(bundle, np.flatnonzero(kept[points]), pixel_sigma)

    views, sightings, firsts = _views_and_sightings(reconstruction, kept, orders, detector)
    return Tables(landmarks, views, sightings, firsts, float(np.sqrt(np.mean(inliers**2))))


def _merits(bundle: Bundle, errors: Array, farthest: float) -> Array:
    """The count of each point's sightings, less a fraction for its worst error; 0 for an unsound point."""
    counts, worst = np.diff(bundle.starts), np.maximum.reduceat(errors, bundle.starts[:-1])
    sound = (worst < OUTLIER_PX) & (bundle.points[:, INVERSE_DEPTH] > 1 / farthest)
    sound &= counts >= min(_MIN_SIGHTINGS, len(bundle.poses))
    return np.where(sound, counts - worst / OUTLIER_PX, 0.0)


def _spread_order(pixels: Array, merits: Array, detector: FeatureDetector) -> Array:
    """The sound sightings: the best of every cell first, then the second best, and so on."""
    cell = np.sqrt(detector.camera.width * detector.camera.height / _CELLS)
    cells = (pixels // cell).astype(int) @ [1, _CELLS]
    order = np.lexsort((-merits, cells))
    order = order[merits[order] > 0]
    ranks = np.arange(len(order)) - np.searchsorted(cells[order], cells[order])
    spread: Array = order[np.lexsort((-merits[order], ranks))]
    return spread


def _views_and_sightings(
    reconstruction: Reconstruction, kept: Array, orders: list[Array], detector: FeatureDetector
) -> tuple[Array, Array, Array]:
    all_views = np.concatenate(reconstruction.views, dtype=VIEW)
    all_views["axes"] = surface_axes(reconstruction, all_views, kept)
    aligned_later = np.zeros(len(all_views), bool)
    tables = []
    for key_frame, order in zip(reversed(reconstruction.key_frames), reversed(orders), strict=True):
        order = order[kept[key_frame.points[order]]]
        onward, aligned = key_frame.views[order], key_frame.aligned_views[order]
        table = np.zeros(len(order), SIGHTING)
        table["view"] = np.where(aligned_later[onward] | (aligned < 0), onward, aligned)
        table["pixel"] = detector.to_given(key_frame.pixels[order])
        aligned_later[aligned[aligned >= 0]] = True
        tables.append(table)
    sightings = np.concatenate(tables[::-1], dtype=SIGHTING)
    used, sightings["view"] = np.unique(sightings["view"], return_inverse=True)
    views = all_views.take(used)
    views["landmark"] = (np.cumsum(kept) - 1)[views["landmark"]]
    return views, sightings, np.cumsum([0, *map(len, tables[:0:-1])])
