"""Conversions between ROS messages and the core's types."""

import array
import math

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Path as PathMessage
from sensor_msgs.msg import CameraInfo, Image, NavSatFix, NavSatStatus
from std_msgs.msg import Header

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import from_xyz_quaternion, to_xyz_quaternion, transform, yaw_of
from mono_nav.route.geography import Place
from mono_nav.route.manoeuvres import pose_rows
from mono_nav.route.path import NO_LIMIT_M_S, Path, distances_along
from mono_nav.safety.poses import Estimate
from mono_nav.vehicle.kinematics import PlanarPose

_NANOSECONDS = 10**9
_QUATERNION_NORM_TOLERANCE = 0.05


def seconds(stamp: Time) -> float:
    """A stamp as a number."""
    return float(stamp.sec + stamp.nanosec / _NANOSECONDS)


def header(time: float, frame: str) -> Header:
    """The header of a message about that time."""
    sec, nanosec = divmod(round(time * _NANOSECONDS), _NANOSECONDS)
    return Header(stamp=Time(sec=sec, nanosec=nanosec), frame_id=frame)


def frame_name(message_header: Header) -> str:
    """The frame, without the leading slash of ROS 1."""
    return str(message_header.frame_id.lstrip("/"))


def pose_message(pose: Array) -> Pose:
    """A 4x4 pose as a message."""
    message = Pose()
    p, q = message.position, message.orientation
    p.x, p.y, p.z, q.x, q.y, q.z, q.w = to_xyz_quaternion(pose).tolist()
    return message


def pose_from(message: Pose) -> Array:
    """A message as a 4x4 pose."""
    p, q = message.position, message.orientation
    row = np.array([p.x, p.y, p.z, q.x, q.y, q.z, q.w])
    if not np.isfinite(row).all() or abs(math.hypot(*row[3:]) - 1) > _QUATERNION_NORM_TOLERANCE:
        raise InputError("a pose is not finite, or its quaternion is not of unit length")
    return from_xyz_quaternion(row)


def estimate_from(message: PoseWithCovarianceStamped) -> Estimate:
    """What the follower needs of a pose."""
    pose = PlanarPose.of(pose_from(message.pose.pose))
    return Estimate(seconds(message.header.stamp), pose, np.reshape(message.pose.covariance, (6, 6)))


def fix_message(place: Place | None, fix_header: Header) -> NavSatFix:
    """A place as a receiver would give it. With none, it says that there is no fix."""
    if place is None:
        status, unknown = NavSatStatus(status=NavSatStatus.STATUS_NO_FIX), math.nan
        return NavSatFix(
            header=fix_header, status=status, latitude=unknown, longitude=unknown, altitude=unknown
        )
    return NavSatFix(
        header=fix_header,
        status=NavSatStatus(status=NavSatStatus.STATUS_FIX),
        latitude=place.latitude,
        longitude=place.longitude,
        altitude=place.altitude + place.datum_height,  # The message's is above the ellipsoid.
        position_covariance=(place.covariance + np.diag([0, 0, place.datum_sigma**2])).ravel(),
        position_covariance_type=NavSatFix.COVARIANCE_TYPE_APPROXIMATED,
    )


def path_message(path: Path, path_header: Header) -> PathMessage:
    """The vehicle's poses along a path. Speed limits go as the poses' own stamps, counted from zero."""
    rows, poses = pose_rows(path), []
    if not path.is_plain:  # Orientations that are all the default count as not set.
        rows[rows[:, 3] == 0, 3] = math.tau
    for x, y, z, yaw in rows[:, :4].tolist():
        stamped = PoseStamped(header=path_header)
        p, q = stamped.pose.position, stamped.pose.orientation
        p.x, p.y, p.z, q.z, q.w = x, y, z, math.sin(yaw / 2), math.cos(yaw / 2)
        poses.append(stamped)
    if rows.shape[1] > 4:
        limits = np.minimum(rows[:-1, 4], rows[1:, 4]).clip(max=NO_LIMIT_M_S)
        times = np.append(0, np.cumsum(np.diff(distances_along(rows)) / limits))
        for stamped, time in zip(poses, times.tolist(), strict=True):
            stamped.header = header(time, path_header.frame_id)
    return PathMessage(header=path_header, poses=poses)


def rows_of(message: PathMessage, map_from_path: Array | None = None) -> Array:
    """A path's x, y and z; with the yaw, and then the speed limit, as far as the message has them."""
    poses = [(stamped.pose.position, stamped.pose.orientation) for stamped in message.poses]
    given = np.reshape([(p.x, p.y, p.z, q.z, q.w) for p, q in poses], (-1, 5))
    rows = np.column_stack([given[:, :3], 2 * np.arctan2(given[:, 3], given[:, 4])])
    # Many a planner sets only the orientations of the start and the goal.
    has_yaw = np.isfinite(rows[:, 3]).all() and (rows[1:-1, 3] if len(rows) > 2 else rows[:, 3]).any()
    if map_from_path is not None:
        rows = np.column_stack(
            [transform(map_from_path, rows[:, :3]), rows[:, 3] + yaw_of(map_from_path)]
        )
    times = np.array([seconds(stamped.header.stamp) for stamped in message.poses])
    if len(rows) < 2 or times[0] or not times[-1] or np.diff(times).min() < 0:
        return rows if has_yaw else rows[:, :3]
    metres, taken = np.diff(distances_along(rows)), np.diff(times)
    limits = np.divide(metres, taken, out=np.full(len(taken), math.inf), where=metres * taken > 0)
    return np.column_stack([rows, np.append(limits, limits[-1])])


def image_message(image: Array, image_header: Header) -> Image:
    """An RGB image of uint8, or a grey one of uint8 or uint16, as a message."""
    height, width = image.shape[:2]
    encoding, step = f"mono{8 * image.itemsize}" if image.ndim == 2 else "rgb8", image[0].nbytes
    data = array.array("B", image.tobytes())  # rclpy checks any other type byte by byte.
    return Image(
        header=image_header, height=height, width=width, encoding=encoding, step=step, data=data
    )


def camera_info_message(camera: Camera, image_header: Header) -> CameraInfo:
    """A calibration as a message."""
    matrix = np.array([[camera.fx, camera.skew, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]], float)
    return CameraInfo(
        header=image_header,
        height=camera.height,
        width=camera.width,
        distortion_model=camera.model,
        d=[float(coefficient) for coefficient in camera.distortion],
        k=matrix.ravel(),
        r=np.eye(3).ravel(),
        p=(matrix @ np.eye(3, 4)).ravel(),
    )
