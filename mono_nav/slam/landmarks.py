"""The landmarks: their entries in the state, their appearance, and when they come and go."""

import math
from collections.abc import Callable

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.vectors import skew
from mono_nav.slam import points
from mono_nav.slam.points import (
    ANCHOR,
    ANCHORED_SIZE,
    DIRECTION,
    EUCLIDEAN_TAIL,
    INVERSE_DISTANCE,
    RAY_SIZE,
)
from mono_nav.slam.state import LENS, POSE, POSITION, Rows, State
from mono_nav.vision.patches import PATCH_SIZE, cut_patches
from mono_nav.vision.warps import facing_axes, stretches

_BIRTH_SIGMA_PX = 0.1  # A point is wherever its first patch was cut, but for the noise of that patch.
# A patch slides so far while the camera travels as far as it is distant. It does so steadily over this
# share of that, and at random from then on.
_SLIDE_PX, _STEADY_CHANGE = 2.3, 0.25
# The limit on the linearity index. With the paper's 0.1, the scale shrinks as the camera goes ahead.
_LINEAR = 0.03
_DEPTH_PRIOR_SIGMA = 1.5  # of a new point's inverse distance, in units of the scene's usual one
_RANGED_SIGMA = 0.5  # likewise, once it has shown parallax
_FIRST_NEARNESS = 0.1  # 1/m. With no metric sensor, this sets the unit.
_NEARNESS_MEMORY = 0.9
_FARTHEST = 1e-3  # of the usual inverse distance: anything less is at infinity
_NEAREST_QUANTILE = 0.97
_MAX_MISSES = 3  # in a row
_FRESH_STRETCH = 1.5  # A patch that has grown or shrunk by more is cut anew.
# Out of view, and passed by this angle since it was last found, it has fallen behind.
_BEHIND_RAD = 0.15
_BEYOND_SIGMAS = 3.0  # So far beyond infinity, it is on something that moves.
_WHEN_EASY, _WHEN_HARD = 0.6, 1.0  # how many to a cell should be found again
_CROWDING_GAIN, _MOST_CROWDING = 0.4, 3.4
_PLENTY = 1.2  # the most crowding at which they count as plenty
_ANCHORING = Rows(np.eye(3)[None], np.zeros((1, 0), np.int64), np.r_[POSITION])

_RECORD = np.dtype(
    [
        ("entries", np.int64, (ANCHORED_SIZE,)),
        ("patch", np.uint8, (PATCH_SIZE, PATCH_SIZE)),
        ("axes", np.float64, (3, 2)),  # of the patch, at a distance of 1 from where it was last seen
        ("seen_from", np.float64, (3,)),
        ("seen_at", np.int64),  # the count of frames when it was last in view
        ("sought_at", np.int64),
        ("pixel", np.float64, (2,)),  # where it was last found, or else expected
        ("born_at", np.int64),
        ("changed", np.float64),  # how far the camera has travelled since, in units of its distance
        ("matches", np.int64),
        ("misses", np.int64),
    ],
    align=True,
)
# NumPy copies records much faster when it sees no fields.
_BYTES = np.dtype((np.void, _RECORD.itemsize))


def usual_nearness(inverse_distances: Array) -> float:
    """The prior for new points that pulls the scale neither way: the n for which sum(r (r - n)) is 0.

    With the plain mean, the scene would grow without end, as most points are farther than that.
    """
    nearest = np.sort(inverse_distances)[round(_NEAREST_QUANTILE * (len(inverse_distances) - 1))]
    clipped = np.minimum(np.maximum(inverse_distances, 0), max(nearest, 1e-9))
    return float(clipped @ clipped / max(clipped.sum(), 1e-9))


