"""A smooth way onto the path from a start beside it."""

import math
from dataclasses import dataclass

import numpy as np

from mono_nav.vehicle.description import Vehicle

_SHARE_OF_LOCK = 0.3  # of the tightest curvature; the rest is for the path's own turns
_MIN_LENGTH_SIZES = 2.0
# The greatest second derivatives of the two quintics below.
_PEAK_BEND_OF_OFFSET, _PEAK_BEND_OF_SLOPE = 5.78, 3.95


@dataclass(frozen=True)
class Join:
    """A lateral offset that fades to nothing, with no step in heading or curvature at either end."""

    start: float  # s, in metres
    length: float
    offset: float  # at the start
    slope: float

    @classmethod
    def plan(cls, s: float, offset: float, slope: float, vehicle: Vehicle) -> "Join":
        """The shortest join that steers gently."""
        bend = _SHARE_OF_LOCK / vehicle.turning_radius
        # The positive root of: bend = peak of offset / length^2 + peak of slope / length.
        half = _PEAK_BEND_OF_SLOPE * abs(slope) / bend / 2
        length = half + math.sqrt(half**2 + _PEAK_BEND_OF_OFFSET * abs(offset) / bend)
        size = vehicle.steered_axle or vehicle.turning_radius
        return cls(s, max(length, _MIN_LENGTH_SIZES * size), offset, slope)

    @property
    def widest(self) -> float:
        """The farthest that it leads from the path."""
        return max(abs(self.at(s)[0]) for s in np.linspace(self.start, self.start + self.length, 30))

    def at(self, s: float) -> tuple[float, float, float]:
        """The offset, and its first and second derivatives by s."""
        u = min(max((s - self.start) / self.length, 0.0), 1.0)
        a, b, rest = self.offset, self.slope * self.length, 1 - u
        value = rest**3 * (a * (1 + 3 * u + 6 * u * u) + b * u * (1 + 3 * u))
        first = rest**2 * (-30 * a * u * u + b * (1 + 2 * u - 15 * u * u))
        second = rest * u * (-60 * a * (1 - 2 * u) - 12 * b * (3 - 5 * u))
        return value, first / self.length, second / self.length**2
