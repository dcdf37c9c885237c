"""Choosing, from a finished reconstruction, the landmarks that a route keeps."""

from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.adjustment import OUTLIER_PX
from mono_nav.geometry.bundle import INVERSE_DEPTH, Bundle
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.uncertainty import point_covariances
from mono_nav.mapping.compaction import MIN_SIGHTINGS
from mono_nav.mapping.reconstruction import FARTHEST, Reconstruction
from mono_nav.mapping.surfaces import surface_axes
from mono_nav.route.route import DESCRIPTOR, LANDMARK, SIGHTING, VIEW, Route, spreads_of
from mono_nav.route.table import whole
from mono_nav.vision.features import FeatureDetector

_CELLS = 100  # into which an image is cut, to spread its landmarks
_PIXEL_STEP = 1 / 32  # Sightings are rounded to this, far below their noise, so that they compress.


class Tables(NamedTuple):
    """A route's landmarks and views, and each key frame's sightings."""

    landmarks: Array
    views: Array
    descriptors: Array
    sightings: list[Array]

    @classmethod
    def of(cls, route: Route) -> "Tables":
        """All of a route's, in memory."""
        sightings = np.split(route.sightings, route.key_frames["first_sighting"][1:])
        return cls(whole(route.landmarks), whole(route.views), route.descriptors, sightings)

    def __add__(self, later: "Tables") -> "Tables":  # type: ignore[override]
        """Both, with the later one's rows renumbered."""
        views, sightings = later.views.copy(), [table.copy() for table in later.sightings]
        views["landmark"] += len(self.landmarks)
        for table in sightings:
            table["view"] += len(self.views)
        pairs = zip(self[:3], (later.landmarks, views, later.descriptors), strict=True)
        landmarks, views, descriptors = map(np.concatenate, pairs)
        return Tables(landmarks, views, descriptors, self.sightings + sightings)

    def pruned(self) -> "Tables":
        """Without what no key frame sees, and with the rest in the order in which it is first seen."""
        used, new_view = _by_first_use(
            np.concatenate([s["view"] for s in self.sightings]), len(self.views)
        )
        views, sightings = self.views.take(used), [table.copy() for table in self.sightings]
        kept, new_landmark = _by_first_use(views["landmark"], len(self.landmarks))
        views["landmark"] = new_landmark[views["landmark"]]
        for table in sightings:
            table["view"] = new_view[table["view"]]
        return Tables(self.landmarks.take(kept), views, self.descriptors.take(used), sightings)

    def columns(self, key_frames: Array) -> dict[str, Array]:
        """As `Route` takes them."""
        key_frames = key_frames.copy()
        key_frames["first_sighting"] = np.cumsum([0, *map(len, self.sightings[:-1])])
        return {**self._asdict(), "sightings": np.concatenate(self.sightings), "key_frames": key_frames}


def choose_landmarks(
    piece: Reconstruction, owned: Array, detector: FeatureDetector, wanted: int
) -> tuple[Tables, float]:
    """Give each `owned` key frame `wanted` long-lived, well-spread landmarks. Also returns the RMS error."""
    bundle, points = piece.bundle()
    errors, merit = bundle.errors(), np.zeros(len(piece.points))
    merit[points] = _merits(bundle, errors, FARTHEST * piece.depth)
    merit[~np.isin(np.arange(len(merit)), piece.views[0]["point"])] = 0  # key points have no patch
    key_frames = [key_frame for key_frame, own in zip(piece.key_frames, owned, strict=True) if own]
    orders = [spread_order(k.pixels, merit[k.points], detector.camera) for k in key_frames]
    kept = np.zeros(len(merit), bool)
    for key_frame, order in zip(key_frames, orders, strict=True):
        kept[key_frame.points[order[:wanted]]] = True

    inliers = errors[errors < OUTLIER_PX]
    freedom = max(2 * len(inliers) - 3 * len(points) - 6 * len(bundle.poses), 1)
    landmarks = np.zeros(len(kept), LANDMARK)
    landmarks["position"][kept] = piece.positions(np.flatnonzero(kept))
    covariances = point_covariances(
        bundle, np.flatnonzero(kept[points]), float(inliers @ inliers / freedom) ** 0.5
    )
    landmarks["spread"][kept] = spreads_of(covariances)

    (cuts,) = piece.views
    views, descriptors = np.zeros(len(cuts), VIEW), np.zeros(len(cuts), DESCRIPTOR)
    views["landmark"] = cuts["point"]
    views["patch"] = cuts["patch"]
    descriptors["bits"] = cuts["descriptor"]
    views["axes"] = surface_axes(piece, cuts["point"], kept)
    stand_ins, sightings = _stand_ins(cuts["point"]), []
    for key_frame, order in zip(key_frames, orders, strict=True):
        order = order[kept[key_frame.points[order]]]
        aligned = key_frame.aligned_views[order]
        views_used = stand_ins[np.where(aligned < 0, key_frame.views[order], aligned)]
        sightings.append(sighting_rows(views_used, detector.to_given(key_frame.pixels[order])))
    return Tables(landmarks, views, descriptors, sightings).pruned(), float(np.sqrt(np.mean(inliers**2)))


def sighting_rows(views: Array, pixels: Array) -> Array:
    """A key frame's table of sightings."""
    table = np.zeros(len(views), SIGHTING)
    table["view"], table["pixel"] = views, np.round(pixels / _PIXEL_STEP) * _PIXEL_STEP
    return table


def spread_order(pixels: Array, merits: Array, camera: Camera) -> Array:
    """The sightings with any merit: the best of every cell first, then the second best, and so on."""
    cells = (pixels // np.sqrt(camera.width * camera.height / _CELLS)).astype(int) @ [1, _CELLS]
    order = np.lexsort((-merits, cells))
    order = order[merits[order] > 0]
    ranks = np.arange(len(order)) - np.searchsorted(cells[order], cells[order])
    spread: Array = order[np.lexsort((-merits[order], ranks))]
    return spread


def _merits(bundle: Bundle, errors: Array, farthest: float) -> Array:
    """The count of each point's sightings, less a fraction for its worst error; 0 for an unsound point."""
    counts, worst = np.diff(bundle.starts), np.maximum.reduceat(errors, bundle.starts[:-1])
    sound = (
        (worst < OUTLIER_PX)
        & (bundle.points[:, INVERSE_DEPTH] > 1 / farthest)
        & (counts >= MIN_SIGHTINGS)
    )
    return np.where(sound, counts - worst / OUTLIER_PX, 0.0)


def _stand_ins(points: Array) -> Array:
    """The view that serves in each view's place.

    Tracking cuts a view at the start of the stretch that it serves. A route needs only every second
    one, since that serves the stretch before it just as well.
    """
    order = np.argsort(points, kind="stable")
    rank = np.arange(len(order)) - np.searchsorted(points[order], points[order])
    has_next = np.append(points[order][1:] == points[order][:-1], False)
    stand_ins = np.empty_like(order)
    stand_ins[order] = order[np.arange(len(order)) + ((rank % 2 == 0) & has_next)]
    return stand_ins


def _by_first_use(uses: Array, count: int) -> tuple[Array, Array]:
    """The rows that are used, in the order of their first use; and every row's new index."""
    used = uses[np.sort(np.unique(uses, return_index=True)[1])]
    renumbered = np.full(count, -1)
    renumbered[used] = np.arange(len(used))
    return used, renumbered
