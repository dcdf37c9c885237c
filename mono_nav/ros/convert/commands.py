"""Commands in the three forms that bases take."""

import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from mono_nav.errors import InputError
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode
from mono_nav.ros.convert.messages import header, seconds
from mono_nav.safety.command import Command
from mono_nav.settings import setting
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Actuation

TWISTS = {"twist": Twist, "twist_stamped": TwistStamped}
STOP = Command(0.0, 0.0, 0.0)
_DELIVERY_TIMEOUT_S = 1.0
_QUEUE = 100


def command_type_setting() -> str:
    """The declaration of the ``command_type`` parameter."""
    return setting("twist_stamped", "What the base wants", choices=(*TWISTS, "ackermann"))


class CommandOutput:
    """The publisher of ``cmd_vel``."""

    def __init__(self, node: Node, command_type: str) -> None:
        self._kind: Any = TWISTS.get(command_type) or _ackermann()
        self._publisher = node.create_publisher(self._kind, topics.COMMAND, 1)

    def send(self, command: Command, now: float) -> None:
        """Publish a command."""
        message = self._kind()
        if self._kind is not Twist:
            message.header = header(now, topics.BASE_FRAME)
        if self._kind in TWISTS.values():
            twist = getattr(message, "twist", message)
            twist.linear.x, twist.angular.z = command.speed, command.yaw_rate
        else:
            message.drive.speed, message.drive.steering_angle = command.speed, command.steering
        self._publisher.publish(message)

    def send_last_stop(self, now: float) -> None:
        """Leave the vehicle stopped: many bases hold their last command for ever."""
        self.send(STOP, now)
        self._publisher.wait_for_all_acked(Duration(seconds=_DELIVERY_TIMEOUT_S))


class CommandInput:
    """Calls `take` with the stamp, the speed and the yaw rate of each command on ``cmd_vel``."""

    def __init__(
        self,
        node: BaseNode,
        command_type: str,
        vehicle: Vehicle,
        take: Callable[[float, float, float], None],
    ) -> None:
        self._node, self._vehicle, self._take = node, vehicle, take
        qos = QoSProfile(
            depth=_QUEUE, reliability=ReliabilityPolicy.BEST_EFFORT
        )  # It hears any publisher.
        node.create_subscription(
            TWISTS.get(command_type) or _ackermann(), topics.COMMAND, self._hear, qos
        )

    def _hear(self, message: Any) -> None:
        stamp = seconds(message.header.stamp) if hasattr(message, "header") else 0.0
        if hasattr(message, "drive"):
            speed = message.drive.speed
            yaw_rate = self._vehicle.yaw_rate(speed, message.drive.steering_angle)
        else:
            twist = getattr(message, "twist", message)
            speed, yaw_rate = twist.linear.x, twist.angular.z
        if math.isfinite(speed + yaw_rate):
            self._take(stamp or self._node.now(), speed, yaw_rate)


def command_from(message: Twist | TwistStamped, vehicle: Vehicle) -> Actuation:
    """The nearest that the vehicle can do. Nonsense means a stop."""
    twist = getattr(message, "twist", message)
    speed, yaw_rate = twist.linear.x, twist.angular.z
    if not (math.isfinite(speed) and math.isfinite(yaw_rate)):
        return Actuation(0.0, 0.0)
    return Actuation(
        min(max(speed, -vehicle.max_speed), vehicle.max_speed), vehicle.steering_for(speed, yaw_rate)
    )


def _ackermann() -> Any:
    try:
        from ackermann_msgs.msg import AckermannDriveStamped
    except ImportError as error:
        raise InputError("command_type 'ackermann' needs the ROS package ackermann_msgs") from error
    return AckermannDriveStamped
