"""A stamp is a measurement, and may be wrong. The order in which frames come is taken to be right."""

import logging
import math
import zlib
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice, pairwise, takewhile
from statistics import median_low
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.vision.frame import Frame

DEFAULT_RATE_HZ = 10.0  # where the stamps say nothing
_SHORTEST_PERIOD_S, _LONGEST_PERIOD_S = 0.002, 10.0  # of any camera on a vehicle
_BURST_S, _BURST_PERIODS = 0.01, 0.2  # Stamps nearer than both are of arrival, not of capture.
_LATE_PERIODS = 1.5  # Only a stamp that comes later than this is checked against those after it.
_JUMP_PERIODS = 100  # Cameras drop fewer frames than this: it is a pause, a wild stamp or a step.
_WINDOW = 32  # stamps: the most that are remembered, and the most that are read ahead
_FEW = 5  # stamps: enough to outvote a wild one, and to show a step
_SAME_STEP_S = 2.0  # Two sensors see one step of their clock this near, in time and in size.
_HASHED_ROWS = 16  # One in so many tells two pictures apart.

_log = logging.getLogger(__name__)


class Interval(NamedTuple):
    """The time from one frame to the next."""

    seconds: float  # the best guess, always above zero
    jumped: bool  # The stamp leapt. If that was no fault but a pause, the camera may be anywhere.


