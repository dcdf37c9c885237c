"""Rigid transforms, as 4x4 arrays named ``target_from_source``.

A pose's error, and so its covariance, is ordered as in ROS: the shift of its origin along the
target's x, y, z, then its rotation about the target's fixed X, Y, Z.
"""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array, kernel

# An optical frame (z forward, x right, y down) in a body frame (x forward, y left, z up).
BODY_FROM_OPTICAL: Array = np.array([[0.0, 0, 1, 0], [-1, 0, 0, 0], [0, -1, 0, 0], [0, 0, 0, 1]])


def from_parts(rotation: Array, position: Array) -> Array:
    """Poses (..., 4, 4) from rotation matrices (..., 3, 3) and positions (..., 3)."""
    pose = np.zeros((*rotation.shape[:-2], 4, 4))
    pose[..., :3, :3], pose[..., :3, 3], pose[..., 3, 3] = rotation, position, 1.0
    return pose


def from_xyz_quaternion(rows: Array) -> Array:
    """Poses from rows (..., 7) of ``x y z qx qy qz qw``."""
    return from_parts(Rotation.from_quat(np.array(rows[..., 3:])).as_matrix(), rows[..., :3])


def to_xyz_quaternion(poses: Array) -> Array:
    """Rows (..., 7) of ``x y z qx qy qz qw``."""
    quaternion = Rotation.from_matrix(np.array(poses[..., :3, :3])).as_quat()
    return np.concatenate([poses[..., :3, 3], quaternion], axis=-1)


def from_xy_yaw(x: float, y: float, yaw: float) -> Array:
    """A level pose on the plane z = 0."""
    return from_parts(rotation_from_vector(np.array([0.0, 0.0, yaw])), np.array([x, y, 0.0]))


def turned_left(pose: Array, angle: float) -> Array:
    """The pose, turned on the spot about the target's z axis."""
    return from_parts(rotation_from_vector(np.array([0.0, 0.0, angle])) @ pose[:3, :3], pose[:3, 3])


def yaw_of(poses: Array) -> Array:
    """The direction of each pose's x axis, anticlockwise from the target's x."""
    yaw: Array = np.arctan2(poses[..., 1, 0], poses[..., 0, 0])
    return yaw


def wrap_angle(angle: float) -> float:
    """The same direction, within half a turn of zero."""
    return math.remainder(angle, math.tau)


def invert(poses: Array) -> Array:
    """``source_from_target`` for each ``target_from_source``."""
    rotation = np.swapaxes(poses[..., :3, :3], -1, -2)
    return from_parts(rotation, -(rotation @ poses[..., :3, 3:])[..., 0])


def transform(target_from_source: Array, points: Array) -> Array:
    """Points (..., 3) of the source frame, in the target frame."""
    moved: Array = points @ target_from_source[:3, :3].T + target_from_source[:3, 3]
    return moved


def scale_motion(motion: Array, fraction: float) -> Array:
    """That fraction of a small motion's rotation and translation."""
    turn = rotation_from_vector(fraction * vector_from_rotation(motion[:3, :3]))
    return from_parts(turn, fraction * motion[:3, 3])


def difference(one: Array, other: Array) -> Array:
    """The error (6,) of one pose from another, in the order of a covariance."""
    return np.append(one[:3, 3] - other[:3, 3], vector_from_rotation(one[:3, :3] @ other[:3, :3].T))


def interpolate(stamps: Array, poses: Array, at: Array) -> Array:
    """Poses at the times `at`, from two or more with rising stamps; held beyond either end."""
    after = np.clip(np.searchsorted(stamps, at), 1, len(stamps) - 1)
    first, second = poses[after - 1], poses[after]
    share = np.clip((at - stamps[after - 1]) / (stamps[after] - stamps[after - 1]), 0, 1)[:, None]
    turn = Rotation.from_matrix((invert(first) @ second)[:, :3, :3]).as_rotvec()
    rotation = first[:, :3, :3] @ Rotation.from_rotvec(share * turn).as_matrix()
    return from_parts(rotation, (1 - share) * first[:, :3, 3] + share * second[:, :3, 3])


def shift_covariance(covariance: Array, lever: Array) -> Array:
    """A pose's 6x6 covariance, for a frame fixed to it and `lever` away along the target's axes."""
    x, y, z = lever
    jacobian = np.eye(6)
    jacobian[:3, 3:] = [[0, z, -y], [-z, 0, x], [y, -x, 0]]
    shifted: Array = jacobian @ covariance @ jacobian.T
    return shifted


def vector_from_rotation(rotation: Array) -> Array:
    """The axis times the angle of one rotation matrix that is short of half a turn."""
    sine_axis: Array = (rotation - rotation.T)[(2, 0, 1), (1, 2, 0)] / 2
    sine = math.hypot(*sine_axis)
    return sine_axis * (math.atan2(sine, (rotation.trace() - 1) / 2) / sine if sine else 1.0)


@kernel
def rotation_from_vector(vector: Array) -> Array:
    """Rodrigues' formula: the rotation matrix of an axis times an angle."""
    x, y, z = vector[0], vector[1], vector[2]
    angle = max(math.sqrt(x * x + y * y + z * z), 1e-12)
    a, b = math.sin(angle) / angle, 2 * (math.sin(angle / 2) / angle) ** 2
    return np.array(
        (
            (1 - b * (y * y + z * z), b * x * y - a * z, b * x * z + a * y),
            (b * x * y + a * z, 1 - b * (x * x + z * z), b * y * z - a * x),
            (b * x * z - a * y, b * y * z + a * x, 1 - b * (x * x + y * y)),
        )
    )
