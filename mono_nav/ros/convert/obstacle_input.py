"""A LaserScan or a Range, as points around the vehicle."""

from collections.abc import Callable

import numpy as np
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import LaserScan, Range

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_xy_yaw, transform
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode
from mono_nav.ros.convert.messages import frame_name, seconds
from mono_nav.ros.convert.transforms import HAS_TF, TransformReader
from mono_nav.vehicle.description import Vehicle

_CONE_RAYS = 9  # A Range does not say where in its cone the echo came from.
_TOUCHING_M = 0.02


class ObstacleInput:
    """Calls `on_points` with the stamp and the points (n, 2) in ``base_link`` of each usable reading."""

    def __init__(
        self, node: BaseNode, sensor: str, vehicle: Vehicle, on_points: Callable[[float, Array], None]
    ) -> None:
        self._node, self._on_points = node, on_points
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
            self._on_points(seconds(message.header.stamp), transform(mount, echoes(message))[:, :2])
        except InputError as error:
            self._node.complain(f"an obstacle reading is ignored: {error}")


def echoes(message: LaserScan | Range) -> Array:
    """Points (n, 3) in the sensor's frame. As in REP 117, -inf is too near, +inf is clear, NaN is a fault."""
    if isinstance(message, LaserScan):
        ranges, least, most = np.array(message.ranges, float), message.range_min, message.range_max
        angles = message.angle_min + message.angle_increment * np.arange(len(ranges))
        ranges[np.isfinite(ranges) & (ranges < least)] = np.inf  # Many drivers give 0 for no echo.
    else:
        ranges, least, most = np.full(_CONE_RAYS, message.range), message.min_range, message.max_range
        angles = message.field_of_view * np.linspace(-0.5, 0.5, _CONE_RAYS)
    if np.isnan(ranges).all() or not np.isfinite(angles).all() or not most > 0:
        raise InputError("it holds no valid range")
    hit = ranges < most
    ranges, angles = np.maximum(ranges[hit], max(_TOUCHING_M, least)), angles[hit]
    return np.column_stack([ranges * np.cos(angles), ranges * np.sin(angles), np.zeros(len(ranges))])
