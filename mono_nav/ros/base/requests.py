"""Asking other nodes to act, without waiting for them."""

from collections.abc import Callable
from typing import Any

from rcl_interfaces.srv import SetParameters
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger


class Requests:
    """Makes the actions of a menu. Each tells `on_answer` whether it was granted, and if not, why."""

    def __init__(self, node: Node, on_answer: Callable[[bool, str], None]) -> None:
        self._node, self._on_answer = node, on_answer
        self._clients: dict[str, Any] = {}

    def trigger(self, service: str) -> Callable[[], None]:
        """The action that calls a Trigger."""
        return self._action(
            service, Trigger, Trigger.Request(), lambda reply: (reply.success, reply.message)
        )

    def setting(self, node: str, name: str, value: Any) -> Callable[[], None]:
        """The action that sets a parameter."""
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self._action(
            f"{node}/set_parameters",
            SetParameters,
            request,
            lambda reply: (reply.results[0].successful, reply.results[0].reason),
        )

    def _action(
        self, service: str, kind: Any, request: Any, read: Callable[[Any], tuple[bool, str]]
    ) -> Callable[[], None]:
        if service not in self._clients:  # Made now, it has found its server by the time of a click.
            self._clients[service] = self._node.create_client(kind, service)
        client = self._clients[service]

        def ask() -> None:
            if client.service_is_ready():
                client.call_async(request).add_done_callback(
                    lambda done: self._on_answer(*read(done.result()))
                )
            else:
                self._on_answer(False, f"{service} is not available")

        return ask
