"""A first velocity, for a camera that is already moving fast.

At zero velocity the filter's linear model knows nothing of depth. That is harmless while the first
moves are a pixel or two, and fatal from a car at 10 Hz. So the first pair of frames is solved apart.
"""

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import rotation_from_vector, vector_from_rotation
from mono_nav.geometry.two_view import angle_between, fit_rotation, solve_relative_pose, triangulate
from mono_nav.slam.landmarks import usual_nearness
from mono_nav.slam.view import View

_MIN_TRACKS = 20
_ROUND_TRIP_PX, _TOLERANCE_PX = 0.7, 0.7
_MIN_PARALLAX_PX = 1.5  # that a quarter of the tracks must show


def first_motion(view: View, before: Array, after: Array) -> tuple[Array, Array] | None:
    """The step, in units of the scene's distance, and the turn between two images; None if unclear."""
    camera = view.camera
    first, second = _tracks(camera, view.corners(before, np.zeros((0, 2))), before, after)
    if len(first) < _MIN_TRACKS:
        return None
    parallax = angle_between(first, second @ fit_rotation(first, second).T)
    if np.quantile(parallax, 0.75) * camera.focal < _MIN_PARALLAX_PX:
        return None
    pose = solve_relative_pose(first, second, _TOLERANCE_PX / camera.focal)
    if pose is None:
        return None
    nearness, miss = triangulate(first, second @ pose[:3, :3].T, pose[:3, 3])
    fits = (miss < 2 * _TOLERANCE_PX / camera.focal) & (nearness > 0)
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
