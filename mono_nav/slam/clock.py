"""From the frames' stamps to the time that the filter moves by."""

import math
from typing import NamedTuple

from mono_nav.vision.stamps import Pace

_SAME_S = 1e-4
_REWOUND_FRAMES = 3  # So many stamps in order, all in the past, mean that the clock was set back.
# A gap is longer than this, and than so many times the interval before it.
_LEAST_GAP_S, _GAP_INTERVALS = 1.0, 2.5


class Tick(NamedTuple):
    """From one frame to the next."""

    start: float  # the stamps as given, by which a sensor's samples are matched
    end: float
    duration: float  # the best guess; zero only for the first frame
    time: float  # the sum of those
    bridged: bool  # Otherwise there is a gap, and the camera may be anywhere.


class Clock:
    """With no sensor to keep in step with, frames that were stamped in bursts are taken to be even."""

    def __init__(self, max_coast: float, has_sensor: bool) -> None:
        self._max_coast, self._has_sensor = max_coast, has_sensor
        self._pace = Pace()
        self._last: Tick | None = None
        self._early: list[float] = []  # the latest run of stamps from the past

    def tick(self, stamp: float) -> Tick | None:
        """None if the stamp is out of order."""
        last = self._last
        if not math.isfinite(stamp) or (last and not self._follows(last, stamp)):
            return None
        self._early, paced = [], self._pace.advance(stamp)
        if last is None:
            self._last = Tick(stamp, stamp, 0.0, 0.0, True)
            return self._last
        longest = max(self._max_coast, _LEAST_GAP_S, _GAP_INTERVALS * last.duration)
        bridged = 0 < stamp - last.end <= longest
        duration = stamp - last.end if self._has_sensor and bridged else paced.seconds
        self._last = Tick(last.end, stamp, duration, last.time + duration, bridged)
        return self._last

    def _follows(self, last: Tick, stamp: float) -> bool:
        if stamp > last.end + _SAME_S or (
            not last.bridged and last.start < stamp < last.end - _LEAST_GAP_S
        ):
            return True  # In the second case, the last stamp was a wild one.
        self._early = [*self._early, stamp] if self._early and stamp > self._early[-1] else [stamp]
        return len(self._early) >= _REWOUND_FRAMES and stamp < last.end - self._max_coast
