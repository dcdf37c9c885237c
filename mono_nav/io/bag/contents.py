"""What a bag knows beside its images: calibration, mount, poses, GNSS and IMU."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.geodesy import GnssTrack
from mono_nav.geometry.pose import BODY_FROM_OPTICAL, invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.bag.reader import Bag
from mono_nav.io.calibration.camera_info import (
    Calibration,
    info_topics_beside,
    is_housing_frame,
    is_rectified,
)
from mono_nav.io.tables.imu import imu_from_rows
from mono_nav.io.tables.trajectory import trajectory_from_rows

IMAGE_TYPES = ("Image", "CompressedImage")
POSE_TYPES = ("Odometry", "PoseStamped", "PoseWithCovarianceStamped", "TransformStamped")
_BASE_FRAME = "base_link"
_FIRST_TF_MESSAGES = 200  # ROS 1 drivers repeat their fixed transforms on /tf.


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
    infos = bag.topics("CameraInfo")
    topic = next((name for name in info_topics_beside(image_topic) if name in infos), None)
    if topic is None and infos and (frame := _frame_id(bag, image_topic)):
        topic = next((name for name in infos if _frame_id(bag, name) == frame), None)
    return read_bag_calibration(bag, topic, is_rectified(image_topic)) if topic else None


def read_mount(bag: Bag, image_topic: str) -> Array | None:
    """``base_from_camera``, if the bag's transforms join the images' frame to ``base_link``."""
    parents: dict[str, tuple[str, Array]] = {}
    for link in _links(bag):
        row = _row(0.0, link.transform.translation, link.transform.rotation)
        pose = trajectory_from_rows(np.array([row]), f"{bag.path}, TF").poses[0]
        parents.setdefault(link.child_frame_id.lstrip("/"), (link.header.frame_id.lstrip("/"), pose))
    frame = _frame_id(bag, image_topic) if parents else ""
    above_camera, above_base = _ancestors(frame, parents), _ancestors(_BASE_FRAME, parents)
    shared = next((name for name in above_camera if name in above_base), None)
    if shared is None or frame == _BASE_FRAME:
        return None
    mount: Array = invert(above_base[shared]) @ above_camera[shared]
    if is_housing_frame(mount):
        bag.notice(
            f"the frame '{frame}' has z up, unlike an optical frame; taking it to look along its x"
        )
        mount = mount @ BODY_FROM_OPTICAL
    return mount


def read_poses(bag: Bag, topic: str | None = None, how: str = "--topic") -> Trajectory:
    """The poses of a topic of odometry, or of stamped poses or transforms."""
    topic, rows = bag.choose(topic, POSE_TYPES, "poses", how), []
    for stamp, message in bag.messages(topic):
        if hasattr(message, "transform"):
            rows.append(_row(stamp, message.transform.translation, message.transform.rotation))
        else:
            pose = getattr(message.pose, "pose", message.pose)
            rows.append(_row(stamp, pose.position, pose.orientation))
    return trajectory_from_rows(np.array(rows).reshape(-1, 8), f"{bag.path}, {topic}")


def read_fixes(bag: Bag, topic: str | None = None) -> GnssTrack:
    """The ``NavSatFix`` messages that have a fix."""
    topic, rows = bag.choose(topic, ["NavSatFix"], "GNSS fixes", "--gnss TOPIC"), []
    for stamp, fix in bag.messages(topic):
        if fix.status.status >= 0:
            variance = (float(fix.position_covariance[0]) + float(fix.position_covariance[4])) / 2
            sigma = variance**0.5 if fix.position_covariance_type and variance > 0 else np.nan
            rows.append((stamp, fix.latitude, fix.longitude, fix.altitude, sigma))
    return GnssTrack.from_rows(rows, f"{bag.path}, {topic}")


def read_imu_topic(bag: Bag, topic: str | None = None) -> Array:
    """Rows (n, 7) of the stamp, the turn rate and the specific force."""
    topic, rows = bag.choose(topic, ["Imu"], "IMU readings", "--imu BAG:TOPIC"), []
    for stamp, message in bag.messages(topic):
        rate, force = message.angular_velocity, message.linear_acceleration
        rows.append((stamp, rate.x, rate.y, rate.z, force.x, force.y, force.z))
    return imu_from_rows(np.array(rows).reshape(-1, 7), f"{bag.path}, {topic}")


def _row(stamp: float, place: Any, turn: Any) -> list[float]:
    return [stamp, place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w]


def _frame_id(bag: Bag, topic: str) -> str:
    return next((message.header.frame_id.lstrip("/") for _, message in bag.messages(topic)), "")


def _links(bag: Bag) -> Iterator[Any]:
    topics = bag.topics("TFMessage")
    fixed = (bag.messages(name) for name in topics if name.endswith("_static"))
    moving = (islice(bag.messages(name), _FIRST_TF_MESSAGES) for name in topics if name.endswith("/tf"))
    for _, message in chain(*fixed, *moving):
        yield from message.transforms


def _ancestors(frame: str, parents: dict[str, tuple[str, Array]]) -> dict[str, Array]:
    """``ancestor_from_frame`` for the frame itself and each above it, nearest first."""
    found = {frame: np.eye(4)}
    while frame in parents and parents[frame][0] not in found:
        parent, parent_from_child = parents[frame]
        found[parent], frame = parent_from_child @ found[frame], parent
    return found