class Pace:
    """For a tracker, which cannot wait for later stamps."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=_WINDOW)
        self._since_burst = _WINDOW

    def advance(self, stamp: float) -> Interval:
        """The stamps' own interval where that is sound; otherwise the camera's usual period."""
        given = stamp - self._recent[-1] if self._recent else math.nan
        self._recent.append(stamp)
        period = _usual_period(list(self._recent))
        self._since_burst = 0 if _coincide(given, period) else self._since_burst + 1
        jumped = abs(given) > _JUMP_PERIODS * period
        # The wait that follows a burst is most likely for the next burst.
        sound = given > 0 and not jumped and self._since_burst > 1
        return Interval(given if sound else period, jumped)


class _Step(NamedTuple):
    before: float  # the last stamp before the clock was set back, as given
    size: float  # in seconds


class Timeline:
    """Rising stamps for one recorded run. Sound ones stay exactly as given, until a clock is set back.

    Dropped frames, a pause and a clock that is set forward all look alike, and need no mending.
    """

    def __init__(self) -> None:
        self.given: list[float] = []  # of the frames so far
        self.mended: list[float] = []
        self._ahead: deque[float] = deque()
        self._unread: Iterator[float] = iter(())
        self._steps: list[_Step] = []
        self._shift = 0.0  # the sum of the steps so far
        self._faults: Counter[str] = Counter()

    def frames(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Every frame, once, with its mended stamp. Around a fault, some are read ahead."""
        waiting: deque[Frame] = deque()
        seen: set[tuple[float, int]] = set()

        def stamps() -> Iterator[float]:
            for frame in frames:
                identity = frame.stamp, zlib.crc32(frame.image[::_HASHED_ROWS].tobytes())
                if identity in seen:
                    self._faults["of frames that came again, and are used once"] += 1
                    continue
                seen.add(identity)
                waiting.append(frame)
                yield frame.stamp

        return (replace(waiting.popleft(), stamp=stamp) for stamp in self.stamps(stamps()))

    def stamps(self, given: Iterable[float]) -> Iterator[float]:
        """The mended stamps. After the last, one notice names the faults."""
        self._unread = (stamp if math.isfinite(stamp) else -math.inf for stamp in given)
        while self._peek(1):
            for stamp in self._next_stamps():
                self.given.append(self._ahead.popleft())
                self.mended.append(max(stamp, math.nextafter(self._last, math.inf)))
                yield self.mended[-1]
        faults = [f"{count} {fault}" for fault, count in self._faults.items()]
        faults += [
            f"a clock set back by {size:.3f} s, now added to all later ones" for _, size in self._steps
        ]
        if faults:
            _log.warning("mended the frames' stamps: %s", "; ".join(faults))

    def matched(self, other: Trajectory) -> Trajectory:
        """Another sensor's poses, on the mended clock. Call it once the frames have been read."""
        if not self._steps:
            return other
        recorded = other.as_recorded
        return Trajectory(*self.matched_samples(recorded.stamps, recorded.poses))

    def matched_samples(self, stamps: Array, samples: Array) -> tuple[Array, Array]:
        """The same for any samples, given in the order of their recording. They come back in that of time."""
        shifts, falls = np.zeros(len(stamps)), stamps[:-1] - stamps[1:]
        for before, size in self._steps:
            misfits = np.maximum(np.abs(stamps[:-1] - before), np.abs(falls - size))
            misfits[falls <= 0] = np.inf
            if misfits.min(initial=np.inf) > _SAME_STEP_S:
                shifts[:] = self._shift_of_steady_clock(stamps)
                break
            shifts[misfits.argmin() + 1 :] += size
        rising, rows = np.unique(stamps + shifts, return_index=True)
        return rising, samples[rows]

    def _shift_of_steady_clock(self, stamps: Array) -> float:
        """It agrees with one stretch of the frames' clock: in doubt the last, as a step is a correction."""
        shifts = np.cumsum([0, *(size for _, size in self._steps)])[::-1]
        ends = np.minimum(stamps.max() + shifts, self.mended[-1])
        return float(shifts[np.argmax(ends - np.maximum(stamps.min() + shifts, self.mended[0]))])

    @property
    def _last(self) -> float:
        return self.mended[-1] if self.mended else -math.inf

    def _peek(self, count: int) -> list[float]:
        """The next stamps, with the clock's steps taken out; fewer at the end."""
        self._ahead.extend(islice(self._unread, max(count - len(self._ahead), 0)))
        return [stamp + self._shift for stamp in islice(self._ahead, count)]

    def _next_stamps(self) -> list[float]:
        """Mend the next stamp, or several that share a fault; or none, but take out a step."""
        past = self.mended[-_WINDOW:]
        period = _usual_period(past + self._peek(_WINDOW + 1 - len(past)))
        if not self.mended and (start := self._start_for_wild(period)) is not None:
            self._faults["wild"] += 1
            return [start]
        stamp, *following = self._peek(2)
        if stamp <= self._last:
            return self._behind(period)
        if self.mended and self._is_too_far_ahead(stamp, period):
            self._faults["wild"] += 1
            return [self._toward_next(period, below=stamp)]
        if following and _coincide(following[0] - stamp, period):
            return self._burst(period)
        return [stamp]

    def _start_for_wild(self, period: float) -> float | None:
        """None if the first stamp belongs with those after it."""
        stamps = self._peek(_FEW)
        middle = median_low(stamps)
        if middle == -math.inf:
            return None if stamps[0] > middle else 0.0
        first = next(i for i, stamp in enumerate(stamps) if 0 <= middle - stamp < _JUMP_PERIODS * period)
        return stamps[first] - first * period if first else None

    def _is_too_far_ahead(self, stamp: float, period: float) -> bool:
        """Later stamps fall back behind it; or it leaps, and none follows to bear it out."""
        periods = (stamp - self._last) / period
        if periods <= _LATE_PERIODS:
            return False
        following = self._peek(_WINDOW if periods > _JUMP_PERIODS else _FEW)[1:]
        if not following:
            return periods > _JUMP_PERIODS
        return any(
            self._last < later < stamp and not _coincide(later - stamp, period) for later in following
        )

    def _behind(self, period: float) -> list[float]:
        """Stamps that rise behind the last, and do not soon leap back into line, show a step."""
        ahead = self._peek(_WINDOW)
        behind = list(takewhile(lambda stamp: stamp <= self._last, ahead))
        count = len(behind)
        returns = count < len(ahead) and ahead[count] - self._last > count * period / 2
        if count < _FEW or returns or not -math.inf < behind[0] < median_low(behind):
            self._faults["repeated or backward"] += 1
            return [self._toward_next(period)]
        self._steps.append(_Step(self._last - self._shift, self._last + period - behind[0]))
        self._shift += self._steps[-1].size
        return []

    def _toward_next(self, period: float, below: float = math.inf) -> float:
        """An even step from the last stamp to the next sound one."""
        for count, stamp in enumerate(self._peek(_WINDOW), 1):
            if self._last < stamp < below:
                return self._last + _spacing(stamp - self._last, count, period)
        return self._last + period

    def _burst(self, period: float) -> list[float]:
        """Frames that came together were taken in the wait before them. With no wait, the stamp stuck."""
        ahead = self._peek(_WINDOW)
        count = 1 + len(
            list(takewhile(lambda pair: _coincide(pair[1] - pair[0], period), pairwise(ahead)))
        )
        first, end = ahead[0], ahead[count - 1]
        self._faults["repeated or in bursts"] += count
        wait = end - self._last if self.mended else end if end > first else 0
        if wait > (count + 1) / 2 * period:
            return [end - earlier * _spacing(wait, count, period) for earlier in reversed(range(count))]
        room = next((stamp - first for stamp in ahead[count:] if stamp > end), math.inf)
        return [first + later * _spacing(room, count, period) for later in range(count)]


def _spacing(seconds: float, count: int, period: float) -> float:
    """Of frames that fill that time evenly, unless it holds a pause too."""
    return seconds / count if seconds < 2 * count * period else period


def _coincide(interval: float, period: float) -> bool:
    return abs(interval) < min(_BURST_S, _BURST_PERIODS * period)


def _usual_period(stamps: Sequence[float]) -> float:
    """The median over spans of several frames, which neither bursts nor a few faults upset."""
    span = max(len(stamps) // 4, 1)
    least = _SHORTEST_PERIOD_S if len(stamps) < _WINDOW else 0  # A few may all be of one burst.
    periods = [(late - early) / span for early, late in zip(stamps, stamps[span:], strict=False)]
    return median_low([p for p in periods if least < p < _LONGEST_PERIOD_S] or [1 / DEFAULT_RATE_HZ])
