"""Services that are served in the order in which they were called.

ROS keeps no order between two services. A node that was held up while it was asked to repeat and then
to pause may be handed the pause first, and would drive on.
"""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from rclpy.clock import Clock, ClockType  # type: ignore[attr-defined]
from rclpy.node import Node
from std_srvs.srv import SetBool, Trigger

from mono_nav.ros.base.node import attempt

_GATHER_S = 0.02  # for calls that had piled up to come in
_MEMORY_S = 1.0  # Callers' clocks may differ, so only calls that come this close together are compared.


class _Call(NamedTuple):
    sent: int  # nanoseconds on the caller's clock
    action: Callable[[], str]
    starts: bool
    answer: Callable[[bool, str], None]


class OrderedServices:
    """Each call that is granted is followed by `report`. A late start is refused; a stop never is."""

    def __init__(self, node: Node, report: Callable[[], None]) -> None:
        self._node, self._report, self._calls = node, report, list[_Call]()
        self._last_sent, self._served_at = 0, -math.inf
        self._timer = node.create_timer(
            _GATHER_S, self._serve, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        self._timer.cancel()

    def offer(self, name: str, action: Callable[[], str], starts: bool = False) -> None:
        """Serve ``~/name`` as a Trigger. The reply is what `action` returns, or why it refused."""
        self._create(name, Trigger, lambda _: (action, starts))

    def offer_switch(self, name: str, action: Callable[[bool], str]) -> None:
        """The same as a SetBool, which starts something when it is true."""
        self._create(name, SetBool, lambda request: (partial(action, request.data), request.data))

    def _create(
        self, name: str, kind: Any, read: Callable[[Any], tuple[Callable[[], str], bool]]
    ) -> None:
        # rclpy shows when a call was sent only to what sends the response, so the work begins there.
        service: Any = self._node.create_service(kind, f"~/{name}", lambda request, _: request)
        respond = service.send_response

        def answer(call: Any, success: bool, message: str) -> None:
            respond(kind.Response(success=success, message=message), call)

        def take(request: Any, call: Any) -> None:
            if not self._calls:
                self._timer.reset()
            self._calls.append(_Call(call.source_timestamp, *read(request), partial(answer, call)))

        service.send_response = take

    def _serve(self) -> None:
        self._timer.cancel()
        calls, self._calls = sorted(self._calls, key=lambda call: call.sent), []
        latest = self._last_sent if time.monotonic() - self._served_at < _MEMORY_S else 0
        for call in calls:
            if call.starts and call.sent < latest:
                call.answer(False, "a later request has overtaken this one")
            else:
                granted, message = attempt(call.action)
                if granted:
                    self._report()
                call.answer(granted, message)
            self._last_sent, self._served_at = max(call.sent, latest), time.monotonic()
