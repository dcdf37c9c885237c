"""A node's subscription to a base's odometry, whatever its frame, its clock and its covariance."""

import math
from collections.abc import Callable

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.io.bag.transforms import is_base_frame
from mono_nav.io.sources.clocks import PromptClock
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode
from mono_nav.ros.base.subscriptions import Delivery, subscribe
from mono_nav.ros.convert.camera_input import CameraInput
from mono_nav.ros.convert.messages import frame_name, pose_from, seconds
from mono_nav.ros.convert.transforms import TransformReader
from mono_nav.vehicle.axle import RearAxle

_MAX_SIGMA = 1.0  # m/s and rad/s: a speed that is less certain than this is none
OLDEST_ODOMETRY_S = 0.2  # on arrival, beyond the age of the images
_LONGEST_WAIT_S = 5.0  # in the queue of a busy node, where the middleware does not tell


class StatedErrors:
    """Most bases send the covariance that a configuration file gave them, which says nothing of their errors.

    That of ros2_control's steering controllers is 0, 7, 14, 21, 28, 35. So one counts once it has changed.
    """

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None
        self._is_measured = self._has_moved = False

    def believed(self, twist_covariance: Array, speed: float) -> Array | None:
        """The covariance (6, 6), with zeros for what is not known. None if the odometry has lost its way."""
        stated = of_speed, of_yaw_rate = twist_covariance[0, 0], twist_covariance[5, 5]
        self._first = self._first or stated
        self._is_measured |= self._first != stated
        self._has_moved |= speed != 0  # Odometry that is lost from the start never does.
        if not of_speed < _MAX_SIGMA**2 and (self._is_measured or not self._has_moved):
            return None
        believed = np.zeros((6, 6))
        if self._is_measured:  # A huge variance of the yaw rate only tells a filter to prefer its gyro.
            believed[0, 0], believed[5, 5] = (
                of_speed,
                of_yaw_rate if of_yaw_rate < _MAX_SIGMA**2 else 0.0,
            )
        return believed


class OdometryInput:
    """Calls `take` with the stamp, the rear axle's pose and the twist's covariance of each usable message.

    The stamps are on the node's clock, unless the images of the node's `camera` are not.
    """

    def __init__(
        self,
        node: BaseNode,
        qos: QoSProfile,
        take: Callable[[float, Array, Array], None],
        camera: CameraInput | None = None,
    ) -> None:
        self._node, self._take, self._camera = node, take, camera
        self.frames = topics.ODOMETRY_FRAME, topics.BASE_FRAME  # as the base names them
        self._child_from_base: Array | None = np.eye(4)
        self._transforms: TransformReader | None = None  # Few bases need it, and it keeps a node busy.
        self._axle, self._clock, self._errors = RearAxle(), PromptClock(), StatedErrors()
        self._is_lockstep = qos.reliability == ReliabilityPolicy.RELIABLE  # which has but one clock
        self._said: set[str] = set()
        subscribe(node, Odometry, topics.ODOMETRY, qos, self._take_message)

    @property
    def child_from_axle(self) -> Array:
        """Where the rear axle is in the frame that the odometry describes, by what is known so far."""
        base_from_axle = from_xy_yaw(-self._axle.lever, 0.0, 0.0)
        return (
            base_from_axle if self._child_from_base is None else self._child_from_base @ base_from_axle
        )

    @property
    def clock_shift(self) -> float:
        """Seconds that are added to the base's stamps."""
        return self._clock.shift

    def _take_message(self, message: Odometry, delivery: Delivery) -> None:
        twist = message.twist
        covariance = self._errors.believed(np.reshape(twist.covariance, (6, 6)), twist.twist.linear.x)
        if covariance is None:
            self._say(
                "lost", f"is not used while it is unsure of its speed by {_MAX_SIGMA:g} m/s or more"
            )
            return
        try:
            own, pose = seconds(message.header.stamp), self._of_base(message)
        except InputError as error:
            self._node.complain(f"{topics.ODOMETRY}: {error}")
            return
        pose, stamp = self._axle.pose(own, pose), self._stamp(own, delivery)
        if lever := self._axle.lever:
            self._say("lever", f"is of a point {lever:.2f} m ahead of the rear axle; allowing for it")
        self._take(stamp, pose, covariance)

    def _of_base(self, message: Odometry) -> Array:
        """Through TF, if the child is a sensor's frame."""
        pose, child = pose_from(message.pose.pose), message.child_frame_id.lstrip("/")
        if child and child != self.frames[1]:
            self._child_from_base, self._axle = np.eye(4) if is_base_frame(child) else None, RearAxle()
        self.frames = frame_name(message.header) or self.frames[0], child or self.frames[1]
        if self._child_from_base is None:
            self._transforms = self._transforms or TransformReader(self._node)
            self._child_from_base = self._transforms.lookup(self.frames[1], topics.BASE_FRAME)
            if self._child_from_base is None:
                self._say(
                    "frame", f"is of '{child}', taken for {topics.BASE_FRAME} until TF joins the two"
                )
                return pose
            self._axle = RearAxle()
        odom_from_base: Array = pose @ self._child_from_base
        return odom_from_base

    def _stamp(self, own: float, delivery: Delivery) -> float:
        camera, shift = self._camera, self._clock.shift
        if self._is_lockstep or (camera is not None and not camera.is_on_time):
            return own + shift
        oldest = OLDEST_ODOMETRY_S + (camera.age if camera else 0.0)
        oldest += _LONGEST_WAIT_S if delivery.waited is None else delivery.waited
        if camera is not None and own in camera.stamps:  # It was made from that image, however slowly.
            oldest = math.inf
        stamp = self._clock.stamp(own, self._node.now(), oldest)
        if self._clock.shift not in (shift, 0.0):
            self._node.complain(
                f"{topics.ODOMETRY} is stamped by another clock; adding {self._clock.shift:.2f} s. "
                "Synchronize the base's: it may refuse commands that are stamped by this one"
            )
        return stamp

    def _say(self, subject: str, news: str) -> None:
        if subject not in self._said:
            self._said.add(subject)
            self._node.get_logger().warning(f"{topics.ODOMETRY} {news}")
