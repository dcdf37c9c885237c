"""The line that the vehicle has driven: by odometry in a teach run, and else by its poses on the route."""

import math
from collections import deque
from functools import partial

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from visualization_msgs.msg import Marker

from mono_nav.arrays import Array
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode, latched
from mono_nav.ros.convert.messages import frame_name
from mono_nav.ros.rviz.markers import ORANGE, shape

_STEP_M, _LEAP_M = 0.25, 5.0
_MOST_POINTS = 2000
_PERIOD_S = 0.5
_LIFT_M = 0.03  # to be seen on top of the path


class Trail:
    """It starts afresh when the vehicle is found somewhere else."""

    def __init__(self, node: BaseNode) -> None:
        self._points: deque[tuple[float, float, float]] = deque(maxlen=_MOST_POINTS)
        self._source, self._frame, self._changed = topics.POSE, topics.MAP_FRAME, False
        self._publisher = node.create_publisher(Marker, "~/trail", latched())
        newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        for kind, topic in ((PoseWithCovarianceStamped, topics.POSE), (Odometry, topics.ODOMETRY)):
            node.create_subscription(kind, topic, partial(self._take, topic), newest)
        node.every(_PERIOD_S, self._publish)

    @property
    def end(self) -> Array:
        """Where the vehicle was last seen, or the origin."""
        return np.array(self._points[-1] if self._points else np.zeros(3))

    def set_teaching(self, teaching: bool) -> None:
        """Choose the source."""
        source = topics.ODOMETRY if teaching else topics.POSE
        if source != self._source:
            self._source, self._changed = source, True
            self._points.clear()

    def _take(self, topic: str, message: PoseWithCovarianceStamped | Odometry) -> None:
        position = message.pose.pose.position
        point = position.x, position.y, position.z + _LIFT_M
        step = math.dist(point, self._points[-1]) if self._points else _STEP_M
        if topic == self._source and step >= _STEP_M and math.isfinite(sum(point)):
            if step > _LEAP_M:
                self._points.clear()
            self._points.append(point)
            self._frame, self._changed = frame_name(message.header), True

    def _publish(self) -> None:
        if self._changed:
            marker = shape(Marker.LINE_STRIP, 0.06, ORANGE, np.array(self._points))
            marker.header.frame_id, marker.frame_locked, self._changed = self._frame, True, False
            marker.action = Marker.ADD if len(self._points) > 1 else Marker.DELETE
            self._publisher.publish(marker)
