"""Small bags, in every container."""

from contextlib import contextmanager

import cv2
import numpy as np
from rosbags import rosbag1, rosbag2

from mono_nav.geometry.pose import to_xyz_quaternion
from mono_nav.io.bag.writer import BagWriter

KINDS = [
    *(f"{plugin} {mode}" for plugin in ("mcap", "sqlite3") for mode in ("none", "file", "message")),
    "mcap storage",
    *(f"ros1 {method}" for method in ("none", "bz2", "lz4")),
]


class SensorWriter(BagWriter):
    """Also makes up what sensors send."""

    def add_image(self, topic, frame, frame_id, compression=""):
        """An ``Image`` of 8 or 16 bits; or, with ``jpeg`` or ``png``, a ``CompressedImage``."""
        header, image = self._header(frame.stamp, frame_id), np.ascontiguousarray(frame.image)
        if compression:
            data = cv2.imencode(f".{compression}", image)[1].ravel()
            message = self._new("sensor_msgs/CompressedImage", header, compression, data)
        else:
            layout = *image.shape, f"mono{8 * image.itemsize}", 0, image.strides[0]
            message = self._new("sensor_msgs/Image", header, *layout, image.view(np.uint8).ravel())
        self._add(topic, frame.stamp, message)

    def add_camera_info(self, topic, stamp, camera, frame_id, baseline=0.0):
        """A ``CameraInfo``; with a `baseline`, that of a right camera."""
        k = np.array([[camera.fx, camera.skew, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]])
        matrices = (
            np.ravel(m).astype(float)
            for m in (camera.distortion, k, np.eye(3), k @ np.c_[np.eye(3), [-baseline, 0, 0]])
        )
        roi = self._new("sensor_msgs/RegionOfInterest", 0, 0, 0, 0, False)
        fields = self._header(stamp, frame_id), camera.height, camera.width, camera.model, *matrices
        self._add(topic, stamp, self._new("sensor_msgs/CameraInfo", *fields, 0, 0, roi))

    def add_odometry(self, topic, stamp, pose, frame_id="odom", child="base_link"):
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

    def add_imu(self, topic, stamp, reading):
        """An ``Imu`` with a turn rate and a specific force (6,), and no orientation."""
        rate, force = (self._new("geometry_msgs/Vector3", *part) for part in reading.reshape(2, 3))
        level, unknown = self._new("geometry_msgs/Quaternion", 0.0, 0.0, 0.0, 1.0), np.zeros(9)
        fields = self._header(stamp, "imu"), level, unknown - 1, rate, unknown, force, unknown
        self._add(topic, stamp, self._new("sensor_msgs/Imu", *fields))

    def add_fix(self, topic, stamp, place, sigma):
        """A ``NavSatFix`` at a latitude, longitude and height; one with no fix if they are NaN."""
        status = self._new("sensor_msgs/NavSatStatus", -1 if np.isnan(place[0]) else 0, 1)
        fields = self._header(stamp, "gnss"), status, *place, sigma**2 * np.eye(3).ravel(), 2
        self._add(topic, stamp, self._new("sensor_msgs/NavSatFix", *fields))


@contextmanager
def new_bag(path, kind="mcap none"):
    container, compression = kind.upper().split()
    if container == "ROS1":
        bag = rosbag1.Writer(path)
        bag.chunk_threshold = 20_000
        if compression != "NONE":
            bag.set_compression(bag.CompressionFormat[compression])
    else:
        bag = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[container])
        bag.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with bag:
        yield SensorWriter(bag, "ros1" if container == "ROS1" else "cdr")


def data_file(bag):
    return bag if bag.is_file() else next(file for file in bag.iterdir() if file.name != "metadata.yaml")
