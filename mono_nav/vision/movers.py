"""A thing that travels along with the camera, such as a van ahead.

Most of the time its points fit no static scene, and do no harm. But now and then they pass for far ones,
in such numbers that they drag the pose. So once it has been caught moving, it is followed for as long as
it stays in view, and nothing within its outline is used.

*Shifts* (n, 2, 2) are points' pixels in an earlier frame, and then in this one.
"""

import math

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.two_view import moving_as_one
from mono_nav.vision.patches import PATCH_SIZE

RIGID_PX = 1.0
MOST_FOLLOWED = 300
CAUGHT_SIGMAS = 4.0  # by which a point must contradict the pose
_MIN_POINTS = 20  # that move as one. Fewer are false matches, or a reflection.
_MIN_AROUND = 50
_GROWTH_PX = 3 * PATCH_SIZE
_DENSE = 0.15  # of the corners within their outline, that a new thing's points must be
_PATIENCE = 40  # looks for which it may pass for part of the scene, before it is taken for one


class Mover:
    """Points that shift, turn and grow together, as no static scene could."""

    def __init__(self) -> None:
        self._patience = 0

    def look(self, known: Array, caught: Array, others: Array, corners: Array, stride: int = 1) -> Array:
        """The pixels (n, 2) on it that are to be followed from now on; none, if there is no such thing.

        The shifts are of its `known` points, of one in `stride` of those that were `caught` contradicting
        the pose, and of the `others`. These join it if they lie beside it and have moved as it has.
        """
        suspects = np.concatenate([known, caught])
        sure = suspects[rigid(suspects)]
        beside = others[_within(sure[:, 1], _GROWTH_PX, others[:, 1])]
        pixels = np.vstack([sure[:, 1], beside[_moved_like(sure, beside), 1]])
        corners = corners[_within(pixels, 0, corners)]
        self._patience = _PATIENCE if len(sure) >= len(known) + _MIN_POINTS / 2 else self._patience - 1
        is_solid = len(known) or stride * len(sure) >= _DENSE * len(corners)
        if not (len(pixels) and is_solid and self._patience > 0):
            return np.zeros((0, 2))
        outline = cv2.convexHull(pixels.astype(np.float32))[:, 0]
        return np.vstack([outline, corners[:: len(corners) // MOST_FOLLOWED + 1]])


def rigid(shifts: Array) -> Array:
    """Which belong to the largest set that has moved as one."""
    together: Array = moving_as_one(shifts[:, 0], shifts[:, 1], RIGID_PX)
    return together if np.count_nonzero(together) >= _MIN_POINTS else np.zeros(len(shifts), bool)


def moved_as(known: Array, pixels: Array) -> Array:
    """Where pixels (n, 2) go, if they move as some shifts do. As complex numbers, that motion is a line."""
    before, now = (known @ [1, 1j]).T
    moved = np.polyval(np.polyfit(before, now, 1), pixels @ [1, 1j])
    return np.column_stack([moved.real, moved.imag])


def hidden_by(points: Array, pixels: Array) -> Array:
    """Which pixels (n, 2) have a patch that touches the thing on which the points (m, 2) lie."""
    return _within(points, PATCH_SIZE, pixels)


def surrounding(before: Array, now: Array, tolerance: float) -> Array:
    """Which pixels (n, 2) lie around the largest flat thing in view; all, if too few surround it.

    That thing may be a van ahead. If it is the far end of the road, it tells least of the motion anyway.
    """
    rest: Array = ~moving_as_one(before, now, tolerance)
    surround = rest.sum() >= _MIN_AROUND and spread(before[rest]) > spread(before[~rest])
    return rest if surround else np.ones(len(rest), bool)


def spread(pixels: Array) -> float:
    """In proportion to the area that they extend over."""
    return math.sqrt(max(np.linalg.det(np.cov(pixels.T)), 0)) if len(pixels) > 2 else 0.0


def _moved_like(known: Array, shifts: Array) -> Array:
    """Which have moved as the `known` ones have."""
    if not len(known):
        return np.zeros(len(shifts), bool)
    return np.asarray(np.linalg.norm(moved_as(known, shifts[:, 0]) - shifts[:, 1], axis=1) < RIGID_PX)


def _within(points: Array, margin: float, pixels: Array) -> Array:
    """Which pixels are inside the convex outline of some points, or within a margin of its sides."""
    if not len(points):
        return np.zeros(len(pixels), bool)
    corners = cv2.convexHull(points.astype(np.float32))[:, 0]
    sides = np.roll(corners, -1, axis=0) - corners
    outward = sides[:, ::-1] * [1, -1] / (np.linalg.norm(sides, axis=1, keepdims=True) + 1e-9)
    inside = (pixels @ outward.T - (corners * outward).sum(1) <= margin).all(1)
    return np.asarray(
        inside & (np.abs(pixels - corners.mean(0)) <= np.ptp(corners, axis=0) + margin).all(1)
    )
