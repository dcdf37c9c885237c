"""A LaserScan or a Range, as beams around the vehicle."""

from collections.abc import Callable

import numpy as np
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan, Range

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode
from mono_nav.ros.convert.messages import frame_name, seconds
from mono_nav.ros.convert.transforms import HAS_TF, TransformReader
from mono_nav.safety.obstacles import Scan
from mono_nav.vehicle.description import Vehicle

_CONE_RAYS = 9  # A Range does not say where in its cone the echo came from.


class ObstacleInput:
    """Calls `on_scan` with each reading."""

    def __init__(
        self, node: BaseNode, sensor: str, vehicle: Vehicle, on_scan: Callable[[Scan], None]
    ) -> None:
        self._node, self._on_scan = node, on_scan
        self._transforms, self._on_bumper = TransformReader(node), from_xy_yaw(vehicle.front, 0, 0)
        kind, topic = (LaserScan, topics.SCAN) if sensor == "scan" else (Range, topics.RANGE)
        node.create_subscription(kind, topic, self._take, qos_profile_sensor_data)
        if not HAS_TF:
            node.get_logger().warning(
                "TF is off: the obstacle sensor is taken to be on the front bumper"
            )

    def _take(self, message: LaserScan | Range) -> None:
        try:
            known = HAS_TF or frame_name(message.header) == topics.BASE_FRAME
            mount = (
                self._transforms.into(topics.BASE_FRAME, message.header) if known else self._on_bumper
            )
            self._on_scan(scan_from(message, mount))
        except InputError as error:
            self._node.complain(f"an obstacle reading is ignored: {error}")


def scan_from(message: LaserScan | Range, base_from_sensor: Array) -> Scan:
    """The beams of a message."""
    if isinstance(message, LaserScan):
        ranges, span = np.asarray(message.ranges), (message.range_min, message.range_max)
        angles = message.angle_min + message.angle_increment * np.arange(len(ranges))
    else:
        span = message.min_range, message.max_range
        ranges = np.full(_CONE_RAYS, -np.inf if message.range < span[0] else message.range)
        angles = message.field_of_view * np.linspace(-0.5, 0.5, _CONE_RAYS)
    return Scan.of(seconds(message.header.stamp), ranges, angles, base_from_sensor, span)
