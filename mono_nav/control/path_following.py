"""Speed and steering that keep a vehicle on one path, given where it is at this instant."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.control import law
from mono_nav.control.join import Join
from mono_nav.planning.speed import SpeedProfile, check_steerable
from mono_nav.planning.target import SAME_PLACE_M, locate
from mono_nav.route.path import Deviation, Path
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Actuation, PlanarPose, roll

_RESPONSE_SHARE = 0.5  # Overdriving the steering cuts its lag to this share; less amplifies noise.
_SETTLING_LAGS = 2.0  # The error is never asked to settle faster than this many steering lags.
_MAX_TRIM_SHARE = 0.2  # of the tightest curvature: the most that the integral may ask for
_ARRIVAL_M = 0.003
_SWEEP_STEP_M = 0.2


class Tracker:
    """Follows a path that the vehicle can steer; any other is refused with a `RouteError`."""

    def __init__(self, path: Path, vehicle: Vehicle, speed: float, settling_distance: float) -> None:
        check_steerable(path, vehicle)
        self.path, self._vehicle, self._settling_distance = path, vehicle, settling_distance
        self._profile = SpeedProfile(path, vehicle, vehicle.max_speed)
        self.cruise = speed  # may be changed on the way
        self.caution = 1.0  # the share of it that the pose's certainty allows
        self._join = Join(0.0, 1.0, 0.0, 0.0)
        self._trim = 0.0  # the integral term, in 1/m
        self.progress = 0.0  # s; searching only near it keeps to the right branch at a crossing
        self.arrived = self.abandoned = False

    @property
    def resumes_at(self) -> float:
        """Where a new start is expected: where the last drive was interrupted, or else at the beginning."""
        return 0.0 if self.arrived or self.abandoned else self.progress

    def join(self, pose: PlanarPose) -> Join:
        """Find the vehicle on the path, and plan its way onto it."""
        deviation = self._find(pose)
        slope = law.lateral_slope(deviation, self.curvature_at(deviation.s)[0])
        vehicle = self._vehicle
        self._join = Join.plan(
            deviation.s, deviation.lateral, slope, vehicle.max_curvature, vehicle.wheelbase
        )
        self.progress, self._trim = deviation.s, 0.0
        self.arrived = self.abandoned = False
        return self._join

    def deviation(self, pose: PlanarPose) -> Deviation:
        """From the stretch that is being driven."""
        return self.path.deviation(*pose, near=self.progress)

    def error(self, deviation: Deviation) -> float:
        """How far the vehicle is to the left of where it should be, on the path or on its way there."""
        return deviation.lateral - self._join.at(deviation.s)[0]

    def curvature_at(self, s: float) -> tuple[float, float]:
        """The path's curvature and its derivative. The approach to its start is straight."""
        return self.path.curvature_at(s) if s >= 0 else (0.0, 0.0)

    def ahead(self, reach: float) -> Array:
        """Where the vehicle is to be over the next `reach` metres: rows of x, y, yaw."""
        path = self.path
        s = np.minimum(self.progress + np.arange(0, reach + _SWEEP_STEP_M, _SWEEP_STEP_M), path.length)
        x, y, yaw = (np.interp(s, path.s, values) for values in (*path.points.T[:2], path.heading))
        offset, slope, _ = np.array([self._join.at(place) for place in s]).T
        return np.column_stack(
            [x - offset * np.sin(yaw), y + offset * np.cos(yaw), yaw + np.arctan(slope)]
        )

    def command(
        self, pose: PlanarPose, actuators: Actuation, last: Actuation, period: float
    ) -> Actuation:
        """The next command, `period` seconds after the `last`."""
        deviation = self.deviation(pose)
        lag_distance = _SETTLING_LAGS * self._vehicle.steering_lag * actuators.speed
        gains = law.gains(max(self._settling_distance, lag_distance))
        self._advance(deviation, gains)
        return Actuation(
            self._speed(deviation.s, actuators, last, period),
            self._steering(pose, actuators, gains, period),
        )

    def _advance(self, deviation: Deviation, gains: law.Gains) -> None:
        trim = self._trim - gains.integral * self.error(deviation) * (deviation.s - self.progress)
        limit = _MAX_TRIM_SHARE * self._vehicle.max_curvature
        self._trim, self.progress = min(max(trim, -limit), limit), deviation.s

    def _speed(self, s: float, actuators: Actuation, last: Actuation, period: float) -> float:
        # Where the vehicle would come to rest. That point moves at the commanded speed, with no lag.
        resting = s + actuators.speed * self._vehicle.speed_lag
        self.arrived = resting > self.path.length - _ARRIVAL_M
        if self.arrived:
            return 0.0
        # After a short stop, it goes on from the speed that it still has.
        speed, change = last.speed or actuators.speed, self._vehicle.max_acceleration * period
        return min(
            self._profile.at(resting), speed + change, max(self.caution * self.cruise, speed - change)
        )

    def _steering(
        self, pose: PlanarPose, actuators: Actuation, gains: law.Gains, period: float
    ) -> float:
        """Aim at the angle that the law will want by the time the wheels can have it."""
        vehicle = self._vehicle
        response = max(_RESPONSE_SHARE * vehicle.steering_lag, period)
        ahead = self.deviation(roll(vehicle, pose, actuators, response))
        wanted = vehicle.steering(self._law(ahead, gains))
        overdrive = math.expm1(-period / response) / math.expm1(-period / vehicle.steering_lag)
        # Any greater step would only ask for more than the rate limit.
        reach = vehicle.max_steering_rate * period / -math.expm1(-period / vehicle.steering_lag)
        step = min(max(overdrive * (wanted - actuators.steering), -reach), reach)
        return min(max(actuators.steering + step, -vehicle.max_steering), vehicle.max_steering)

    def _law(self, deviation: Deviation, gains: law.Gains) -> float:
        curvature, rate = self.curvature_at(deviation.s)
        offset, slope, bend = self._join.at(deviation.s)
        error, error_slope = deviation.lateral - offset, law.lateral_slope(deviation, curvature) - slope
        m = bend - gains.derivative * error_slope - gains.proportional * error + self._trim
        return law.track_curvature(deviation, curvature, rate, m)

    def _find(self, pose: PlanarPose) -> Deviation:
        """The nearest stretch. Among equals: the one last driven, or the first."""
        last = self.resumes_at
        nearest, expected = locate(self.path, pose, last), self.path.deviation(*pose, near=last)
        expected = self.path.deviation(
            *pose, near=expected.s
        )  # Beyond its reach, the first was a guess.
        as_near = self._distance(expected, pose) <= self._distance(nearest, pose) + SAME_PLACE_M
        return expected if as_near and abs(expected.heading) < law.MAX_HEADING_RAD else nearest

    def _distance(self, deviation: Deviation, pose: PlanarPose) -> float:
        if deviation.s < 0:  # Short of the start of a loop is not the same as at its end.
            return abs(deviation.lateral)
        index = round(min(deviation.s / self.path.length, 1.0) * (len(self.path.s) - 1))
        return math.dist(self.path.points[index, :2], pose[:2])
