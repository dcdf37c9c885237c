"""Writing a ROS 2 bag that ``ros2 bag play`` and mono_nav both read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import OutputError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import to_xyz_quaternion
from mono_nav.io.bag.reader import type_store
from mono_nav.io.extras import import_extra
from mono_nav.vision.frame import Frame

_METADATA_VERSION = 8  # the newest that both Jazzy and Kilted read
_LATCHED = "/tf_static"


@contextmanager
def writing_bag(folder: Path) -> Iterator["BagWriter"]:
    """A new MCAP bag. It is closed properly however the block ends."""
    rosbag2 = import_extra("rosbags.rosbag2", "writing a bag")
    if Path(folder).exists():
        raise OutputError(f"{folder} exists already; remove it, or choose another name")
    bag = rosbag2.Writer(folder, version=_METADATA_VERSION, storage_plugin=rosbag2.StoragePlugin.MCAP)
    try:
        bag.open()
        try:
            yield BagWriter(bag)
        finally:
            bag.close()
    except OSError as error:
        raise OutputError(f"cannot write {folder}: {error.strerror}") from error


class BagWriter:
    """Adds messages to an open rosbags writer. Stamps are in seconds, and poses 4x4."""

    def __init__(self, bag: Any, encoding: str = "cdr") -> None:
        self._bag, self._encoding, self._store = bag, encoding, type_store(encoding)
        self._connections: dict[str, Any] = {}

    def add_serialized(self, topic: str, type_name: str, stamp: float, data: bytes) -> None:
        """A message as a raw subscription delivers it, of a type such as ``sensor_msgs/msg/Image``."""
        if topic not in self._connections:
            latched = topic == _LATCHED and self._encoding == "cdr"
            options = {"offered_qos_profiles": [_latched_profile()]} if latched else {}
            self._connections[topic] = self._bag.add_connection(
                topic, type_name, typestore=self._store, **options
            )
        self._bag.write(self._connections[topic], _nanoseconds(stamp), data)

    def add_image(self, topic: str, frame: Frame, frame_id: str, compression: str = "") -> None:
        """An ``Image`` of 8 or 16 bits; or, with ``jpeg`` or ``png``, a ``CompressedImage``."""
        header, image = self._header(frame.stamp, frame_id), np.ascontiguousarray(frame.image)
        if compression:
            data = cv2.imencode(f".{compression}", image)[1].ravel()
            message = self._new("sensor_msgs/CompressedImage", header, compression, data)
        else:
            layout = *image.shape, f"mono{8 * image.itemsize}", 0, image.strides[0]
            message = self._new("sensor_msgs/Image", header, *layout, image.view(np.uint8).ravel())
        self._add(topic, frame.stamp, message)

    def add_camera_info(self, topic: str, stamp: float, camera: Camera, frame_id: str) -> None:
        """A ``CameraInfo``."""
        k = np.array([[camera.fx, camera.skew, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]])
        matrices = (
            np.ravel(m).astype(float) for m in (camera.distortion, k, np.eye(3), k @ np.eye(3, 4))
        )
        roi = self._new("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
        fields = self._header(stamp, frame_id), camera.height, camera.width, camera.model, *matrices
        self._add(topic, stamp, self._new("sensor_msgs/CameraInfo", *fields, 0, 0, roi))

    def add_odometry(
        self, topic: str, stamp: float, pose: Array, frame_id: str = "odom", child: str = "base_link"
    ) -> None:
        """An ``Odometry`` with a pose alone."""
        row, unknown = to_xyz_quaternion(pose), np.zeros(36)
        parts = (
            self._new("geometry_msgs/Point", *row[:3]),
            self._new("geometry_msgs/Quaternion", *row[3:]),
        )
        still = self._new("geometry_msgs/Vector3", 0.0, 0.0, 0.0)
        message = self._new(
            "nav_msgs/Odometry",
            self._header(stamp, frame_id),
            child,
            self._new(
                "geometry_msgs/PoseWithCovariance", self._new("geometry_msgs/Pose", *parts), unknown
            ),
            self._new(
                "geometry_msgs/TwistWithCovariance",
                self._new("geometry_msgs/Twist", still, still),
                unknown,
            ),
        )
        self._add(topic, stamp, message)

    def add_imu(self, topic: str, stamp: float, reading: Array) -> None:
        """An ``Imu`` with a turn rate and a specific force (6,), and no orientation."""
        rate, force = (self._new("geometry_msgs/Vector3", *part) for part in reading.reshape(2, 3))
        level, unknown = self._new("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0), np.zeros(9)
        fields = self._header(stamp, "imu"), level, unknown - 1, rate, unknown, force, unknown
        self._add(topic, stamp, self._new("sensor_msgs/Imu", *fields))

    def add_static_transform(self, stamp: float, parent: str, child: str, pose: Array) -> None:
        """``parent_from_child``, on ``/tf_static``."""
        row = to_xyz_quaternion(pose)
        parts = (
            self._new("geometry_msgs/Vector3", *row[:3]),
            self._new("geometry_msgs/Quaternion", *row[3:]),
        )
        fields = self._header(stamp, parent), child, self._new("geometry_msgs/Transform", *parts)
        link = self._new("geometry_msgs/TransformStamped", *fields)
        self._add(_LATCHED, stamp, self._new("tf2_msgs/TFMessage", [link]))

    def add_fix(self, topic: str, stamp: float, place: tuple[float, float, float], sigma: float) -> None:
        """A ``NavSatFix`` at a latitude, longitude and height; one with no fix if they are NaN."""
        status = self._new("sensor_msgs/NavSatStatus", -1 if np.isnan(place[0]) else 0, 1)
        fields = self._header(stamp, "gnss"), status, *place, sigma**2 * np.eye(3).ravel(), 2
        self._add(topic, stamp, self._new("sensor_msgs/NavSatFix", *fields))

    def _add(self, topic: str, stamp: float, message: Any) -> None:
        data = getattr(self._store, f"serialize_{self._encoding}")(message, message.__msgtype__)
        self.add_serialized(topic, message.__msgtype__, stamp, data)

    def _new(self, type_name: str, *fields: Any) -> Any:
        return self._store.types[type_name.replace("/", "/msg/")](*fields)

    def _header(self, stamp: float, frame_id: str) -> Any:
        time = self._new("builtin_interfaces/Time", *divmod(_nanoseconds(stamp), 10**9))
        sequence = [0] if self._encoding == "ros1" else []
        return self._new("std_msgs/Header", *sequence, time, frame_id)


def _nanoseconds(stamp: float) -> int:
    """A float cannot hold a Unix time in nanoseconds."""
    return int(stamp) * 10**9 + round((stamp - int(stamp)) * 1e9)


def _latched_profile() -> Any:
    qos = import_extra("rosbags.interfaces", "writing a bag")
    never = qos.QosTime(0, 0)
    return qos.Qos(
        history=qos.QosHistory.KEEP_LAST,
        depth=10,
        reliability=qos.QosReliability.RELIABLE,
        durability=qos.QosDurability.TRANSIENT_LOCAL,
        deadline=never,
        lifespan=never,
        liveliness=qos.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=never,
        avoid_ros_namespace_conventions=False,
    )
