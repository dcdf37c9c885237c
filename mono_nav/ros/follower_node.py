"""The ``follower`` node: drives any ``nav_msgs/Path`` on any source of poses with a covariance."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from nav_msgs.msg import Path as PathMessage
from rclpy.qos import QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Bool, Empty
from std_srvs.srv import SetBool

from mono_nav.errors import InputError, MonoNavError, RouteError
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.mission.follower import Follower, FollowerSettings
from mono_nav.ros.base import lockstep, topics
from mono_nav.ros.base.lockstep import Lockstep, Receipt
from mono_nav.ros.base.node import ERROR, OK, WARN, BaseNode, attempt, latched, run_node
from mono_nav.ros.convert.commands import TWISTS, CommandOutput, command_from, command_type_setting
from mono_nav.ros.convert.messages import (
    estimate_from,
    frame_name,
    header,
    path_from,
    pose_from,
    seconds,
)
from mono_nav.ros.convert.obstacle_input import ObstacleInput
from mono_nav.ros.convert.parameters import LiveSettings, required_path
from mono_nav.safety.causes import ORDINARY, Phase, StopCause
from mono_nav.settings import setting
from mono_nav.vehicle.kinematics import PlanarPose

_STOP_REPEAT_S = 1.0  # Then it falls silent, and leaves the topic to whoever drives by hand.
_HEARTBEAT_S = 0.1
_NO_PATH = "there is no path to follow"


@dataclass(frozen=True)
class FollowerNodeSettings(FollowerSettings):
    """The node's parameters."""

    vehicle: str = setting("", "The vehicle file")
    rate: float = setting(50.0, "Commands a second, while no poses come faster", low=10, high=500)
    command_type: str = command_type_setting()
    teleop_type: str = setting("twist", "What the operator's teleoperation sends", choices=tuple(TWISTS))
    lockstep: bool = setting(False, lockstep.DESCRIPTION)


