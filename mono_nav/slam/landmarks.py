"""The landmarks: their entries in the state, their appearance, and when they come and go."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.slam import points
from mono_nav.slam.points import ANCHOR, ANCHORED_SIZE, EUCLIDEAN_TAIL, INVERSE_DISTANCE
from mono_nav.slam.state import LENS, POSITION, Rows, State
from mono_nav.vision.patches import PATCH_SIZE, cut_patches
from mono_nav.vision.warps import facing_axes, stretches

PIXEL_SIGMA = 0.3  # of the best of matches
_LINEAR = 0.1  # the paper's limit on the linearity index
_DEPTH_PRIOR_SIGMA = 1.5  # of a new point's inverse distance, in units of the scene's usual one
_FIRST_NEARNESS = 0.1  # 1/m. With no metric sensor, this sets the unit.
_NEARNESS_MEMORY = 0.9
_FARTHEST = 1e-3  # of the usual inverse distance: anything less is at infinity
_NEAREST_QUANTILE = 0.97
_MAX_MISSES = 3  # in a row
_FRESH_STRETCH = 1.5  # A patch that has grown or shrunk by more is cut anew.

_RECORD = np.dtype(
    [
        ("entries", np.int64, (ANCHORED_SIZE,)),
        ("patch", np.uint8, (PATCH_SIZE, PATCH_SIZE)),
        ("axes", np.float64, (3, 2)),  # of the patch, at a distance of 1 from where it was last seen
        ("seen_from", np.float64, (3,)),
        ("seen_at", np.int64),  # a count of frames
        ("matches", np.int64),
        ("misses", np.int64),
    ],
    align=True,
)


def usual_nearness(inverse_distances: Array) -> float:
    """The prior for new points that pulls the scale neither way: the n for which sum(r (r - n)) is 0.

    With the plain mean, the scene would grow without end, as most points are farther than that.
    """
    clipped = inverse_distances.clip(0, max(np.quantile(inverse_distances, _NEAREST_QUANTILE), 1e-9))
    return float((clipped**2).sum() / max(clipped.sum(), 1e-9))


class Landmarks:
    """A table with a row for each point of the state."""

    def __init__(self, state: State, camera: Camera) -> None:
        self._state, self._camera = state, camera
        self.table = np.zeros(0, _RECORD)
        self.nearness = _FIRST_NEARNESS  # the usual inverse distance of what is in view
        self._frame = 0

    @property
    def entries(self) -> Array:
        """Each one's seven entries of the state."""
        return self.table["entries"]

    def gaussians(self) -> tuple[Array, Array, Array]:
        """Of those short of infinity: positions (n, 3), covariances (n, 3, 3), and which are anchored."""
        entries = self.entries[
            self._state.mean[self.entries[:, INVERSE_DISTANCE]] > _FARTHEST * self.nearness
        ]
        positions, slopes = points.to_euclidean(self._state.mean[entries])
        blocks = self._state.covariance[entries[:, :, None], entries[:, None]]
        return positions, slopes @ blocks @ slopes.transpose(0, 2, 1), points.is_anchored(entries)

    def sights(self, pixels: Array) -> tuple[Array, Array]:
        """The sights of pixels through the lens as it is now estimated, and their `lens_shifts`."""
        shifts = points.lens_shifts(self._camera, pixels)
        return self._camera.sights(pixels - shifts @ self._state.mean[LENS]), shifts

    def add(self, image: Array, pixels: Array) -> None:
        """Start anchored points at pixels, as far as there is room once those out of view have gone."""
        self._make_room(ANCHORED_SIZE * len(pixels))
        sights, shifts = self.sights(pixels)
        taken = np.flatnonzero(np.isfinite(sights).all((1, 2)))[: self._state.room // ANCHORED_SIZE]
        if not len(taken):
            return
        means, rows, by_pixel = points.new_points(
            self._state, sights[taken], shifts[taken], self.nearness
        )
        noises = PIXEL_SIGMA**2 * by_pixel @ by_pixel.transpose(0, 2, 1)
        noises[:, INVERSE_DISTANCE, INVERSE_DISTANCE] = (_DEPTH_PRIOR_SIGMA * self.nearness) ** 2
        new = np.zeros(len(taken), _RECORD)
        new["entries"], new["patch"] = (
            self._state.extend(means, rows, noises),
            cut_patches(image, pixels[taken]),
        )
        new["axes"], new["seen_from"] = by_pixel[:, points.DIRECTION], self._state.mean[POSITION]
        new["seen_at"] = self._frame
        self.table = np.concatenate([self.table, new], dtype=_RECORD)

    def note_matches(self, found: Array, image: Array, pixels: Array, warps: Array) -> None:
        """Remember how landmarks looked. The first patch is kept while it serves, as it cannot drift."""
        table, state = self.table, self._state
        least, greatest = stretches(warps)
        stale = (greatest > _FRESH_STRETCH) | (least < 1 / _FRESH_STRETCH)
        table["patch"][found[stale]] = cut_patches(image, pixels[stale])
        facing = facing_axes(self._camera.sights(pixels), state.odom_from_camera, np.ones(len(found)))
        table["axes"][found] = facing @ np.where(stale[:, None, None], np.eye(2), warps)
        table["seen_from"][found], table["misses"][found] = state.mean[POSITION], 0
        table["matches"][found] += 1
        means = state.mean[self.entries[found]]
        distances = np.linalg.norm(points.bearings(means, state.mean[POSITION]), axis=1)
        usual = usual_nearness(means[:, INVERSE_DISTANCE] / distances)
        self.nearness *= max(usual / self.nearness, 0.5) ** (1 - _NEARNESS_MEMORY)

    def review(self, in_view: Array, missed: Array) -> None:
        """End a frame: drop those that keep failing, and make Euclidean those that are well known."""
        self._frame += 1
        table = self.table
        table["seen_at"][in_view] = self._frame
        table["misses"][missed] += 1
        self.drop(table["misses"] >= np.minimum(table["matches"] + 1, _MAX_MISSES))
        self._make_euclidean()

    def drop(self, dropped: Array) -> None:
        """Remove the landmarks that a mask picks."""
        if dropped.any():
            self._state.release(self.entries[dropped].ravel())
            self.table = self.table[~dropped]

    def _make_room(self, wanted: int) -> None:
        oldest = np.argsort(self.table["seen_at"], kind="stable")
        sizes = np.where(points.is_anchored(self.entries[oldest]), ANCHORED_SIZE, ANCHOR.stop)
        needed = np.cumsum(sizes) - sizes < wanted - self._state.room
        dropped = np.zeros(len(oldest), bool)
        dropped[oldest[needed]] = True
        self.drop(dropped & (self.table["seen_at"] < self._frame))

    def _make_euclidean(self) -> None:
        state, anchored = self._state, np.flatnonzero(points.is_anchored(self.entries))
        entries = self.entries[anchored]
        rho = entries[:, INVERSE_DISTANCE]
        sigmas = np.sqrt(np.abs(state.covariance[rho, rho]))
        ready = points.linearity(state.mean[entries], sigmas, state.mean[POSITION]) < _LINEAR
        if ready.any():
            entries = entries[ready]
            positions, values = points.to_euclidean(state.mean[entries])
            state.replace(entries[:, ANCHOR], positions, Rows(values, entries))
            state.release(entries[:, ANCHOR.stop :].ravel())
            self.entries[anchored[ready], ANCHOR.stop :] = EUCLIDEAN_TAIL
