"""Operating the nodes from a script, through their services and status topics."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from mono_nav.errors import MonoNavError
from mono_nav.ros.base.node import BaseNode, latched, values_of
from mono_nav.ros.launching.processes import NodeProcesses

PATIENCE_S = 900.0  # Only a hang takes this long, even on a slow machine that must compile first.
_NODES = ("camera", "simulator", "navigator", "localizer", "follower", "console", "replay", "ekf_slam")
_RETRY_S = 0.2


class Remote(BaseNode):
    """A node beside running ones. Every wait ends in an error if one of them dies."""

    def __init__(self, nodes: NodeProcesses, patience: float = PATIENCE_S, **options: Any) -> None:
        super().__init__("remote", namespace=nodes.namespace, **options)
        self.nodes, self._patience = nodes, patience
        self.statuses = {name: DiagnosticStatus() for name in _NODES}
        self._callers: dict[str, Any] = {}
        for name in _NODES:
            keep = partial(self._keep, name)
            self.create_subscription(DiagnosticStatus, f"{name}/status", keep, latched(10))

    def fact(self, node: str, key: str) -> str | None:
        """A value from a node's last status."""
        return values_of(self.statuses[node]).get(key)

    def wait(self, condition: Callable[[], object], what: str) -> None:
        """Handle messages until the condition holds."""
        deadline = time.monotonic() + self._patience
        while not condition():
            if not self.spin():
                raise KeyboardInterrupt
            self.nodes.check()
            if time.monotonic() > deadline:
                raise MonoNavError(f"gave up waiting for {what}")

    def pause(self, duration: float) -> None:
        """Handle messages for that long."""
        until = time.monotonic() + duration
        self.wait(lambda: time.monotonic() > until, "time to pass")

    def call(self, service: str, kind: Any = Trigger, **fields: Any) -> Any:
        """The response of a service."""
        if service not in self._callers:
            self._callers[service] = self.create_client(kind, service)
        self.wait(self._callers[service].service_is_ready, service)
        future = self._callers[service].call_async(kind.Request(**fields))
        self.wait(future.done, f"an answer from {service}")
        return future.result()

    def insist(self, service: str) -> None:
        """Call a Trigger until it succeeds, as it will once the nodes are ready."""
        deadline = time.monotonic() + self._patience
        while not (response := self.call(service)).success:
            if time.monotonic() > deadline:
                raise MonoNavError(f"{service} was refused: {response.message}")
            self.pause(_RETRY_S)

    def configure(self, node: str, **values: bool | int | float | str) -> None:
        """Set a node's parameters. A refusal is raised."""
        parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
        for result in self.call(f"{node}/set_parameters", SetParameters, parameters=parameters).results:
            if not result.successful:
                raise MonoNavError(f"{node}: {result.reason}")

    def step(self) -> None:
        """Have a simulator in lock-step advance by a second."""
        self.wait(lambda: self.fact("simulator", "steps"), "the simulator")
        before = self.fact("simulator", "steps")
        self.insist("simulator/step")
        self.wait(lambda: self.fact("simulator", "steps") != before, "the simulator to advance")

    def _keep(self, name: str, status: DiagnosticStatus) -> None:
        self.statuses[name] = status