class FollowerNode(BaseNode):
    """It starts disabled, and nothing but ``~/enable`` or teleoperation makes it move."""

    def __init__(self) -> None:
        super().__init__("follower")
        self._settings = LiveSettings(self, FollowerNodeSettings, {"speed": self._set_speed})
        settings = self._settings.current
        self._vehicle = read_vehicle(required_path(settings.vehicle, "vehicle"))
        self._follower = Follower(self._vehicle, settings)
        self._lockstep = Lockstep(self, settings.lockstep)
        self._interlocks, self._speed = self._follower.safety.interlocks, settings.speed
        self._path_frame, self._path_stamp, self._path_fault = topics.MAP_FRAME, math.nan, _NO_PATH
        self._loss_reason, self._last_active = "", -math.inf
        self._commands = CommandOutput(self, settings.command_type)
        qos = self._lockstep.sensor_qos(depth=5)
        self.create_subscription(PoseWithCovarianceStamped, topics.POSE, self._take_pose, qos)
        self.create_subscription(DiagnosticArray, topics.POSE_LOST, self._take_loss, qos)
        self.create_subscription(Odometry, topics.ODOMETRY, self._take_odometry, qos)
        # A latched subscription hears only latched publishers, and a planner may not be one.
        self._last_path: PathMessage | None = None
        for path_qos in (latched(), 1):
            self.create_subscription(PathMessage, topics.PATH, self._take_path, path_qos)
        self.create_service(SetBool, "~/enable", self._serve_enable)
        self.offer("pause", self._pause)
        self.offer("release", self._release)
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

    def _connect_interlocks(self, settings: FollowerNodeSettings) -> None:
        # Between them, these hear every kind of publisher, and a button that was pressed before the start.
        for qos in (latched(10), 10, qos_profile_sensor_data):
            self.create_subscription(Bool, topics.EMERGENCY_STOP, self._take_emergency, qos)
        newest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        self.create_subscription(TWISTS[settings.teleop_type], topics.TELEOP, self._take_teleop, newest)
        for topic, hear in (
            (topics.OPERATOR_HEARTBEAT, self._interlocks.hear_operator),
            (topics.NAVIGATOR_HEARTBEAT, self._interlocks.hear_navigator),
        ):
            self.create_subscription(Empty, topic, partial(self._take_heartbeat, hear), newest)
        self._heartbeats = self.create_publisher(Empty, topics.FOLLOWER_HEARTBEAT, 1)
        self.every(_HEARTBEAT_S, self._beat)
        if settings.obstacles.sensor != "none":
            ObstacleInput(
                self, settings.obstacles.sensor, self._vehicle, self._follower.safety.obstacles.observe
            )

    def _take_heartbeat(self, hear: Callable[[float], None], _: Empty) -> None:
        hear(self.now())

    def _take_tick(self, message: Clock) -> None:
        self._tick = seconds(message.clock)
        self._act()

    def _act(self) -> None:
        now = self.now()
        if self._follower.safety.is_busy or self._interlocks.veto(now) or now < self._last_active:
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
                self._follower.safety.observe(estimate_from(message), self.now())
            else:
                self._follower.safety.poses.miss(stamp, StopCause.WRONG_FRAME)
        except InputError as error:
            self._loss_reason = str(error)
            self._follower.safety.poses.miss(stamp)
        self._answer(message.header.stamp)

    def _take_odometry(self, message: Odometry) -> None:
        with suppress(InputError):  # The other checks do without it.
            stamp, pose = seconds(message.header.stamp), PlanarPose.of(pose_from(message.pose.pose))
            self._follower.safety.odometer.add(stamp, pose, message.twist.covariance.reshape(6, 6))

    def _take_loss(self, message: DiagnosticArray) -> None:
        self._loss_reason = "; ".join(status.message for status in message.status)
        self._follower.safety.poses.miss(seconds(message.header.stamp))
        self._answer(message.header.stamp)

    def _answer(self, stamp: Time) -> None:
        """Steer by the news at once: waiting for the timer would add half its period to the delay."""
        self._lockstep.done(Receipt.FRAME_FOLLOWED, stamp)
        if self._timer is not None and self._follower.phase.active:
            self._act()
            self._timer.reset()

    def _take_path(self, message: PathMessage) -> None:
        if message == self._last_path:
            return
        self._last_path = message
        self._path_frame, self._path_stamp = frame_name(message.header), seconds(message.header.stamp)
        try:
            self._follower.set_path(path_from(message) if message.poses else None)
            self._path_fault = "" if message.poses else _NO_PATH
        except MonoNavError as error:
            self._follower.set_path(None)
            self._path_fault = str(error)
        self._report()

    def _serve_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        response.success, response.message = attempt(self._start if request.data else self._stop)
        self._report()
        return response

    def _start(self) -> str:
        if self._path_fault:
            raise RouteError(self._path_fault)
        self._follower.start()
        return "following the path"

    def _stop(self) -> str:
        self._follower.stop()
        return "stopped"

    def _pause(self) -> str:
        self._follower.pause()
        self._report()
        return "paused"

    def _release(self) -> str:
        self._interlocks.release()
        if self._follower.safety.cause(self.now()) is StopCause.EMERGENCY:
            self._follower.pause()
        self._report()
        return "the emergency stop is released"

    def _set_speed(self, speed: float) -> None:
        self._speed = speed
        self._follower.speed = speed
        self._report()

    def _report(self) -> None:
        phase, hazard = (
            self._follower.phase,
            self._follower.safety.cause(self.now()),
        )
        hazard = None if hazard in ORDINARY else hazard
        cause = hazard.value if hazard else self._path_fault
        if hazard is StopCause.LOST and self._loss_reason:
            cause += f" ({self._loss_reason})"
        self.report(
            ERROR if phase is Phase.HALTED or self._interlocks.latched else WARN if cause else OK,
            f"{phase.value}: {cause}" if cause else phase.value,
            state=phase.value,
            cause=stop.name.lower() if (stop := self._follower.safety.cause(self.now())) else "",
            progress=f"{max(self._follower.progress, 0):.0f}",
            speed=f"{self._speed:g}",
            emergency=self._interlocks.latched,
            path_stamp=f"{self._path_stamp:.6f}",
        )


def main() -> None:
    """Run the node."""
    run_node(FollowerNode)


if __name__ == "__main__":
    main()
