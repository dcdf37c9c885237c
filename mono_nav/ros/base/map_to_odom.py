"""The ``map -> odom`` transform of REP 105, which the localizer owns."""

import math
from collections import deque

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import invert
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode
from mono_nav.ros.convert.transforms import TransformReader, TransformSender

_PERIOD_S = 0.05
_POST_DATING_S = 0.2  # so that a lookup at the present time need not extrapolate
_WAITING_FIXES = 20


class OdometryCorrection:
    """Makes ``map -> odom -> base_link`` compose to each fix. Between fixes, odometry carries on."""

    def __init__(self, node: BaseNode, transforms: TransformReader) -> None:
        self._node, self._transforms, self._sender = node, transforms, TransformSender(node)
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
            odom_from_base = self._transforms.lookup(topics.ODOMETRY_FRAME, topics.BASE_FRAME, stamp)
            if odom_from_base is not None:
                self._map_from_odom = map_from_base @ invert(odom_from_base)
                self._fixes = deque(list(self._fixes)[index + 1 :], _WAITING_FIXES)
                break
        now = self._node.now()
        if self._map_from_odom is not None and now != self._sent_at:
            self._sent_at = now
            self._sender.send(
                now + _POST_DATING_S, topics.MAP_FRAME, topics.ODOMETRY_FRAME, self._map_from_odom
            )
