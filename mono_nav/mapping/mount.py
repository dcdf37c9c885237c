"""What the teach run says about the camera's mount: a car's rear axle travels straight ahead."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import BODY_FROM_OPTICAL, from_parts, invert, rotation_from_vector

_CAR_LIKE = 0.9  # the least length of the mean direction of travel; a hand-held camera's is far less


def assumed_mount(key_poses: Array) -> Array:
    """With no vehicle file, the base is at the camera, with no roll, and pitched as it travels."""
    ahead, _, up = _usual_travel(key_poses @ invert(BODY_FROM_OPTICAL))
    pitch = math.atan2(up, ahead) if ahead > 0.5 else 0.0
    tilt = from_parts(rotation_from_vector(np.array([0.0, pitch, 0.0])), np.zeros(3))
    mount: Array = tilt @ BODY_FROM_OPTICAL
    return mount


def mount_yaw_error(key_poses: Array, base_from_camera: Array) -> float:
    """How far the base, so mounted, points left of its travel.

    One degree of it would hold a repeating vehicle several centimetres off the line.
    """
    ahead, left, _ = _usual_travel(key_poses @ invert(base_from_camera))
    return -math.atan2(left, ahead)


def _usual_travel(poses: Array) -> Array:
    """The median direction of travel in the moving frame; straight ahead if there is no usual one."""
    steps = np.diff(poses[:, :3, 3], axis=0)
    midway = poses[:-1, :3, :3] + poses[1:, :3, :3]  # On an arc, the chord bisects the two headings.
    directions = (steps[:, None, :] @ midway)[:, 0]
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
    if np.linalg.norm(directions.mean(0)) < _CAR_LIKE:
        return np.array([1.0, 0.0, 0.0])
    usual: Array = np.median(directions, axis=0)
    return usual
