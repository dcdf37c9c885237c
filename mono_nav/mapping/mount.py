"""What the teach run says about the camera's mount: a vehicle's rear axle travels straight ahead."""

import logging
import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import BODY_FROM_OPTICAL, from_parts, invert, turned_left
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.mapping.road import roadside
from mono_nav.mapping.travel import own_steps, usual_travel
from mono_nav.mapping.upright import measured_up

TOLERANCE_RAD = math.radians(3)  # between the vehicle file's mount and the measured one
_GROSS_RAD = math.radians(45)
_ASKEW_RAD = math.radians(20)  # of a camera with no vehicle file: more is worth a notice
_SIDEWAYS = 0.9  # the share of the travel along the image's rows, beyond which they tell no pitch

_log = logging.getLogger(__name__)


class Mount(NamedTuple):
    """Where the camera is on the vehicle."""

    stated: Array  # base_from_camera, as the vehicle file has it, or as it was measured
    is_given: bool
    yaw_error: float  # radians by which the base, so mounted, points left of its travel
    up: Array  # the vehicle's, in the camera's frame
    is_car_like: bool  # A hand-held camera has no forward and backward.

    @property
    def base_from_camera(self) -> Array:
        """With its yaw corrected."""
        return turned_left(self.stated, self.yaw_error)

    @property
    def level_from_camera(self) -> Array:
        """The rotation (3, 3) whose rows are forward, left and up, as the run showed them."""
        left = np.cross(self.up, self.base_from_camera[0, :3])
        left /= np.linalg.norm(left)
        return np.array([np.cross(left, self.up), left, self.up])

    @property
    def tilt_error(self) -> float:
        """The angle between the stated up and the measured one."""
        return _angle(self.stated[2, :3], self.up)

    def refined(self, key_poses: Array) -> "Mount":
        """With the yaw measured again. In a turn the lever arm counts, so the poses are in its unit."""
        return self._replace(
            yaw_error=self.yaw_error + mount_yaw_error(key_poses, self.base_from_camera)
        )


def find_mount(pieces: list[Reconstruction], given: Array | None, odometry: Trajectory | None) -> Mount:
    """Measure how the camera is turned. With no vehicle file, the base is at the camera."""
    longest = max(pieces, key=lambda piece: len(piece.key_frames))
    keys, stated = longest.trajectory, BODY_FROM_OPTICAL if given is None else given
    travel = usual_travel(keys.poses)
    if travel is None:
        return Mount(stated, given is not None, 0.0, stated[2, :3], False)
    expected = _up_with_no_roll(travel) if given is None else given[2, :3]
    up = measured_up(expected, travel, keys.poses, roadside(longest, travel))
    if given is None:
        stated = _level_mount(up)
    elif _angle(up, expected) > _GROSS_RAD:  # The file overrules a scene that misleads.
        _log.warning(
            "the scene shows the camera %s from what the vehicle file says; if that is so, correct its "
            "roll and map again, or a repeat will steer the wrong way",
            "upside down" if up @ expected < -math.cos(_GROSS_RAD) else "tilted far over",
        )
        up = expected
    backs_up = _backs_up(keys, travel, odometry)
    if backs_up is None:
        backs_up = given is not None and _is_backward(given[:3, :3] @ travel)
    ahead, left, _ = stated[:3, :3] @ (-travel if backs_up else travel)
    return Mount(stated, given is not None, -math.atan2(left, ahead), up, True)


def mount_yaw_error(key_poses: Array, base_from_camera: Array) -> float:
    """How far the base, so mounted, points left of its travel, or of the opposite if it backs up.

    One degree of it would hold a repeating vehicle several centimetres off the line.
    """
    travel = usual_travel(key_poses @ invert(base_from_camera))
    if travel is None:
        return 0.0
    ahead, left, _ = -travel if _is_backward(travel) else travel
    return -math.atan2(left, ahead)


