"""Whether a vehicle can drive a path, and how fast."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import RouteError
from mono_nav.route.path import Path
from mono_nav.vehicle.description import Vehicle

_LOCK_TOLERANCE = 1.03  # A turn taught at full lock is mapped a little tighter or wider.
_SHARE_OF_STEERING_RATE = 0.8  # The rest is left to the feedback.
_FINAL_APPROACH_S = 0.3  # The last centimetres close with this time constant, so as not to overshoot.


def is_steerable(path: Path, vehicle: Vehicle) -> bool:
    """Whether it has no turn that is too tight, and no reversal."""
    return bool(_bends(path).max() <= _LOCK_TOLERANCE * vehicle.max_curvature)


def check_steerable(path: Path, vehicle: Vehicle) -> None:
    """Refuse a path that is not, and name the place."""
    if not is_steerable(path, vehicle):
        bends = _bends(path)
        raise RouteError(
            f"{path.place(path.s[bends.argmax()])} the path turns with a radius of {1 / bends.max():.2f} m, "
            f"and the vehicle needs {1 / vehicle.max_curvature:.2f} m: make it wider, without reversing"
        )


def _bends(path: Path) -> Array:
    """From the headings, since a reversal along a straight line has no curvature."""
    bends: Array = np.abs(np.diff(path.heading)) / np.diff(path.s)
    return bends


class SpeedProfile:
    """The fastest speeds along a path that respect the vehicle's limits and stop at its end."""

    def __init__(self, path: Path, vehicle: Vehicle) -> None:
        self._s, self._braking = path.s, min(vehicle.max_acceleration, vehicle.max_braking)
        tiny = 1e-9
        in_turns = np.sqrt(vehicle.max_lateral_acceleration / (np.abs(path.curvature) + tiny))
        steering_per_metre = np.abs(np.gradient(np.arctan(vehicle.wheelbase * path.curvature), path.s))
        into_turns = _SHARE_OF_STEERING_RATE * vehicle.max_steering_rate / (steering_per_metre + tiny)
        limit = np.minimum(np.minimum(in_turns, into_turns), vehicle.max_speed)
        # Braking keeps v^2 + 2 a s constant: each place obeys the lowest such sum ahead of it.
        run_up = 2 * self._braking * path.s
        self._speeds = np.sqrt(np.minimum.accumulate((limit**2 + run_up)[::-1])[::-1] - run_up)

    def at(self, s: float) -> float:
        """The speed at `s`; zero at the end and beyond."""
        remaining = max(float(self._s[-1]) - s, 0.0)
        stopping = min(math.sqrt(2 * self._braking * remaining), remaining / _FINAL_APPROACH_S)
        return min(float(np.interp(s, self._s, self._speeds)), stopping)
