"""What people and other nodes have to say about moving: the emergency stop, teleoperation, heartbeats."""

import math

from mono_nav.errors import InputError
from mono_nav.safety.causes import StopCause
from mono_nav.safety.settings import SafetySettings
from mono_nav.vehicle.kinematics import Actuation

TELEOP_TIMEOUT_S = 0.5
PEER_TIMEOUT_S = 1.0  # of silence between the navigator and the follower


class Interlocks:
    """The emergency stop overrules the operator, who overrules the path."""

    def __init__(self, limits: SafetySettings) -> None:
        self._operator_timeout = limits.operator_timeout
        self._pressed = self.latched = False
        self._manual = Actuation(0.0, 0.0)
        self.forget_times()

    def forget_times(self) -> None:
        """After the clock has been reset, nothing that was heard is recent."""
        self._manual_at = self._operator_at = -math.inf
        self.dismiss_navigator()

    def press(self, pressed: bool) -> None:
        """Take the state of the emergency button. Letting go of it does not release the stop."""
        self._pressed, self.latched = pressed, self.latched or pressed

    def release(self) -> None:
        """End the emergency stop. The vehicle stays where it is."""
        if self._pressed:
            raise InputError("the emergency stop is still pressed: publish false on its topic first")
        self.latched, self._manual_at = False, -math.inf

    def drive_by_hand(self, command: Actuation, now: float) -> None:
        """Take a command from the operator."""
        self._manual, self._manual_at = command, now

    def manual_command(self, now: float) -> Actuation | None:
        """The operator's command, if it is to be obeyed."""
        return self._manual if self.veto(now) is StopCause.TAKEN_OVER else None

    def veto(self, now: float) -> StopCause | None:
        """What ends a drive at once, and forbids a new one."""
        if self.latched:
            return StopCause.EMERGENCY
        return StopCause.TAKEN_OVER if now - self._manual_at <= TELEOP_TIMEOUT_S else None

    def hear_operator(self, now: float) -> None:
        """Take a heartbeat from the operator's side."""
        self._operator_at = now

    def hear_navigator(self, now: float) -> None:
        """Take a heartbeat from a navigator, which is from then on needed for this drive."""
        self._navigator_at = now

    def dismiss_navigator(self) -> None:
        """The drive is over."""
        self._navigator_at = math.inf

    def set_off(self, now: float) -> None:
        """A drive begins. A navigator that was heard long ago has no part in it."""
        if now - self._navigator_at > PEER_TIMEOUT_S:
            self.dismiss_navigator()

    def silence(self, now: float) -> StopCause | None:
        """Whether someone who must be able to stop the vehicle is out of reach."""
        if self._operator_timeout and now - self._operator_at > self._operator_timeout:
            return StopCause.NO_OPERATOR
        return StopCause.NO_NAVIGATOR if now - self._navigator_at > PEER_TIMEOUT_S else None
