"""The first motion, from two views.

With no depth known, the filter's linear model fails both ways. A car at 10 Hz moves too far for it. And
a creep ahead looks like an orbit round the scene, which the filter would take up and never leave.
"""

from functools import cached_property

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import rotation_from_vector, vector_from_rotation
from mono_nav.geometry.two_view import angle_between, fit_rotation, solve_relative_pose, triangulate
from mono_nav.slam.grid import ImageGrid
from mono_nav.slam.landmarks import usual_nearness

_MIN_TRACKS = 16
_ROUND_TRIP_PX, _TOLERANCE_PX = 0.7, 0.7
_PARALLAX_QUANTILE = 0.75


class FirstView:
    """A frame that later ones are compared with, and the camera's `rotation` at that time."""

    def __init__(self, grid: ImageGrid, stamp: float, image: Array, rotation: Array) -> None:
        self._grid, self.stamp, self.image, self.rotation = grid, stamp, image, rotation
        self.overlaps = True  # with the last frame that it was compared with

    @cached_property
    def corners(self) -> Array:
        """One (n, 2) for each cell."""
        return self._grid.corners(self.image, np.zeros((0, 2)))

    def motion_to(self, image: Array, min_parallax: float) -> tuple[Array, Array] | None:
        """The step, in units of the scene's distance, and the turn; None if too small or unclear."""
        camera = self._grid.camera
        first, second = _tracks(camera, self.corners, self.image, image)
        self.overlaps = len(first) >= _MIN_TRACKS
        if not self.overlaps:
            return None
        parallax = angle_between(first, second @ fit_rotation(first, second).T)
        if np.quantile(parallax, _PARALLAX_QUANTILE) * camera.focal < min_parallax:
            return None
        return _motion_between(first, second, _TOLERANCE_PX / camera.focal)


def _motion_between(first: Array, second: Array, tolerance: float) -> tuple[Array, Array] | None:
    pose = solve_relative_pose(first, second, tolerance)
    if pose is None:
        return None
    nearness, miss = triangulate(first, second @ pose[:3, :3].T, pose[:3, 3])
    fits = (miss < 2 * tolerance) & (nearness > 0)
    if np.count_nonzero(fits) < len(first) / 2:
        return None
    turn = vector_from_rotation(pose[:3, :3])
    return rotation_from_vector(-turn / 2) @ pose[:3, 3] * usual_nearness(nearness[fits]), turn


def _tracks(camera: Camera, corners: Array, before: Array, after: Array) -> tuple[Array, Array]:
    """The rays of the corners that optical flow follows there and back."""
    if not len(corners):
        return np.zeros((0, 3)), np.zeros((0, 3))
    start = corners.astype(np.float32)
    there, found, _ = cv2.calcOpticalFlowPyrLK(
        before, after, start, start.copy(), winSize=(15, 15), maxLevel=4
    )
    back, returned, _ = cv2.calcOpticalFlowPyrLK(
        after, before, there, there.copy(), winSize=(15, 15), maxLevel=4
    )
    first, second = camera.rays(start), camera.rays(there)
    good = np.logical_and(found, returned).ravel() & (np.abs(back - start).max(1) < _ROUND_TRIP_PX)
    good &= np.isfinite(first + second).all(1)
    return first[good], second[good]
