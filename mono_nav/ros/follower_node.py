"""The ``follower`` node: drives any ``nav_msgs/Path`` on any source of poses with a covariance."""

import math
from dataclasses import dataclass

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Path as PathMessage
from rclpy.qos import QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, Empty

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.mission.follower import Follower, FollowerSettings
from mono_nav.mission.orders import Receiver
from mono_nav.mission.states import Request
from mono_nav.ros.base import lockstep, topics
from mono_nav.ros.base.lockstep import Lockstep, Receipt
from mono_nav.ros.base.node import ERROR, OK, WARN, BaseNode, latched, run_node
from mono_nav.ros.base.services import OrderedServices
from mono_nav.ros.convert.commands import TWISTS, CommandOutput, command_from, command_type_setting
from mono_nav.ros.convert.messages import (
    estimate_from,
    frame_name,
    header,
    rows_of,
    seconds,
)
from mono_nav.ros.convert.obstacle_input import ObstacleInput
from mono_nav.ros.convert.odometry_input import OdometryInput
from mono_nav.ros.convert.orders import order_from, report_values
from mono_nav.ros.convert.parameters import LiveSettings, required_path
from mono_nav.safety.causes import ORDINARY, Phase, StopCause
from mono_nav.settings import setting
from mono_nav.vehicle.kinematics import PlanarPose
from mono_nav.vehicle.memory import learned_file_of

_STOP_REPEAT_S = 1.0  # Then it falls silent, and leaves the topic to whoever drives by hand.
_HEARTBEAT_S = 0.1


@dataclass(frozen=True)
class FollowerNodeSettings(FollowerSettings):
    """The node's parameters."""

    vehicle: str = setting("", "The vehicle file")
    rate: float = setting(50.0, "Commands a second, while no poses come faster", low=10, high=500)
    command_type: str = command_type_setting()
    teleop_type: str = setting("twist", "What the operator's teleoperation sends", choices=tuple(TWISTS))
    remember: bool = setting(True, "Keep what is learned of the vehicle, beside its file")
    lockstep: bool = setting(False, lockstep.DESCRIPTION)


