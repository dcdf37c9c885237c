"""Whether a vehicle can drive a path, and how fast."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import RouteError
from mono_nav.route.manoeuvres import BACKWARDS, Line, Turn, legs_of
from mono_nav.route.path import Path
from mono_nav.vehicle.description import Vehicle

_LOCK_TOLERANCE = 1.03  # A turn taught at full lock is mapped a little tighter or wider.
_MAX_GAP_M = 0.3  # at a joint. A skid-steered robot creeps while it turns.
_SHARE_OF_STEERING = 0.8  # of its limits. The rest is left to the feedback.
_WARY_SHARE = 0.5  # of the speed in turns, while the steering is not known


def is_steerable(path: Path, vehicle: Vehicle) -> bool:
    """Whether the vehicle can and may do all that it asks."""
    return not _objection(path, vehicle)


def check_steerable(path: Path, vehicle: Vehicle) -> None:
    """Refuse a path that is not, and name the place."""
    if objection := _objection(path, vehicle):
        raise RouteError(objection)


def too_tight(line: Path, vehicle: Vehicle) -> Array:
    """Which steps (n - 1,) of a line with no joints the vehicle cannot steer."""
    return _bends(line) > _LOCK_TOLERANCE * vehicle.max_curvature


def _objection(path: Path, vehicle: Vehicle) -> str:
    for first, _ in path.runs[1:]:
        if (gap := math.dist(path.points[first - 1, :2], path.points[first, :2])) > _MAX_GAP_M:
            return f"{path.place(path.s[first])} the path goes on {gap:.1f} m away from where it stops"
    for leg in legs_of(path):
        if isinstance(leg, Turn):
            if not vehicle.turns_on_the_spot:
                return f"{path.place(leg.start)} the path turns on the spot, and a car cannot"
        elif leg.gear == BACKWARDS and not vehicle.reverses:
            return f"{path.place(leg.start)} the path backs up, and the vehicle's max_reverse_speed is 0"
        elif too_tight(leg.path, vehicle).any():
            bends = _bends(leg.path)
            return (
                f"{path.place(leg.start + leg.path.s[bends.argmax()])} the path turns with a radius of "
                f"{1 / bends.max():.2f} m, and the vehicle needs {1 / vehicle.max_curvature:.2f} m: "
                "make it wider; or for reversing, give each point's yaw"
            )
    return ""


def _bends(line: Path) -> Array:
    """From the direction of travel, since a reversal along a straight line has no curvature."""
    bends: Array = np.abs(np.diff(line.heading + math.pi * line.backward)) / np.diff(line.s)
    return bends


class SpeedProfile:
    """The fastest speeds along a line that respect its limits and the vehicle's, and stop at its end."""

    def __init__(self, line: Line, vehicle: Vehicle) -> None:
        self._s, self._braking = line.path.s, min(vehicle.max_acceleration, vehicle.max_braking)
        top = min(vehicle.max_speed, vehicle.max_reverse_speed if line.gear == BACKWARDS else math.inf)
        allowed, in_turns = np.minimum(line.path.speed_limit, top), speeds_in_turns(line.path, vehicle)
        self._bold, self._wary = (
            self._braked_for(np.minimum(allowed, share * in_turns)) for share in (1.0, _WARY_SHARE)
        )

    def at(self, s: float, doubt: float = 0.0) -> float:
        """The speed at `s`; zero at the end and beyond. A `doubt` of 1 means that the steering is unknown."""
        bold, wary = (float(np.interp(s, self._s, speeds)) for speeds in (self._bold, self._wary))
        stopping = math.sqrt(2 * self._braking * max(float(self._s[-1]) - s, 0.0))
        return min(bold + doubt * (wary - bold), stopping)

    def _braked_for(self, limit: Array) -> Array:
        """Braking keeps v^2 + 2 a s constant: each place obeys the lowest such sum ahead of it."""
        run_up = 2 * self._braking * self._s
        speeds: Array = np.sqrt(np.minimum.accumulate((limit**2 + run_up)[::-1])[::-1] - run_up)
        return speeds


def speeds_in_turns(line: Path, vehicle: Vehicle) -> Array:
    """The speeds that the sideways acceleration and the steering allow."""
    most, fastest = _SHARE_OF_STEERING * np.array(vehicle.steering_limits)
    tiny = 1e-9
    bend = np.abs(line.curvature) + tiny
    if vehicle.turns_on_the_spot:
        steered = np.minimum(most / bend, np.sqrt(fastest / (np.abs(line.curvature_rate) + tiny)))
    else:
        steered = fastest / (
            np.abs(np.gradient(np.arctan(vehicle.wheelbase * line.curvature), line.s)) + tiny
        )
    speeds: Array = np.minimum(np.sqrt(vehicle.max_lateral_acceleration / bend), steered)
    return speeds