class Landmarks:
    """A table with a row for each point of the state."""

    def __init__(self, state: State, camera: Camera) -> None:
        self._state, self._camera = state, camera
        self.table = np.zeros(0, _RECORD)
        self.nearness = _FIRST_NEARNESS  # the usual inverse distance of what is in view
        self.crowding = 1.0  # how many are taken from the area of one cell
        self._frame = self._placed_at = self._added_at = 0

    @property
    def entries(self) -> Array:
        """Each one's seven entries of the state."""
        return self.table["entries"]

    @property
    def in_view(self) -> int:
        """How many the last frame should show."""
        return int(np.count_nonzero(self.table["seen_at"] == self._frame))

    @property
    def are_due(self) -> bool:
        """Whether new ones are. While plenty are found, every other frame will do, and spares an anchor."""
        return self.crowding > _PLENTY or self._frame - self._added_at >= 2

    def gaussians(self) -> tuple[Array, Array, Array]:
        """Of those short of infinity: positions (n, 3), covariances (n, 3, 3), and which are anchored.

        The covariances are of their places about the camera, which do not grow with its drift.
        """
        mean = self._state.mean
        entries = self.entries[mean[self.entries[:, INVERSE_DISTANCE]] > _FARTHEST * self.nearness]
        positions, by_point = points.to_euclidean(mean[entries])
        by_position = np.broadcast_to(-np.eye(3), (len(entries), 3, 3))
        slopes = np.concatenate([by_point, by_position, skew(positions - mean[POSITION])], axis=2)
        columns = np.hstack([entries, np.tile(np.r_[POSE], (len(entries), 1))])
        blocks = self._state.covariance[columns[:, :, None], columns[:, None]]
        return positions, slopes @ blocks @ slopes.transpose(0, 2, 1), points.is_anchored(entries)

    def lens_shifts(self, pixels: Array) -> Array:
        """How pixels (n, 2) move (n, 2, 1) with the lens's state."""
        return points.lens_shifts(self._camera, pixels)

    def bearings(self, pixels: Array) -> tuple[Array, Array]:
        """The bearings of pixels through the lens as it is now estimated, and their `lens_shifts`."""
        shifts = self.lens_shifts(pixels)
        return self._camera.bearings(pixels - shifts @ self._state.mean[LENS]), shifts

    def doubt_lens(self, sigmas: Array) -> None:
        """Give the lens's errors a prior. Each point goes with them, so as to stay at its pixel."""
        state, entries = self._state, self.entries
        bearings, shifts = self.bearings(self.table["pixel"].copy())
        towards = points.directions(state.mean[entries], state.mean[None, POSITION])
        by_pixel = facing_axes(bearings, state.odom_from_camera, np.linalg.norm(towards, axis=1))
        moved = np.where(points.is_anchored(entries)[:, None], entries[:, DIRECTION], entries[:, ANCHOR])
        ways = np.zeros((len(state.mean), len(sigmas)))
        ways[LENS], ways[moved] = np.eye(len(sigmas)), np.nan_to_num(-by_pixel @ shifts)
        state.widen((ways * sigmas).T)

    def let_slide(self, travel: float) -> None:
        """A patch slides over its surface as the view of it changes, and stays where it has slid to.

        Taken for the noise of single matches, that error would seem to average out.
        """
        state, rows = self._state, np.flatnonzero(self.table["seen_at"] == self._frame)
        entries = self.entries[rows]
        towards = points.directions(state.mean[entries], state.mean[None, POSITION])
        nearness = np.maximum(state.mean[entries[:, INVERSE_DISTANCE]], 0) / np.sqrt((towards**2).sum(1))
        changes = travel * nearness
        self.table["changed"][rows] = so_far = self.table["changed"][rows] + changes
        variances = 2 * changes * np.minimum(so_far + changes / 2, _STEADY_CHANGE)
        variances *= (_SLIDE_PX / self._camera.focal) ** 2
        points.let_wander(state.store, entries, towards, variances)

    def occupied(self) -> Array:
        """The pixels of those that are in view, and did not fail when last sought."""
        table = self.table
        pixels: Array = table["pixel"][(table["seen_at"] == self._frame) & (table["misses"] == 0)]
        return pixels

    def add(self, image: Array, pixels: Array) -> None:
        """Start anchored points at pixels, as far as there is room once those out of view have gone."""
        state, self._added_at = self._state, self._frame
        self._make_room(ANCHOR.stop + RAY_SIZE * len(pixels))
        bearings, shifts = self.bearings(pixels)
        room = max(state.room - ANCHOR.stop, 0) // RAY_SIZE
        taken = np.flatnonzero(np.isfinite(bearings.sum((1, 2))))[:room]
        if not len(taken):
            return
        rays, rows, by_pixel = points.new_rays(state, bearings[taken], shifts[taken], self.nearness)
        noises = np.zeros((len(taken), RAY_SIZE, RAY_SIZE))
        noises[:, :3, :3] = _BIRTH_SIGMA_PX**2 * by_pixel @ by_pixel.transpose(0, 2, 1)
        noises[:, 3, 3] = (_DEPTH_PRIOR_SIGMA * self.nearness) ** 2
        new = np.zeros(len(taken), _RECORD)
        new["entries"][:, ANCHOR] = state.extend(
            state.mean[None, POSITION], _ANCHORING, np.zeros((1, 3, 3))
        )
        new["entries"][:, ANCHOR.stop :] = state.extend(rays, rows, noises)
        new["patch"], new["pixel"] = cut_patches(image, pixels[taken]), pixels[taken]
        new["axes"], new["seen_from"], new["seen_at"] = by_pixel, state.mean[POSITION], self._frame
        new["born_at"] = self._frame
        self.table = np.concatenate([self.table.view(_BYTES), new.view(_BYTES)]).view(_RECORD)
        self.entries[:] = state.pack()[self.entries]

    def note_view(self, sought: Array, in_view: Array, pixels: Array) -> None:
        """Begin a frame, in which these were sought, and those in view are expected at these pixels."""
        self._frame += 1
        self.table["sought_at"][sought] = self._frame
        self.table["seen_at"][in_view], self.table["pixel"][in_view] = self._frame, pixels

    def due(self, in_view: Array, most: float) -> Array:
        """Which of those in view to seek: the anchored ones, then those that have waited longest."""
        ranks = np.where(points.is_anchored(self.entries)[in_view], -1, self.table["sought_at"][in_view])
        return np.sort(np.argsort(ranks, kind="stable")[: int(most)])

    def note_matches(self, found: Array, image: Array, pixels: Array, warps: Array) -> None:
        """Remember how landmarks looked. The first patch is kept while it serves, as it cannot drift."""
        table, state = self.table, self._state
        least, greatest = stretches(warps)
        stale = (greatest > _FRESH_STRETCH) | (least < 1 / _FRESH_STRETCH)
        if stale.any():
            table["patch"][found[stale]] = cut_patches(image, pixels[stale])
        facing = facing_axes(self._camera.bearings(pixels), state.odom_from_camera, np.ones(len(found)))
        table["axes"][found] = facing @ np.where(stale[:, None, None], np.eye(2), warps)
        table["seen_from"][found], table["misses"][found] = state.mean[POSITION], 0
        table["matches"][found] += 1
        table["pixel"][found] = pixels
        means = state.mean[self.entries[found]]
        distances = np.linalg.norm(points.directions(means, state.mean[None, POSITION]), axis=1)
        usual = usual_nearness(means[:, INVERSE_DISTANCE] / distances)
        self.nearness *= max(usual / self.nearness, 0.5) ** (1 - _NEARNESS_MEMORY)

    def depths(self, found: Array) -> tuple[Array, Array]:
        """Their inverse distances from the camera, and roughly the standard deviations of those."""
        state, entries = self._state, self.entries[found]
        means = state.mean[entries]
        lengths = np.linalg.norm(points.directions(means, state.mean[None, POSITION]), axis=1)
        nearness = np.maximum(means[:, INVERSE_DISTANCE] / lengths, _FARTHEST * self.nearness)
        sigmas = np.sqrt(state.covariance.diagonal()[entries[:, INVERSE_DISTANCE]]) / lengths**2
        return nearness, np.maximum(sigmas, _LINEAR * nearness)

    def ranged(self, rows: Array) -> Array:
        """Which of them have shown enough parallax to hold the unit of length."""
        variances = self._state.covariance.diagonal()[self.entries[rows, INVERSE_DISTANCE]]
        known: Array = variances < (_RANGED_SIGMA * self.nearness) ** 2
        return known

    def crowd(self, proven_a_cell: float, hard: bool) -> None:
        """Take more where few are found again, and more still where the motion is `hard` to foresee."""
        share = (_WHEN_HARD if hard else _WHEN_EASY) / max(proven_a_cell, 0.01)
        wanted = self.crowding * share**_CROWDING_GAIN
        self.crowding = min(max(wanted, 1.0), _MOST_CROWDING)

    def review(self, missed: Array, at_rest: bool) -> None:
        """End a frame: drop those that fail or fall behind, and make Euclidean those that are well known.

        `at_rest`, one that has been found before fails only because something hides it for now.
        """
        self._placed_at = self._frame
        table, means = self.table, self._state.mean[self.entries]
        table["misses"][missed] = 1 if at_rest else table["misses"][missed] + 1
        towards = points.directions(means, self._state.mean[None, POSITION])
        passed = _angles(towards, points.directions(means, table["seen_from"].copy())) > _BEHIND_RAD
        behind = (table["seen_at"] < self._frame) & (passed | (table["matches"] < _MAX_MISSES))
        dropped = behind | (table["misses"] >= np.minimum(table["matches"] + 1, _MAX_MISSES))
        variances = self._state.covariance.diagonal()[self.entries[:, INVERSE_DISTANCE]]
        dropped |= means[:, INVERSE_DISTANCE] < -_BEYOND_SIGMAS * np.sqrt(np.abs(variances))
        linear = points.linearity(means, variances, towards) < _LINEAR
        self._make_euclidean(np.flatnonzero(linear & points.is_anchored(self.entries) & ~dropped))
        self._drop(dropped)

    def drop_hidden(self, shows_scene: Callable[[Array], Array]) -> None:
        """Drop those in view that lie on something other than the scene, or behind it."""
        self._drop((self.table["seen_at"] == self._frame) & ~shows_scene(self.table["pixel"].copy()))

    def pass_over(self) -> None:
        """End a frame that was not placed. The fault may be its own: only those of other such frames go."""
        self._drop(self.table["born_at"] > self._placed_at)

    def clear(self, nearness: float) -> None:
        """Drop them all, for a scene of this usual inverse distance."""
        self.nearness = nearness
        self._drop(np.ones(len(self.table), bool))

    def _drop(self, dropped: Array) -> None:
        self.table = self.table.view(_BYTES)[~dropped].view(_RECORD)
        self._state.keep(self.entries)

    def _make_room(self, wanted: int) -> None:
        if wanted <= self._state.room:
            return
        oldest = np.argsort(self.table["seen_at"], kind="stable")
        sizes = np.where(points.is_anchored(self.entries[oldest]), RAY_SIZE, ANCHOR.stop)
        dropped = np.zeros(len(oldest), bool)
        dropped[oldest[np.cumsum(sizes) - sizes < wanted - self._state.room]] = True
        self._drop(dropped & (self.table["seen_at"] < self._frame))

    def _make_euclidean(self, ready: Array) -> None:
        """The position takes the direction's entries, as the anchor's may serve others."""
        if len(ready):
            entries = self.entries[ready]
            positions, values = points.to_euclidean(self._state.mean[entries])
            self._state.replace(entries[:, DIRECTION], positions, Rows(values, entries, entries[0, :0]))
            self.entries[ready, ANCHOR] = entries[:, DIRECTION]
            self.entries[ready, ANCHOR.stop :] = EUCLIDEAN_TAIL


@kernel
def _angles(first: Array, second: Array) -> Array:
    angles = np.empty(len(first))
    for i in range(len(first)):
        across = squared = other = 0.0
        for k in range(3):
            across += first[i, k] * second[i, k]
            squared, other = squared + first[i, k] ** 2, other + second[i, k] ** 2
        angles[i] = math.acos(min(max(across / math.sqrt(squared * other), -1.0), 1.0))
    return angles
