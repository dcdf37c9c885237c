"""The navigator's end of its link with the follower: it hands over the path, and gives the orders."""

import math
from collections.abc import Callable

from mono_nav.errors import InputError
from mono_nav.mission.orders import Order, Report
from mono_nav.mission.states import Request
from mono_nav.route.path import Path
from mono_nav.safety.causes import StopCause
from mono_nav.safety.interlocks import PEER_TIMEOUT_S

_START_TIMEOUT_S = 10.0  # for the follower to take in a long path
_STAMP_STEP_S = 0.001  # A path is known by its stamp, also while the clock stands still.


class Dispatcher:
    """Only the last order counts. It is sent again until the follower reports that it has taken it."""

    def __init__(
        self,
        clock: Callable[[], float],
        send_path: Callable[[Path | None, float], None],
        send_order: Callable[[Order], None],
        is_heard: Callable[[], object],
    ) -> None:
        self.clock, self._send_path, self._send_order = clock, send_path, send_order
        self._is_heard = is_heard
        self._path: Path | None = None
        self._path_stamp = self._silence = 0.0
        self._number = 0
        self._unanswered: Order | None = None
        self.report: Report | None = None
        self.is_driving = False  # whether its last order was to repeat, and that has not ended

    @property
    def progress(self) -> float:
        """Roughly how many metres of the path have been driven."""
        return self.report.progress if self.report else 0.0

    @property
    def speed(self) -> float:
        """That the follower is set to."""
        return self.report.speed if self.report else math.inf

    def send(self, path: Path | None) -> None:
        """Change the path, also on the way. None stops the vehicle."""
        held = self.report.path_stamp if self.report else 0.0
        stamp = max(self.clock(), self._path_stamp + _STAMP_STEP_S, held + _STAMP_STEP_S)
        self._path, self._path_stamp = path, round(stamp, 3)
        self._send_path(path, self._path_stamp)

    def require_ready(self) -> None:
        """Refuse a drive that could not start."""
        if self.report is None or not self._is_heard():
            raise InputError("the follower is not running")
        if self.report.cause is StopCause.EMERGENCY:
            raise InputError(f"{StopCause.EMERGENCY.value}: release it first")

    def order(self, request: Request) -> None:
        """Have the follower repeat, pause or stop."""
        self.is_driving, self._silence = request is Request.REPEAT, 0.0
        if self.is_driving and self.report and self.report.path_stamp > self._path_stamp:
            self.send(self._path)  # It holds someone else's.
        self._issue(request, self.report.halts if self.report else 0)

    def insist(self) -> None:
        """Send the last order, if it is unanswered; a repeat, once the follower holds the last path."""
        has_path = self.report is not None and self.report.path_stamp == self._path_stamp
        if self._unanswered and (has_path or not self.is_driving):
            self._send_order(self._unanswered)

    def hear(self, report: Report) -> bool:
        """Take the follower's news, in the order in which it was sent. Whether it ends the drive."""
        is_first, self.report = self.report is None, report
        if (order := self._unanswered) is not None:
            if is_first or report.order > order.number:  # It has had orders from an earlier navigator.
                self._issue(order.request, order.halts)
            elif report.order == order.number:
                self._unanswered, self._silence = None, 0.0
            else:
                self.insist()
        has_ended = self.is_driving and self._unanswered is None and not report.phase.active
        self.is_driving &= not has_ended
        return has_ended

    def hear_heartbeat(self) -> None:
        """The follower gives one while it is under way."""
        self._silence = 0.0

    def has_lost_touch(self, elapsed: float) -> bool:
        """Let time pass. If the follower has been silent for too long, the drive ends."""
        self._silence += elapsed
        patience = _START_TIMEOUT_S if self._unanswered else PEER_TIMEOUT_S
        if is_lost := self.is_driving and self._silence > patience:
            self.order(Request.PAUSE)
        return is_lost

    def _issue(self, request: Request, halts: int) -> None:
        self._number = max(self._number, self.report.order if self.report else 0) + 1
        self._unanswered = Order(self._number, request, halts)
        self.insist()
