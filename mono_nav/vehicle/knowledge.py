"""What is known of a vehicle's handling: at first what its file says, and then what driving has taught."""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.vehicle.description import SKID, Vehicle
from mono_nav.vehicle.kinematics import Handling

# For each part of the handling: the standard deviation that a tape measure and a stopwatch leave, the
# least value, and the greatest. The lag's are shares of the file's.
_CAR = {
    "lag": (0.4, 0.2, 3.0),
    "delay": (0.07, 0.0, 0.4),
    "gain": (0.12, 0.6, 1.5),
    "offset": (0.025, -0.1, 0.1),
    "understeer": (0.005, -0.002, 0.03),
    "backlash": (0.012, 0.0, 0.07),
    "slip": (0.006, -0.01, 0.03),
    "camera_yaw": (0.008, -0.06, 0.06),
}
_DIFFERENTIAL = _CAR | {"understeer": (0.0, 0.0, 0.0), "backlash": (0.0, 0.0, 0.0)}
_SKID = _DIFFERENTIAL | {
    "gain": (0.25, 0.35, 1.5)
}  # Its wheels scrub, by an amount that the ground decides.
TRAILING_RANGE_S = (-0.3, 0.6)

_LAG, _DELAY, _GAIN, _OFFSET = range(4)
_KNOWN_SHARES = (
    0.35,
    0.7,
)  # of the first standard deviation: below one it is known, above the other not


class Bounds(NamedTuple):
    """Each has the order of `Handling`."""

    sigmas: Array  # before any driving
    least: Array
    most: Array

    @classmethod
    def of(cls, vehicle: Vehicle) -> "Bounds":
        """What can be expected of a vehicle with that file."""
        table = _SKID if vehicle.kind == SKID else _DIFFERENTIAL if vehicle.turns_on_the_spot else _CAR
        rows = np.array([table[name] for name in Handling._fields])
        rows[_LAG] *= vehicle.steering_lag
        return cls(*rows.T)


class Doubt(NamedTuple):
    """From 0, if the steering is known well enough for full speed there, to 1."""

    turns: float
    straights: float

    @classmethod
    def of(cls, covariance: Array, bounds: Bounds, steering: float) -> "Doubt":
        """Turns need the gain and the time of response. Holding a course needs only the present steering."""
        shares = []
        for weights in ({_GAIN: 1}, {_LAG: 1, _DELAY: 1}, {_GAIN: steering, _OFFSET: 1}):
            parts, slopes = list(weights), np.array(list(weights.values()))
            variance = max(slopes @ covariance[parts][:, parts] @ slopes, 0.0)
            shares.append(math.sqrt(variance / (slopes**2 @ bounds.sigmas[parts] ** 2)))
        gain, response, course = np.interp(shares, _KNOWN_SHARES, (0, 1)).tolist()
        return cls(max(gain, response), course)


class Trailing(NamedTuple):
    """By how long the poses trail another account of the distance driven."""

    seconds: float
    sigma: float


class Knowledge(NamedTuple):
    """Estimates, with their uncertainty."""

    handling: Handling
    covariance: Array  # in its order
    latency: Trailing = Trailing(0.0, 0.06)  # behind the odometry: the camera's part of the delay
    speed_delay: Trailing = Trailing(0.0, 0.12)  # behind the commands, beyond the file's `speed_lag`
    metres: float = 0.0  # that were learned from

    @classmethod
    def from_file_alone(cls, vehicle: Vehicle) -> "Knowledge":
        """Before any driving."""
        return cls(Handling(vehicle.steering_lag), np.diag(Bounds.of(vehicle).sigmas ** 2))