def check_mount(mount: Mount) -> None:
    """Say where the vehicle file is wrong; with none, what unusual mount the run was taken to have."""
    roll, pitch, yaw = mount_angles(mount.base_from_camera)
    if not mount.is_given:
        ways = ["hangs upside down"] * (abs(roll) > math.pi - _GROSS_RAD)
        ways = ways or [f"has a roll of {math.degrees(roll):.0f} degrees"] * (abs(roll) > _ASKEW_RAD)
        if abs(yaw) > math.pi - _ASKEW_RAD:
            ways.append("looks backward (or the vehicle backed up all the way)")
        elif abs(yaw) > _ASKEW_RAD:
            ways.append(f"looks {math.degrees(abs(yaw)):.0f} degrees {'left' if yaw > 0 else 'right'}")
        if ways:
            _log.warning(
                "the drive shows that the camera %s; the route allows for it. For a vehicle file, that "
                "is roll %.2f, pitch %.2f, yaw %.2f",
                *(" and ".join(ways), roll, pitch, yaw),
            )
        return
    if abs(mount.yaw_error) > TOLERANCE_RAD:
        _log.warning(
            "the camera points %.1f degrees further left than the vehicle file says; "
            "the route corrects for it, but check the file%s",
            math.degrees(mount.yaw_error),
            ", and that the image is not mirrored" * _is_mirror_of(yaw, yaw - mount.yaw_error),
        )
    if mount.tilt_error > TOLERANCE_RAD:
        _log.warning(
            "the camera is tilted %.1f degrees from what the vehicle file says, to roll %.2f and pitch "
            "%.2f; the map is level all the same, but correct the file",
            math.degrees(mount.tilt_error),
            *mount_angles(mount.level_from_camera)[:2],
        )


def mount_angles(base_from_camera: Array) -> tuple[float, float, float]:
    """Roll, pitch and yaw, as a vehicle file has them."""
    body = base_from_camera[:3, :3] @ BODY_FROM_OPTICAL[:3, :3].T
    pitch = math.atan2(-body[2, 0], math.hypot(body[0, 0], body[1, 0]))
    return math.atan2(body[2, 1], body[2, 2]), pitch, math.atan2(body[1, 0], body[0, 0])


def _up_with_no_roll(travel: Array) -> Array:
    """The image's rows are level. A camera that looks straight down has the image's top ahead."""
    usual = np.array([0.0, -1.0, -0.1])
    up = np.cross([1.0, 0.0, 0.0], travel) if abs(travel[0]) < _SIDEWAYS else np.array([0.0, -1.0, 0.0])
    unit: Array = math.copysign(1 / np.linalg.norm(up), up @ usual) * up
    return unit


def _level_mount(up: Array) -> Array:
    """The mount with that up, and no yaw."""
    roll = math.atan2(-up[0], -up[1])
    left = np.array([-math.cos(roll), math.sin(roll), 0.0])
    return from_parts(np.array([np.cross(left, up), left, up]), np.zeros(3))


def _backs_up(keys: Trajectory, travel: Array, odometry: Trajectory | None) -> bool | None:
    """Whether the odometry has the base go backward as the camera goes along `travel`, if it tells."""
    if odometry is None:
        return None
    steps = own_steps(odometry.at(keys.stamps))
    ahead = steps[:, 0] @ np.sign(own_steps(keys.poses) @ travel)
    return bool(ahead < 0) if abs(ahead) > np.linalg.norm(steps, axis=1).sum() / 2 else None


def _is_backward(travel: Array) -> bool:
    return bool(travel[0] < -math.cos(_GROSS_RAD))


def _is_mirror_of(yaw: float, other: float) -> bool:
    return abs(math.sin(other)) > math.sin(_ASKEW_RAD) and abs(yaw + other) < _ASKEW_RAD / 2


def _angle(one: Array, other: Array) -> float:
    return math.acos(np.clip(one @ other, -1, 1))
