"""The ``map -> odom`` transform of REP 105, which the localizer owns."""

import math
from collections import deque

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import invert
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode
from mono_nav.ros.convert.odometry_input import OdometryInput
from mono_nav.ros.convert.transforms import TransformReader, TransformSender

_PERIOD_S = 0.05
_POST_DATING_S = 0.2  # so that a lookup at the present time need not extrapolate
_WAITING_FIXES = 20


class OdometryCorrection:
    """Makes ``map -> odom -> base_link`` compose to each fix. Between fixes, odometry carries on.

    The two lower frames are those that the base's odometry names, as with ros2_control's prefixes.
    """

    def __init__(self, node: BaseNode, transforms: TransformReader, odometry: OdometryInput) -> None:
        self._node, self._transforms, self._sender = node, transforms, TransformSender(node)
        self._odometry, self._odom_frame = odometry, topics.ODOMETRY_FRAME
        self._fixes: deque[tuple[float, Array]] = deque(maxlen=_WAITING_FIXES)
        self._map_from_odom: Array | None = np.eye(4)  # With no route, the map is the odometry's frame.
        self._sent_at = -math.inf
        node.every(_PERIOD_S, self._publish)

    def take_fix(self, stamp: float, map_from_base: Array) -> None:
        """Keep a fix until the odometry of its instant is known: it may come from the same image."""
        self._fixes.append((stamp, map_from_base))

    def forget(self) -> None:
        """The map has changed: publish nothing until the vehicle is found on it."""
        self._fixes.clear()
        self._map_from_odom = None

    def _publish(self) -> None:
        for index in reversed(range(len(self._fixes))):
            stamp, map_from_base = self._fixes[index]
            if (found := self._odom_from_base(stamp)) is not None:
                self._odom_frame, odom_from_base = found
                self._map_from_odom = map_from_base @ invert(odom_from_base)
                self._fixes = deque(list(self._fixes)[index + 1 :], _WAITING_FIXES)
                break
        now = self._node.now()
        if self._map_from_odom is not None and now != self._sent_at:
            self._sent_at = now
            self._sender.send(
                now + _POST_DATING_S, topics.MAP_FRAME, self._odom_frame, self._map_from_odom
            )

    def _odom_from_base(self, stamp: float) -> tuple[str, Array] | None:
        """With the name of that fixed frame. TF may have only the usual names, if a filter owns them."""
        odometry = self._odometry
        parent, child = odometry.frames
        if parent != topics.MAP_FRAME:
            found = self._transforms.lookup(parent, child, stamp - odometry.clock_shift)
            if found is not None:
                return parent, found @ odometry.child_from_axle
        found = self._transforms.lookup(topics.ODOMETRY_FRAME, topics.BASE_FRAME, stamp)
        return None if found is None else (topics.ODOMETRY_FRAME, found)
