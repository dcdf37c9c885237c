"""A scripted driver for the teach run: it looks ahead, wanders across the road and varies its speed."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mono_nav.route.path import Path
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Actuation, PlanarPose

_CRUISE_M_S, _SPEED_SWING, _SPEED_WAVELENGTH_M = 2.1, 0.12, 37.0
_TURN_CAUTION_M = 0.8  # The speed falls by this times the curvature.
_ACCELERATION_M_S2 = 0.7
_WANDER_M = np.array([0.15, 0.07, 0.025])
_WANDER_WAVELENGTHS_M = np.array([41.0, 19.0, 9.0])  # each stretched or shrunk by up to a quarter
_OVERRUN_M = 2.0  # past the start of a loop
_AIMING_M = (5.0, 15.0)  # short of that start, over which the driver stops wandering to aim for it
_MARK_M = (3.0, 7.0)  # likewise, from one of the street's marks
_LOOK_AHEAD_M = 2.5
_NEAR_ENOUGH_M = 0.1  # to the end


class Driver:
    """Drives a line once. It sees the true pose, as a person sees the road."""

    def __init__(
        self, line: Path, vehicle: Vehicle, rng: np.random.Generator, marks: ArrayLike = ()
    ) -> None:
        self._marks = np.reshape(marks, (-1, 2))
        self._line, self._vehicle, self._mark = line, vehicle, math.inf
        if line.is_closed:
            self._line, self._mark = line.repeated(2).up_to(line.length + _OVERRUN_M), line.length
        self._wavelengths = _WANDER_WAVELENGTHS_M * rng.uniform(0.75, 1.25, len(_WANDER_M))
        self._phases = rng.uniform(0, math.tau, len(_WANDER_M))
        self._s = self._speed = 0.0
        self.finished = False

    def command(self, pose: PlanarPose, period: float) -> Actuation:
        """What the driver does for the next `period`."""
        self._s, lateral, heading = self._line.deviation(*pose, near=self._s)
        remaining = self._line.length - self._s
        self.finished = self.finished or remaining < _NEAR_ENOUGH_M
        bend, _ = self._line.curvature_at(self._s + self._speed * self._vehicle.steering_lag)
        wander = _WANDER_M @ np.sin(math.tau * self._s / self._wavelengths + self._phases)
        wander *= np.interp(self._mark - self._s, _AIMING_M, [0, 1])
        wander *= np.interp(np.hypot(*(self._marks - pose[:2]).T).min(initial=math.inf), _MARK_M, [0, 1])
        aside = float(wander) - lateral - _LOOK_AHEAD_M * math.sin(heading)
        mood = 1 + _SPEED_SWING * math.sin(math.tau * self._s / _SPEED_WAVELENGTH_M + self._phases[0])
        self._speed = min(
            _CRUISE_M_S * mood * (1 - _TURN_CAUTION_M * abs(bend)),
            self._speed + _ACCELERATION_M_S2 * period,
            0.0 if self.finished else math.sqrt(2 * _ACCELERATION_M_S2 * remaining),
        )
        return Actuation(self._speed, self._vehicle.steering(bend + 2 * aside / _LOOK_AHEAD_M**2))
