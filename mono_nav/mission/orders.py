"""The follower's end of its link with the navigator, on which any message may be late.

Orders are numbered, and paths stamped, so that one that has been overtaken changes nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import MonoNavError
from mono_nav.mission.follower import Follower
from mono_nav.mission.states import Request
from mono_nav.planning.drawn import path_as_drawn
from mono_nav.safety.causes import ORDINARY, Phase, StopCause

_OVERTAKEN_S = 10.0  # A path that is older than the last by more than this is on another clock.


class Order(NamedTuple):
    """To repeat, pause or stop."""

    number: int
    request: Request
    halts: int  # as last reported. A repeat is void if the vehicle has been halted since.


class Report(NamedTuple):
    """How the follower stands."""

    phase: Phase
    cause: StopCause | None
    message: str
    progress: float
    path_stamp: float
    order: int  # the number of the last that it took
    halts: int  # how often a fault, or anyone but the navigator, has stopped it
    speed: float = math.inf  # that it is set to


class Receiver:
    """Takes the navigator's orders and paths for a follower, and the requests of anyone else."""

    def __init__(self, follower: Follower) -> None:
        self._follower, self._safety = follower, follower.safety
        self._order = self._halts_by_hand = 0
        self._points: Array = np.zeros((0, 3))
        self._path_stamp = self._path_taken_at = math.nan
        self.loss_reason = ""  # why the last frame that had no pose had none

    def take_order(self, order: Order, now: float) -> None:
        """Obey it, unless a later one has come. The report tells of a refusal."""
        if order.number <= self._order:
            return
        self._order = order.number
        if order.request is Request.PAUSE:
            self._follower.pause()
        elif order.request is Request.STOP:
            self._follower.stop()
        elif order.halts == self._halts:
            try:
                self._follower.start()
            except MonoNavError:
                self._safety.stand(self._safety.cause(now) or StopCause.STOPPED)

    def take_path(self, stamp: float, points: Array, now: float) -> bool:
        """Change to the path along points (n, 3). False if a later one has come."""
        is_comparable = stamp > 0 and now >= self._path_taken_at
        if is_comparable and stamp < self._path_stamp < stamp + _OVERTAKEN_S:
            return False
        self._path_stamp, self._path_taken_at = stamp, now
        if not np.array_equal(points, self._points):
            self._points = points
            try:
                self._follower.set_path(
                    path_as_drawn(points, self._follower.vehicle) if len(points) else None
                )
            except MonoNavError as error:
                self._follower.refuse_path(StopCause.PATH_REFUSED, str(error))
        return True

    def enable(self, enabled: bool) -> str:
        """Start or stop, at the request of anyone but the navigator."""
        self._halts_by_hand += not enabled
        (self._follower.start if enabled else self._follower.stop)()
        return "following the path" if enabled else "stopped"

    def pause(self) -> str:
        """Likewise."""
        self._halts_by_hand += 1
        self._follower.pause()
        return "paused"

    def release(self, now: float) -> str:
        """End an emergency stop. The vehicle stays where it is."""
        was_latched = self._safety.cause(now) is StopCause.EMERGENCY
        self._safety.interlocks.release()
        if was_latched:
            self.pause()
        return "the emergency stop is released"

    def report(self, now: float) -> Report:
        """For the navigator and the operator."""
        follower, cause = self._follower, self._safety.cause(now)
        why = "" if cause is None or cause in ORDINARY else cause.value
        if cause is StopCause.PATH_REFUSED:
            why = follower.path_fault
        elif cause is StopCause.LOST and self.loss_reason:
            why += f" ({self.loss_reason})"
        elif cause is None and self._safety.obstacles.is_reversing_unwatched:
            why = "backwards, and no sensor watches that way"
        message = f"{follower.phase.value}: {why}" if why else follower.phase.value
        facts = max(follower.progress, 0), self._path_stamp, self._order, self._halts
        return Report(follower.phase, cause, message, *facts, follower.speed)

    @property
    def _halts(self) -> int:
        return self._safety.halts + self._halts_by_hand
