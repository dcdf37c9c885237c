"""Coming to rest on a mark: at the end of a line, in metres, or of a turn on the spot, in radians."""

import math
from dataclasses import dataclass

# The last of the way closes with a time constant of this many lags, so as not to overshoot.
_CLOSING_LAGS, _LEAST_CLOSING_S = 2.2, 0.35
_NEAR_TOLERANCES, _PATIENCE_S = 10.0, 2.5  # A base with friction may never make the very last of it.
_RESTING_CRAWLS = 2.0


@dataclass
class Approach:
    """`left` is always the way from where the vehicle would come to rest, which moves with no lag."""

    tolerance: float
    crawl: float  # the least speed that is worth commanding
    _near_since: float = math.inf

    def speed(self, left: float, lag: float) -> float:
        """The greatest that is right with so much to go, for a speed that follows with that `lag`."""
        closing = max(_CLOSING_LAGS * lag, _LEAST_CLOSING_S)
        return max(left / closing, self.crawl) if left > self.tolerance else 0.0

    def is_over(self, left: float, speed: float, now: float) -> bool:
        """Whether the vehicle is there, and as good as at rest."""
        is_near = left < _NEAR_TOLERANCES * self.tolerance
        self._near_since = min(self._near_since, now) if is_near else math.inf
        is_there = left <= self.tolerance or now - self._near_since > _PATIENCE_S
        return is_there and abs(speed) < _RESTING_CRAWLS * self.crawl
