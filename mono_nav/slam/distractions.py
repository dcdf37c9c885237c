"""What is in view and is no part of the scene: the vehicle's own bonnet, dirt, a van ahead."""

from collections.abc import Callable
from copy import copy
from functools import partial

import numpy as np

from mono_nav.arrays import Array
from mono_nav.slam.grid import ImageGrid
from mono_nav.slam.rest import change_of_view
from mono_nav.slam.views import View
from mono_nav.vision.alignment import align
from mono_nav.vision.attached import Attached
from mono_nav.vision.ellipse_search import search_ellipses
from mono_nav.vision.matching import MIN_SCORE
from mono_nav.vision.movers import CAUGHT_SIGMAS, Mover, hidden_by, moved_as, rigid
from mono_nav.vision.patches import cut_patches, warped_signatures

_WATCHED_A_CELL, _FOLLOWED_A_CELL = 10, 5  # corners
# A mover is looked for after so many frames, or half as many if one is known, and such a change of view.
_LOOK_FRAMES, _LOOK_RAD = 8, 0.08
_STANDING_RAD = 0.001
_DRIFT_RAD = 0.015  # of a mover across the image, in a frame
_SLACK_PX, _WARP_SIGMA = 2.0, 0.05
_NO_SHIFTS = np.zeros((0, 2, 2))


class Distractions:
    """Their landmarks would be the easiest to match, and would outlive all others."""

    def __init__(self, grid: ImageGrid) -> None:
        self._grid, self._attached, self._mover = grid, Attached(), Mover()
        self._key: View | None = None  # the view of the last look
        self._pose, self._frames = np.eye(4), 0  # since then
        self._shifts = _NO_SHIFTS  # of the mover's points, likewise
        self._previewed = 0  # frames that are still to come again

    def preview(self, view: View) -> bool:
        """Learn what is attached from a frame that is yet to be tracked. True once that is known."""
        self._previewed += 1
        self._attached.watch(view.image, partial(self._corners, view, _WATCHED_A_CELL))
        return self._attached.known

    def follow(self, view: View) -> None:
        """Into the next frame."""
        self._previewed -= 1
        if self._key and len(self._shifts):
            shifts = _found(self._key, view, self._shifts, _DRIFT_RAD * self._grid.camera.focal)
            self._shifts = shifts[rigid(shifts)]
        view.covers = self._covers()

    def watch(self, last: View, view: View, step: Array, nearness: float, at_once: bool) -> bool:
        """Take a frame that was placed a `step` from the `last`. True if a thing is found for the first time.

        The first step of a map is looked at `at_once`.
        """
        if at_once or self._key is None:
            self._begin(last, self._shifts[:, 1])
        self._pose, self._frames = self._pose @ step, self._frames + 1
        if change_of_view(step, nearness) < _STANDING_RAD:
            return False
        known, following = self._attached.known, len(self._shifts) > 0
        if self._previewed < 0:
            self._attached.watch(view.image, partial(self._corners, view, _WATCHED_A_CELL))
        due = self._frames >= (_LOOK_FRAMES // 2 if following else _LOOK_FRAMES)
        if at_once or (due and change_of_view(self._pose, nearness) > _LOOK_RAD):
            self._look(view, nearness)
        view.covers = self._covers()
        return (self._attached.known and not known) or (len(self._shifts) > 0 and not following)

    def _covers(self) -> list[Callable[[Array], Array]]:
        """What tells which pixels (n, 2) of the latest frame lie on them."""
        covers: list[Callable[[Array], Array]] = []
        if self._attached.exists:
            covers.append(copy(self._attached).covers)
        if len(self._shifts):
            covers.append(partial(hidden_by, self._shifts[:, 1]))
        return covers

    def _look(self, view: View, nearness: float) -> None:
        """Catch what has contradicted the pose since the key view, and find out how far it extends."""
        key, pixels = self._key, np.zeros((0, 2))
        assert key is not None
        tracks = key.flow_to(view, turned=False)
        squares = (tracks.matches.errors(self._pose, 1 / nearness) ** 2).sum(1)
        caught = tracks.shifts[squares > CAUGHT_SIGMAS**2]
        sure = self._shifts if len(self._shifts) else caught[rigid(caught)]
        if len(sure):
            corners = self._corners(key, _WATCHED_A_CELL)
            others = _found(key, view, np.stack([corners, moved_as(sure, corners)], axis=1), _SLACK_PX)
            pixels = self._mover.look(
                self._shifts, caught, others, self._corners(view, _FOLLOWED_A_CELL)
            )
        self._begin(view, pixels)

    def _begin(self, key: View, pixels: Array) -> None:
        self._key, self._pose, self._frames = key, np.eye(4), 0
        self._shifts = np.stack([pixels, pixels], axis=1)

    def _corners(self, view: View, crowding: float) -> Array:
        return self._grid.corners(view.half, np.zeros((0, 2)), crowding)


def _found(key: View, view: View, guesses: Array, radius: float) -> Array:
    """The shifts of those patches that are found within a radius of the guessed shifts (n, 2, 2)."""
    before, expected = guesses[:, 0].copy(), guesses[:, 1].copy()
    patches, warps = cut_patches(key.image, before), np.tile(np.eye(2), (len(before), 1, 1))
    rough, _ = search_ellipses(
        view.image, warped_signatures(patches, warps), expected, radius**2 * warps
    )
    fine = align(view.image, patches, rough, warps, _WARP_SIGMA)
    shifts: Array = np.stack([before, fine.pixels], axis=1)[fine.scores > MIN_SCORE]
    return shifts
