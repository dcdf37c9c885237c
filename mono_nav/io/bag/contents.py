"""What a bag knows beside its images: calibration, mount, poses, GNSS and IMU."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.geodesy import GnssTrack
from mono_nav.geometry.pose import invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.bag.reader import Bag
from mono_nav.io.bag.transforms import BASE_FRAME, Transforms, is_base_frame, pose_row
from mono_nav.io.calibration.camera_info import (
    Calibration,
    info_topics_beside,
    is_rectified,
)
from mono_nav.io.calibration.mount import optical_mount
from mono_nav.io.gnss.track import track_from_rows
from mono_nav.io.tables.imu import imu_from_rows
from mono_nav.io.tables.trajectory import trajectory_from_rows

IMAGE_TYPES = ("Image", "CompressedImage")
POSE_TYPES = ("Odometry", "PoseStamped", "PoseWithCovarianceStamped", "TransformStamped")


def read_bag_calibration(bag: Bag, topic: str, rectified: bool = False) -> Calibration:
    """The first usable ``CameraInfo`` of a topic; drivers often start with empty ones."""
    refusal = InputError("it cannot be decoded")
    for _, info in bag.messages(topic):
        try:
            return Calibration.from_camera_info(info, rectified)
        except InputError as error:
            refusal = error
    raise InputError(f"{bag.path}, {topic}: {refusal}; or give a calibration with --camera FILE")


def calibration_of_images(bag: Bag, image_topic: str) -> Calibration | None:
    """From the ``camera_info`` beside the images, or else from the one with their frame id."""
    topic = _info_topic(bag, image_topic)
    return read_bag_calibration(bag, topic, is_rectified(image_topic)) if topic else None


def read_mount(bag: Bag, image_topic: str) -> Array | None:
    """``base_from_camera``, if the bag's transforms join the images' frame to ``base_link``."""
    transforms, frame = Transforms(bag), _frame_id(bag, image_topic)
    if frame == BASE_FRAME or (mount := transforms.base_from(frame)) is None:
        return None
    topic = _info_topic(bag, image_topic)
    infos = (info for _, info in bag.messages(topic)) if topic else ()
    return optical_mount(mount, frame, infos, transforms.places(), bag.notice)


def read_poses(
    bag: Bag, topic: str | None = None, how: str = "--topic", of_base: bool = False
) -> Trajectory:
    """The poses of a topic of odometry, or of stamped poses or transforms.

    With `of_base`, those of another child frame, such as a sensor's, become those of ``base_link``.
    """
    topic, rows, frames = bag.choose(topic, POSE_TYPES, "poses", how), [], set()
    for stamp, message in bag.messages(topic):
        if hasattr(message, "transform"):
            rows.append(pose_row(stamp, message.transform.translation, message.transform.rotation))
        else:
            pose = getattr(message.pose, "pose", message.pose)
            rows.append(pose_row(stamp, pose.position, pose.orientation))
        frames.add(
            (message.header.frame_id.lstrip("/"), getattr(message, "child_frame_id", "").lstrip("/"))
        )
    poses = trajectory_from_rows(np.array(rows).reshape(-1, 8), f"{bag.path}, {topic}")
    children = sorted({child for _, child in frames})
    if not of_base or all(map(is_base_frame, children)):
        return poses
    if len(children) > 1:
        raise InputError(
            f"{bag.path}, {topic} mixes the poses of {', '.join(children)}; give one frame's"
        )
    base_from_child = Transforms(bag, moving_in={parent for parent, _ in frames}).base_from(children[0])
    if base_from_child is None:
        bag.notice(
            f"{topic} gives the poses of '{children[0]}', which the bag's TF does not join to "
            f"{BASE_FRAME}; taking the two as one, which is wrong if it is a sensor's frame"
        )
        return poses
    recorded = poses.as_recorded
    return Trajectory(recorded.stamps, recorded.poses @ invert(base_from_child)).in_order()


def read_fixes(bag: Bag, topic: str | None = None) -> GnssTrack:
    """The ``NavSatFix`` messages that have a fix."""
    topic, rows = bag.choose(topic, ["NavSatFix"], "GNSS fixes", "--gnss TOPIC"), []
    for stamp, fix in bag.messages(topic):
        variance = (float(fix.position_covariance[0]) + float(fix.position_covariance[4])) / 2
        sigma = variance**0.5 if fix.position_covariance_type and variance > 0 else np.nan
        latitude = fix.latitude if fix.status.status >= 0 else np.nan
        rows.append((stamp, latitude, fix.longitude, fix.altitude, sigma))
    return track_from_rows(rows, f"{bag.path}, {topic}", datum_height=0.0)


def read_imu_topic(bag: Bag, topic: str | None = None) -> Array:
    """Rows (n, 7) of the stamp, the turn rate and the specific force."""
    topic, rows = bag.choose(topic, ["Imu"], "IMU readings", "--imu BAG:TOPIC"), []
    for stamp, message in bag.messages(topic):
        rate, force = message.angular_velocity, message.linear_acceleration
        rows.append((stamp, rate.x, rate.y, rate.z, force.x, force.y, force.z))
    return imu_from_rows(np.array(rows).reshape(-1, 7), f"{bag.path}, {topic}")


def _frame_id(bag: Bag, topic: str) -> str:
    return next((message.header.frame_id.lstrip("/") for _, message in bag.messages(topic)), "")


def _info_topic(bag: Bag, image_topic: str) -> str | None:
    infos = bag.topics("CameraInfo")
    topic = next((name for name in info_topics_beside(image_topic) if name in infos), None)
    if topic is None and infos and (frame := _frame_id(bag, image_topic)):
        topic = next((name for name in infos if _frame_id(bag, name) == frame), None)
    return topic
