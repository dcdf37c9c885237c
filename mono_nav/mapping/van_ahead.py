"""A thing that travels along with the camera, such as a van ahead.

Most of the time its points fit no static scene, and do no harm. But now and then they pass for far ones,
in such numbers that they drag the pose. So once it has been caught moving, it is followed for as long as
it stays in view, and nothing within its outline is mapped.
"""

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.two_view import moving_as_one
from mono_nav.mapping.patch_tracks import NO_TRACKS, TRACK, PatchTracks
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.vision.features import Features
from mono_nav.vision.patches import PATCH_SIZE, cut_patches

_DRIFT_RAD = 0.03  # across the image, from one look to the next
_SUSPECTS = 300  # lost tracks that are looked at, at a key frame
_CAUGHT = 4.0  # standard deviations by which one must contradict the pose
RIGID_PX = 1.0
_MIN_POINTS = 20  # that move as one. Fewer are false matches, or a reflection.
_GROWTH_PX = 3 * PATCH_SIZE
_DENSE = 0.15  # of the corners within their outline, that a new thing's points must be
_PATIENCE = 40  # key frames for which it may pass for part of the scene, before it is taken for one


class VanAhead:
    """Tracks that are followed by their looks alone, and that must shift, turn and grow together."""

    def __init__(self, patches: PatchTracks, reconstruction: Reconstruction) -> None:
        self._patches, self._reconstruction = patches, reconstruction
        self._radius = _DRIFT_RAD * reconstruction.camera.focal
        self._tracks, self._patience = NO_TRACKS, 0

    @property
    def covers(self) -> Callable[[Array], Array]:
        """What tells which pixels (n, 2) of the latest frame lie on it."""
        return partial(_within, self._tracks["pixel"], PATCH_SIZE)

    def follow(self, features: Features) -> None:
        """Into the next frame."""
        if len(self._tracks):
            self._tracks = _rigid(self._patches.follow_blind(self._tracks, features, self._radius))

    def catch(self, earlier: Array, kept: Array, features: Features, pose: Array) -> None:
        """At a key frame: those of the last one's tracks that were lost may be where no scene could be.

        Of those that were `kept`, the ones beside it join it too, if they have moved as it has.
        """
        lost = earlier.compress(~np.isin(earlier["point"], kept["point"]))
        stride = len(lost) // _SUSPECTS + 1
        found = self._patches.follow_blind(lost[::stride], features, self._radius)
        errors = self._patches.loose(found).errors(pose, self._reconstruction.depth)
        caught, known = found.compress((errors**2).sum(1) > _CAUGHT**2), self._tracks
        sure = _rigid(np.concatenate([known, caught], dtype=TRACK))
        beside = kept.compress(_within(sure["pixel"], _GROWTH_PX, kept["pixel"]))
        pixels = np.vstack([sure["pixel"], beside["pixel"][_moved_like(sure, beside)]])
        corners = features.pixels[_within(pixels, 0, features.pixels)]
        self._patience = _PATIENCE if len(sure) >= len(known) + _MIN_POINTS / 2 else self._patience - 1
        is_solid = len(known) or stride * len(sure) >= _DENSE * len(corners)
        if not (len(pixels) and is_solid and self._patience > 0):
            self._tracks = NO_TRACKS
            return
        outline = cv2.convexHull(pixels.astype(np.float32))[:, 0]
        pixels = np.vstack([outline, corners[:: len(corners) // _SUSPECTS + 1]])
        self._tracks = np.zeros(len(pixels), TRACK)
        self._tracks["pixel"] = self._tracks["key_pixel"] = pixels
        self._tracks["patch"] = cut_patches(features.image, self._tracks["pixel"].copy())
        self._tracks["warp"] = np.eye(2)


def _rigid(tracks: Array) -> Array:
    """The largest set that has moved as one since the last key frame."""
    together = tracks.compress(moving_as_one(tracks["key_pixel"], tracks["pixel"], RIGID_PX))
    return together if len(together) >= _MIN_POINTS else NO_TRACKS


def _moved_like(known: Array, tracks: Array) -> Array:
    """Which tracks have moved as the `known` ones have. As complex numbers, their motion is a line."""
    if not len(known):
        return np.zeros(len(tracks), bool)
    motion = np.polyfit(known["key_pixel"] @ [1, 1j], known["pixel"] @ [1, 1j], 1)
    misses = np.polyval(motion, tracks["key_pixel"] @ [1, 1j]) - tracks["pixel"] @ [1, 1j]
    return np.asarray(np.abs(misses) < RIGID_PX)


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
