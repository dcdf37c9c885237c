"""What every node has: a status topic, diagnostics, services that explain a refusal, and a tidy way out."""

import logging
import signal
import sys
from collections.abc import Callable
from typing import Any

import cv2
import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType  # type: ignore[attr-defined]
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from mono_nav.collector import settle
from mono_nav.errors import MonoNavError
from mono_nav.ros.base import topics

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
_ENDING_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT
_SIGNAL_POLL_S = 0.1
_WARNING_PERIOD_S = 2.0
_DIAGNOSTICS_PERIOD_S = 1.0


def latched(depth: int = 1) -> QoSProfile:
    """Reliable, and kept for those who subscribe later."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def values_of(status: DiagnosticStatus) -> dict[str, str]:
    """The facts in a node's status."""
    return {pair.key: pair.value for pair in status.values}


class BaseNode(Node):
    """A node on one thread, so that no two callbacks overlap."""

    def __init__(self, name: str, **options: Any) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True, **options)
        self.leaving = False
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)
        self._status_publisher = self.create_publisher(DiagnosticStatus, "~/status", latched(10))
        self._status = DiagnosticStatus()
        self._diagnostics = self.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, 10)
        self.every(_DIAGNOSTICS_PERIOD_S, self._publish_diagnostics)

    def every(self, period: float, action: Callable[[], None]) -> None:
        """Do something regularly by the steady clock, since a simulated one may stand still."""
        self.create_timer(period, action, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def now(self) -> float:
        """Seconds on the node's clock."""
        return float(self.get_clock().now().nanoseconds / 1e9)

    def spin(self, timeout: float = _SIGNAL_POLL_S) -> bool:
        """Handle one event, or wait that long for one. False once the node has been told to end."""
        self._spinner.spin_once(timeout)
        return not self.leaving

    def run(self) -> None:
        """Work until told to end."""
        while self.spin():
            pass

    def close(self) -> None:
        """Called on every way out, while messages can still be sent."""

    def report(self, level: bytes, message: str, **facts: object) -> None:
        """Publish the node's status if it has changed, and log a new message."""
        values = [KeyValue(key=key, value=str(value)) for key, value in facts.items()]
        status = DiagnosticStatus(level=level, name=self.get_name(), message=message, values=values)
        status.hardware_id = self.get_namespace()
        if message != self._status.message:
            if level == OK:  # rclpy allows each line of code one severity.
                self.get_logger().info(message)
            else:
                self.get_logger().warning(message)
        if status != self._status:
            self._status = status
            self._status_publisher.publish(status)

    def complain(self, message: str) -> None:
        """Log a fault that may recur with every message."""
        self.get_logger().warning(message, throttle_duration_sec=_WARNING_PERIOD_S)

    def offer(self, name: str, action: Callable[[], str]) -> None:
        """Serve ``~/name`` as a Trigger. The reply is what `action` returns, or why it refused."""

        def serve(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            response.success, response.message = attempt(action)
            return response

        self.create_service(Trigger, f"~/{name}", serve)

    def _publish_diagnostics(self) -> None:
        if self._status.name:
            message = DiagnosticArray(status=[self._status])
            message.header.stamp = self.get_clock().now().to_msg()
            self._diagnostics.publish(message)


def attempt(action: Callable[[], str]) -> tuple[bool, str]:
    """Whether an action succeeded, and what to tell the operator."""
    try:
        return True, action()
    except MonoNavError as error:
        return False, str(error)


def run_node(make: Callable[[], BaseNode], arguments: list[str] | None = None) -> None:
    """The ``main`` of a node. A user's mistake is one line and exit status 2."""
    # Several nodes share few cores.
    cv2.setNumThreads(1)
    logging.basicConfig(format="[%(levelname)s] %(message)s")
    # rclpy's own handlers would shut ROS down before a last stop could be sent.
    rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    try:
        _run(make())
    except MonoNavError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    finally:
        rclpy.shutdown()


def _run(node: BaseNode) -> None:
    for number in _ENDING_SIGNALS:
        signal.signal(number, lambda *_: setattr(node, "leaving", True))
    settle()
    try:
        node.run()
    finally:
        for number in _ENDING_SIGNALS:  # Ctrl-C comes twice: from the terminal, and from ros2 launch.
            signal.signal(number, signal.SIG_IGN)
        node.close()
        node.destroy_node()
