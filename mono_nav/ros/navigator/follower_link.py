"""The topics between the navigator and the follower."""

import math
from collections.abc import Callable

from diagnostic_msgs.msg import DiagnosticStatus
from nav_msgs.msg import Path as PathMessage
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Empty

from mono_nav.mission.dispatcher import Dispatcher
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import ERROR, BaseNode, latched
from mono_nav.ros.convert.commands import STOP, CommandOutput
from mono_nav.ros.convert.messages import header, path_message
from mono_nav.ros.convert.orders import order_message, report_from
from mono_nav.route.path import Path
from mono_nav.safety.causes import StopCause

_WATCH_S = 0.1
_STOP_REPEATS = 10


class FollowerLink:
    """Calls `on_end` with a level, a sentence and the cause, when a drive ends by itself.

    While a drive lasts, each side stops the vehicle if the other falls silent; but not in lock-step,
    where time itself waits for both.
    """

    def __init__(
        self,
        node: BaseNode,
        command_type: str,
        lockstep: bool,
        on_end: Callable[[bytes, str, StopCause | None], None],
    ) -> None:
        self._node, self._commands, self._on_end = node, CommandOutput(node, command_type), on_end
        self._watched_at, self._stops_owed = -math.inf, 0
        self._paths = node.create_publisher(PathMessage, topics.PATH, latched())
        orders = node.create_publisher(DiagnosticStatus, topics.ORDER, 10)
        self.dispatcher = Dispatcher(
            node.now,
            self._send_path,
            lambda order: orders.publish(order_message(order)),
            orders.get_subscription_count,
        )
        node.create_subscription(DiagnosticStatus, "follower/status", self._take_status, latched(10))
        node.every(_WATCH_S, self.dispatcher.insist)
        if not lockstep:
            self._heartbeats = node.create_publisher(Empty, topics.NAVIGATOR_HEARTBEAT, 1)
            hear, qos = self.dispatcher.hear_heartbeat, qos_profile_sensor_data
            node.create_subscription(Empty, topics.FOLLOWER_HEARTBEAT, lambda _: hear(), qos)
            node.every(_WATCH_S, self._watch)

    def _send_path(self, path: Path | None, stamp: float) -> None:
        stamped = header(stamp, topics.MAP_FRAME)
        self._paths.publish(path_message(path, stamped) if path else PathMessage(header=stamped))

    def _take_status(self, status: DiagnosticStatus) -> None:
        if self.dispatcher.hear(report := report_from(status)):
            self._on_end(status.level, report.message, report.cause)

    def _watch(self) -> None:
        now = self._node.now()
        # Time in which this node was itself held up says nothing about the follower.
        elapsed, self._watched_at = min(max(now - self._watched_at, 0.0), 2 * _WATCH_S), now
        if self.dispatcher.has_lost_touch(elapsed):
            self._stops_owed = _STOP_REPEATS
            self._on_end(ERROR, f"halted: {StopCause.NO_FOLLOWER.value}", StopCause.NO_FOLLOWER)
        if self.dispatcher.is_driving:
            self._stops_owed = 0
            self._heartbeats.publish(Empty())
        elif self._stops_owed:  # for a base that holds its last command
            self._stops_owed -= 1
            self._commands.send(STOP, now)
