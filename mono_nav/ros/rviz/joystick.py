"""A green ball ahead of a simulated vehicle, which drives towards it for as long as it is dragged."""

import math
import time

from geometry_msgs.msg import Twist
from visualization_msgs.msg import InteractiveMarkerControl

from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode
from mono_nav.ros.rviz.controls import Controls, Feedback
from mono_nav.ros.rviz.markers import GREEN, ball
from mono_nav.vehicle.description import Vehicle

_PERIOD_S = 0.1
_SILENCE_S = 1.0  # RViz reports several times a second during a drag.
_CATCH_UP_S = 1.5  # The speed is that which would cover the drag in this time.
_TOP_SPEED_M_S = 2.0


class Joystick:
    """It is one more source of teleoperation."""

    def __init__(self, node: BaseNode, controls: Controls, vehicle: Vehicle) -> None:
        self._controls, self._rest = controls, vehicle.front + vehicle.length
        mode = InteractiveMarkerControl.MOVE_PLANE
        self._marker = ball(
            "joystick", topics.BASE_FRAME, (self._rest, 0, 0), vehicle.width / 2, GREEN, mode
        )
        self._commands = node.create_publisher(Twist, topics.TELEOP, 1)
        self._twist: Twist | None = None
        self._heard_at = -math.inf
        controls.show(self._marker, self._take_feedback)
        node.every(_PERIOD_S, self._drive)

    def _take_feedback(self, feedback: Feedback) -> None:
        self._heard_at = time.monotonic()
        if feedback.event_type == Feedback.MOUSE_UP:
            self._let_go()
        elif feedback.event_type == Feedback.POSE_UPDATE:
            x, y = feedback.pose.position.x, feedback.pose.position.y
            self._twist = twist = Twist()
            if x > self._rest:
                twist.linear.x = min((x - self._rest) / _CATCH_UP_S, _TOP_SPEED_M_S)
                twist.angular.z = twist.linear.x * 2 * y / (x * x + y * y)  # the arc through the ball

    def _drive(self) -> None:
        if self._twist is not None and time.monotonic() - self._heard_at > _SILENCE_S:
            self._let_go()
        elif self._twist is not None:
            self._commands.publish(self._twist)

    def _let_go(self) -> None:
        self._twist = None
        self._commands.publish(Twist())
        self._controls.show(self._marker, self._take_feedback)
