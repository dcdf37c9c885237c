"""Putting a sensor's stamps on this machine's clock, by the times at which its messages arrive."""

import math

EARLIEST_S = -0.05  # the least age on arrival that an honest stamp can have
_CLOCK_DRIFT = 2e-4  # the most that a camera's clock may lose in a second
_DOUBT_S = 1.0


class CaptureClock:
    """Puts a camera's own stamps on the clock of their arrival, by the frame with the least delay."""

    def __init__(self) -> None:
        self._offset, self._last = math.inf, -math.inf

    def stamp(self, own: float, arrival: float) -> float:
        """When a frame was captured. One that was held up on its way does not pass for a fresh one."""
        drift = _CLOCK_DRIFT * (own - self._last) if own >= self._last else math.inf
        self._offset, self._last = min(arrival - own, self._offset + drift), own
        return own + self._offset


class PromptClock:
    """For a sensor whose messages come at once, as odometry's do. Credible stamps stay as they are.

    When for a second all are from the future, or all too old, the sensor's clock is taken to be off.
    """

    def __init__(self) -> None:
        self.shift = 0.0  # seconds, added to its stamps
        self._doubted: list[tuple[float, float]] = []  # arrivals, and ages by the present shift

    def stamp(self, own: float, arrival: float, oldest: float) -> float:
        """On the clock of `arrival`, where a credible stamp is at most `oldest` seconds old."""
        age = arrival - own - self.shift
        if EARLIEST_S <= age <= oldest:
            self._doubted.clear()
            return own + self.shift
        last_arrival, last_age = self._doubted[-1] if self._doubted else (-math.inf, age)
        if age * last_age < 0 or not 0 <= arrival - last_arrival < _DOUBT_S / 2:
            self._doubted.clear()  # Only an unbroken run of doubts counts.
        if arrival != last_arrival or not self._doubted:  # A simulated clock may stand still.
            self._doubted.append((arrival, age))
        if arrival - self._doubted[0][0] >= _DOUBT_S:
            self.shift += min(age for _, age in self._doubted)
            self.shift *= not EARLIEST_S <= self.shift <= oldest  # The clocks agree again.
            self._doubted.clear()
        return own + self.shift