class FollowerNode(BaseNode):
    """It starts disabled, and nothing but an order, ``~/enable`` or teleoperation makes it move."""

    def __init__(self) -> None:
        super().__init__("follower")
        self._settings = LiveSettings(self, FollowerNodeSettings, {"speed": self._set_speed})
        settings = self._settings.current
        self._vehicle = read_vehicle(file := required_path(settings.vehicle, "vehicle"))
        if settings.command_type == "ackermann" and self._vehicle.turns_on_the_spot:
            raise InputError(
                f"a {self._vehicle.kind} robot has no steering angle: choose a twist as command_type"
            )
        self._follower = Follower(
            self._vehicle, settings, learned_file_of(file) if settings.remember else None
        )
        self._safety, self._receiver = self._follower.safety, Receiver(self._follower)
        self._lockstep, self._interlocks = Lockstep(self, settings.lockstep), self._safety.interlocks
        self._path_frame, self._last_active = topics.MAP_FRAME, -math.inf
        self._commands = CommandOutput(self, settings.command_type)
        qos = self._lockstep.sensor_qos(depth=5)
        self.create_subscription(PoseWithCovarianceStamped, topics.POSE, self._take_pose, qos)
        self.create_subscription(DiagnosticArray, topics.POSE_LOST, self._take_loss, qos)
        OdometryInput(self, qos, self._take_odometry)
        self._connect_requests()
        self._connect_interlocks(settings)
        self._tick: float | None = None
        self._timer = None
        if settings.lockstep:
            self.create_subscription(Clock, topics.CLOCK, self._take_tick, 10)
        else:
            self._timer = self.create_timer(1 / settings.rate, self._act)
        self._report()

    def now(self) -> float:
        """In lock-step, the last tick: rclpy's own copy of the clock may be a message behind."""
        return super().now() if self._tick is None else self._tick

    def close(self) -> None:
        """Leave the vehicle stopped."""
        self._commands.send_last_stop(self.now())
        self._follower.remember()

    def _connect_requests(self) -> None:
        # A latched subscription hears only latched publishers, and a planner may not be one.
        for qos in (latched(), 1):
            self.create_subscription(PathMessage, topics.PATH, self._take_path, qos)
        self.create_subscription(DiagnosticStatus, topics.ORDER, self._take_order, 10)
        services, receiver = OrderedServices(self, self._report), self._receiver
        services.offer_switch("enable", receiver.enable)
        services.offer("pause", receiver.pause)
        services.offer("release", lambda: receiver.release(self.now()), starts=True)

    def _connect_interlocks(self, settings: FollowerNodeSettings) -> None:
        # Between them, these hear every kind of publisher, and a button that was pressed before the start.
        for qos in (latched(10), 10, qos_profile_sensor_data):
            self.create_subscription(Bool, topics.EMERGENCY_STOP, self._take_emergency, qos)
        newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.create_subscription(TWISTS[settings.teleop_type], topics.TELEOP, self._take_teleop, newest)
        for topic, hear in (
            (topics.OPERATOR_HEARTBEAT, lambda _: self._interlocks.hear_operator(self.now())),
            (topics.NAVIGATOR_HEARTBEAT, lambda _: self._interlocks.hear_navigator(self.now())),
        ):
            self.create_subscription(Empty, topic, hear, newest)
        self._heartbeats = self.create_publisher(Empty, topics.FOLLOWER_HEARTBEAT, 1)
        self.every(_HEARTBEAT_S, self._beat)
        if settings.obstacles.sensor != "none":
            ObstacleInput(self, settings.obstacles.sensor, self._vehicle, self._safety.obstacles.observe)

    def _take_tick(self, message: Clock) -> None:
        self._tick = seconds(message.clock)
        self._act()

    def _act(self) -> None:
        now = self.now()
        if self._safety.is_busy or self._interlocks.veto(now) or now < self._last_active:
            self._last_active = now
        command = self._follower.command(now)
        if now - self._last_active <= _STOP_REPEAT_S:
            self._commands.send(command, now)
        else:
            self._lockstep.done(Receipt.TICK, header(now, "").stamp)
        self._report()

    def _act_at_once(self) -> None:
        """Do not leave a stop to the timer, whose clock may be standing still."""
        if self._tick is None:
            self._act()
        else:
            self._report()

    def _beat(self) -> None:
        if self._follower.phase.active:
            self._heartbeats.publish(Empty())

    def _take_emergency(self, message: Bool) -> None:
        self._interlocks.press(message.data)
        self._act_at_once()

    def _take_teleop(self, message: Twist | TwistStamped) -> None:
        self._interlocks.drive_by_hand(command_from(message, self._vehicle), self.now())
        self._act_at_once()

    def _take_pose(self, message: PoseWithCovarianceStamped) -> None:
        stamp = seconds(message.header.stamp)
        try:
            if frame_name(message.header) == self._path_frame:
                self._safety.observe(estimate_from(message), self.now())
            else:
                self._safety.poses.miss(stamp, StopCause.WRONG_FRAME)
        except InputError as error:
            self._receiver.loss_reason = str(error)
            self._safety.poses.miss(stamp)
        self._answer(message.header.stamp)

    def _take_odometry(
        self, stamp: float, odom_from_base: Array, twist_covariance: Array | None
    ) -> None:
        self._safety.odometer.add(stamp, PlanarPose.of(odom_from_base), twist_covariance)

    def _take_loss(self, message: DiagnosticArray) -> None:
        self._receiver.loss_reason = "; ".join(status.message for status in message.status)
        self._safety.poses.miss(seconds(message.header.stamp))
        self._answer(message.header.stamp)

    def _answer(self, stamp: Time) -> None:
        """Steer by the news at once: waiting for the timer would add half its period to the delay."""
        self._lockstep.done(Receipt.FRAME_FOLLOWED, stamp)
        if self._timer is not None and self._follower.phase.active:
            self._act()
            self._timer.reset()

    def _take_path(self, message: PathMessage) -> None:
        if self._receiver.take_path(seconds(message.header.stamp), rows_of(message), self.now()):
            self._path_frame = frame_name(message.header)
        self._report()

    def _take_order(self, message: DiagnosticStatus) -> None:
        try:
            order = order_from(message)
        except InputError as error:
            self.complain(f"{topics.ORDER}: {error}")
            return
        if order.request is Request.REPEAT and not self._settings.current.lockstep:
            self._interlocks.hear_navigator(self.now())
        self._receiver.take_order(order, self.now())
        self._report()

    def _set_speed(self, speed: float) -> None:
        self._follower.speed = speed
        self._report()

    def _report(self) -> None:
        report = self._receiver.report(self.now())
        level = OK if report.cause in (None, *ORDINARY) else WARN
        if report.phase is Phase.HALTED or report.cause is StopCause.EMERGENCY:
            level = ERROR
        self.report(level, report.message, **report_values(report), speed=f"{self._follower.speed:g}")


def main() -> None:
    """Run the node."""
    run_node(FollowerNode)


if __name__ == "__main__":
    main()
