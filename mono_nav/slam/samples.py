"""A sensor's samples, kept until the frames have caught up with them."""

from collections import deque

import numpy as np

from mono_nav.arrays import Array

_MAX_HOLD_S = 0.12  # how far a frame may be beyond the first or the last sample
_REWOUND_S = 0.5  # A stamp this far in the past means that the clock was set back, as when a bag loops.
_MAX_SAMPLES = 4000


class Samples:
    """Rows of a stamp and numbers, in order of time. What is not finite or not new is ignored."""

    def __init__(self, max_gap: float) -> None:
        self._rows: deque[Array] = deque(maxlen=_MAX_SAMPLES)
        self._max_gap = max_gap

    def add(self, stamp: float, values: Array) -> None:
        """Take a sample."""
        row = np.concatenate([[stamp], values])
        if not np.isfinite(row).all():
            return
        if self._rows and stamp < self._rows[-1][0] - _REWOUND_S:
            self._rows.clear()
        if not self._rows or stamp > self._rows[-1][0]:
            self._rows.append(row)

    def around(self, start: float, end: float) -> Array | None:
        """Two or more rows that span an interval, or nearly, with no gap. Older ones are dropped."""
        while len(self._rows) > 2 and self._rows[1][0] <= start:
            self._rows.popleft()
        rows = []
        for row in self._rows:
            rows.append(row)
            if row[0] >= end and len(rows) > 1:
                break
        if len(rows) < 2 or rows[0][0] > start + _MAX_HOLD_S or rows[-1][0] < end - _MAX_HOLD_S:
            return None
        table = np.array(rows)
        return table if np.diff(table[:, 0]).max() <= self._max_gap else None


def interpolate(rows: Array, stamps: Array) -> Array:
    """The numbers at other stamps. Beyond the first and the last row, they are held."""
    return np.column_stack([np.interp(stamps, rows[:, 0], column) for column in rows.T[1:]])
