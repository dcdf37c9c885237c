"""A scripted driver for the teach run: it looks ahead, wanders across the road and varies its speed."""

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from mono_nav.geometry.pose import wrap_angle
from mono_nav.route.manoeuvres import BACKWARDS, Line, Turn, legs_of
from mono_nav.route.path import Path
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Actuation, PlanarPose

_CRUISE_M_S, _SPEED_SWING, _SPEED_WAVELENGTH_M = 2.1, 0.12, 37.0
_SHARE_OF_TOP_SPEED = 0.8
_TURN_CAUTION_M = 0.8  # The speed falls by this times the curvature.
_ACCELERATION_M_S2 = 0.7
_WANDER_M = np.array([0.15, 0.07, 0.025])
_WANDER_WAVELENGTHS_M = np.array([41.0, 19.0, 9.0])  # each stretched or shrunk by up to a quarter
_OVERRUN_M = 2.0  # past the start of a loop
_AIMING_M = (5.0, 15.0)  # short of that start, over which the driver stops wandering to aim for it
_MARK_M = (3.0, 7.0)  # likewise, from one of the street's marks, or a joint
_LOOK_AHEAD_M = 2.5
_NEAR_ENOUGH_M, _NEAR_ENOUGH_RAD = 0.1, 0.1  # to the end of a leg
_SPOT_RATE, _SPOT_ACCELERATION = 0.5, 0.6  # in radians and seconds
_PAUSE_S = 1.0  # between two legs
_WINDING_S, _CREEP_M_S = 1.8, 0.05  # After that a car creeps, while its wheels come round.


class Driver:
    """Drives a path once. It sees the true pose, as a person sees the road."""

    def __init__(
        self, line: Path, vehicle: Vehicle, rng: np.random.Generator, marks: ArrayLike = ()
    ) -> None:
        joints = [line.points[first, :2] for first, _ in line.runs[1:]]
        self._marks = np.vstack([np.reshape(marks, (-1, 2)), *joints])
        self._vehicle, self._mark = vehicle, math.inf
        if line.is_closed:
            line, self._mark = line.repeated(2).up_to(line.length + _OVERRUN_M), line.length
        self._legs = deque(legs_of(line))
        self._wavelengths = _WANDER_WAVELENGTHS_M * rng.uniform(0.75, 1.25, len(_WANDER_M))
        self._phases = rng.uniform(0, math.tau, len(_WANDER_M))
        self._done = self._speed = 0.0  # of this leg, in metres or radians; and in a second
        self._seconds = math.inf  # since the last ended

    @property
    def finished(self) -> bool:
        """Whether it has come to the end."""
        return not self._legs

    def command(self, pose: PlanarPose, period: float) -> Actuation:
        """What the driver does for the next `period`."""
        self._seconds += period
        if self.finished or self._seconds < _PAUSE_S:
            return Actuation(0.0, 0.0)
        leg = self._legs[0]
        command = (
            self._turn(leg, pose, period) if isinstance(leg, Turn) else self._drive(leg, pose, period)
        )
        if not self._speed:
            self._legs.popleft()
            self._done = self._seconds = 0.0
        return command

    def _drive(self, leg: Line, pose: PlanarPose, period: float) -> Actuation:
        vehicle, line, is_backward = self._vehicle, leg.path, leg.gear == BACKWARDS
        course = pose.yaw + math.pi * is_backward
        self._done, lateral, heading = line.deviation(pose.x, pose.y, course, near=self._done)
        s, remaining = leg.start + self._done, line.length - self._done
        bend, _ = line.curvature_at(self._done + self._speed * vehicle.steering_lag)
        aside = self._wander(s, pose) - lateral - _LOOK_AHEAD_M * math.sin(heading)
        mood = 1 + _SPEED_SWING * math.sin(math.tau * s / _SPEED_WAVELENGTH_M + self._phases[0])
        top = _SHARE_OF_TOP_SPEED * (vehicle.max_reverse_speed if is_backward else vehicle.max_speed)
        is_winding = not vehicle.turns_on_the_spot and self._seconds < _PAUSE_S + _WINDING_S
        self._speed = min(
            _CREEP_M_S
            if is_winding
            else min(_CRUISE_M_S, top) * mood * (1 - _TURN_CAUTION_M * abs(bend)),
            self._speed + _ACCELERATION_M_S2 * period,
            math.sqrt(2 * _ACCELERATION_M_S2 * remaining) if remaining >= _NEAR_ENOUGH_M else 0.0,
        )
        curvature = bend + 2 * aside / _LOOK_AHEAD_M**2
        if vehicle.turns_on_the_spot:
            return Actuation(leg.gear * self._speed, self._speed * curvature)
        return Actuation(leg.gear * self._speed, vehicle.steering(leg.gear * curvature))

    def _wander(self, s: float, pose: PlanarPose) -> float:
        wander = _WANDER_M @ np.sin(math.tau * s / self._wavelengths + self._phases)
        to_mark = np.hypot(*(self._marks - pose[:2]).T).min(initial=math.inf)
        wander *= np.interp(self._mark - s, _AIMING_M, [0, 1])
        return float(wander * np.interp(to_mark, _MARK_M, [0, 1]))

    def _turn(self, leg: Turn, pose: PlanarPose, period: float) -> Actuation:
        self._done += wrap_angle(pose.yaw - leg.heading - self._done)
        remaining = (leg.angle - self._done) * math.copysign(1, leg.angle)
        self._speed = min(
            _SPOT_RATE,
            self._speed + _SPOT_ACCELERATION * period,
            math.sqrt(2 * _SPOT_ACCELERATION * remaining) if remaining >= _NEAR_ENOUGH_RAD else 0.0,
        )
        return Actuation(0.0, math.copysign(self._speed, leg.angle))
