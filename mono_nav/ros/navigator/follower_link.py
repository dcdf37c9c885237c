"""The navigator's hold on the follower: it hands over the path, starts it, and watches over it."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Path as PathMessage
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Empty
from std_srvs.srv import SetBool, Trigger

from mono_nav.errors import InputError
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import ERROR, BaseNode, latched, values_of
from mono_nav.ros.convert.commands import STOP, CommandOutput
from mono_nav.ros.convert.messages import header, path_message
from mono_nav.route.path import Path
from mono_nav.safety.causes import Phase, StopCause
from mono_nav.safety.interlocks import PEER_TIMEOUT_S

_WATCH_S = 0.1
_START_TIMEOUT_S = 10.0  # for the follower to take in a long path
_STAMP_STEP_S = 0.001  # A path is known by its stamp, also while the clock stands still.
_STOP_REPEATS = 10
_UNDER_WAY = Phase.WAITING.value, Phase.DRIVING.value


class _Stage(Enum):
    OFF = auto()
    SENDING_PATH = auto()
    ENABLING = auto()
    UNDER_WAY = auto()


class FollowerLink:
    """Calls `on_end` with a level, a sentence and whether it arrived, when a drive ends by itself.

    While a drive lasts, each side stops the vehicle if the other falls silent; but not in lock-step,
    where time itself waits for both.
    """

    def __init__(
        self,
        node: BaseNode,
        commands: CommandOutput,
        lockstep: bool,
        on_end: Callable[[bytes, str, bool], None],
    ) -> None:
        self._node, self._commands, self._on_end = node, commands, on_end
        self._stage, self._path_stamp = _Stage.OFF, 0.0
        self._silence, self._watched_at, self._stops_owed = 0.0, -math.inf, 0
        self._facts: dict[str, str] = {}
        self._paths = node.create_publisher(PathMessage, topics.PATH, latched())
        self._enable: Any = node.create_client(SetBool, "follower/enable")
        self._pause: Any = node.create_client(Trigger, "follower/pause")
        node.create_subscription(DiagnosticStatus, "follower/status", self._take_status, latched(10))
        self._heartbeats = None
        if not lockstep:
            self._heartbeats = node.create_publisher(Empty, topics.NAVIGATOR_HEARTBEAT, 1)
            node.create_subscription(
                Empty, topics.FOLLOWER_HEARTBEAT, self._hear, qos_profile_sensor_data
            )
            node.every(_WATCH_S, self._watch)

    @property
    def progress(self) -> float:
        """Roughly how many metres of the path have been driven."""
        return float(self._facts.get("progress", 0))

    def send(self, path: Path | None) -> None:
        """Publish the path; an empty one for None."""
        self._path_stamp = round(max(self._node.now(), self._path_stamp + _STAMP_STEP_S), 3)
        stamped = header(self._path_stamp, topics.MAP_FRAME)
        self._paths.publish(path_message(path, stamped) if path else PathMessage(header=stamped))

    def require_ready(self) -> None:
        """Refuse a drive that could not start."""
        if not self._facts or not self._enable.service_is_ready():
            raise InputError("the follower is not running")
        if self._facts["emergency"] == str(True):
            raise InputError(f"{StopCause.EMERGENCY.value}: release it first")

    def start(self) -> None:
        """Enable the follower as soon as it holds the last path that was sent."""
        self._stage, self._silence, self._stops_owed = _Stage.SENDING_PATH, 0.0, 0
        self._enable_if_ready()

    def pause(self) -> None:
        """Stop the follower, which keeps its place."""
        self._stage = _Stage.OFF
        self._pause.call_async(Trigger.Request())

    def stop(self) -> None:
        """Stop the follower."""
        self._stage = _Stage.OFF
        self._enable.call_async(SetBool.Request(data=False))

    def _enable_if_ready(self) -> None:
        if self._facts.get("path_stamp") == f"{self._path_stamp:.6f}":
            self._stage = _Stage.UNDER_WAY if self._facts["state"] in _UNDER_WAY else _Stage.ENABLING
            self._beat()
            self._enable.call_async(SetBool.Request(data=True)).add_done_callback(self._take_answer)

    def _take_answer(self, future: Any) -> None:
        if self._stage is not _Stage.OFF and not future.result().success:
            self._end(ERROR, f"the follower refused: {future.result().message}")

    def _take_status(self, status: DiagnosticStatus) -> None:
        self._facts = values_of(status)
        state = self._facts["state"]
        if self._stage is _Stage.SENDING_PATH:
            self._enable_if_ready()
        elif self._stage is _Stage.ENABLING and state in _UNDER_WAY:  # Other news is of an earlier run.
            self._stage, self._silence = _Stage.UNDER_WAY, 0.0
        elif self._stage is _Stage.UNDER_WAY and state not in _UNDER_WAY:
            self._end(status.level, status.message, state == Phase.ARRIVED.value)

    def _hear(self, _: Empty) -> None:
        self._silence = 0.0

    def _beat(self) -> None:
        if self._heartbeats is not None:
            self._heartbeats.publish(Empty())

    def _watch(self) -> None:
        now = self._node.now()
        # Time in which this node was itself held up says nothing about the follower.
        self._silence += min(max(now - self._watched_at, 0.0), 2 * _WATCH_S)
        self._watched_at = now
        if self._stage is not _Stage.OFF:
            self._beat()
            if self._silence > (PEER_TIMEOUT_S if self._stage is _Stage.UNDER_WAY else _START_TIMEOUT_S):
                self.pause()
                self._stops_owed = _STOP_REPEATS
                self._end(ERROR, "halted: the follower has fallen silent")
        if self._stops_owed:  # for a base that holds its last command
            self._stops_owed -= 1
            self._commands.send(STOP, now)

    def _end(self, level: bytes, message: str, arrived: bool = False) -> None:
        self._stage = _Stage.OFF
        self._on_end(level, message, arrived)
