"""Speed and steering that keep a vehicle on one path, given where it is at this instant."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.control import law
from mono_nav.control.join import Join
from mono_nav.planning.speed import SpeedProfile, check_steerable
from mono_nav.planning.target import SAME_PLACE_M, locate
from mono_nav.route.path import Deviation, Path
from mono_nav.vehicle.kinematics import CRAWL_M_S, Actuation, MotionModel, PlanarPose, roll

_RESPONSE_SHARE = 0.5  # Overdriving the steering cuts its lag to this share; less amplifies noise.
_SETTLING_LAGS = 2.0  # The error is never asked to settle faster than this many steering lags.
_MAX_TRIM_SHARE = 0.2  # of the tightest curvature: the most that the integral may ask for
_PERIOD_RANGE_S = (0.001, 0.2)  # A pause between two commands must not become a leap in speed.
_SAME_LINE = 0.005  # in metres and in slope: two paths that differ by less at the vehicle are one
_ARRIVAL_M = 0.003
_SWEEP_STEP_M = 0.2


class Proposal(NamedTuple):
    """What the controller wants, and what the safety stage needs to judge that."""

    actuation: Actuation | None  # None where the law does not hold
    pose: PlanarPose
    error: float  # metres left of where the vehicle should be: on the path, or on its way there
    join_width: float  # how far from the path that way leads, if it has just been planned; or else 0
    arrived: bool
    cruise: float
    ahead: Callable[[float], Array]  # rows of x, y, yaw over the next so many metres


class Controller:
    """Follows a path that the vehicle can steer; any other is refused with a `RouteError`."""

    def __init__(
        self, path: Path, motion: MotionModel, settling_distance: float, before: "Controller | None"
    ) -> None:
        """It takes over from the controller of the path `before`: in the same lap, with the same error."""
        self._vehicle = vehicle = motion.vehicle
        check_steerable(path, vehicle)
        self.path, self._motion, self._settling_distance = path, motion, settling_distance
        self._profile = SpeedProfile(path, vehicle)
        self._join, self._joined = Join(0.0, 1.0, 0.0, 0.0), False
        self._before: Controller | None = before._before if before and not before._joined else before
        self._trim = 0.0  # the integral term, in 1/m
        # s. Searching only near it keeps to the right branch at a crossing.
        self.progress: float = min(before.resumes_at, path.length) if before else 0.0
        self.finished = False  # whether the drive has arrived, or been given up

    @property
    def resumes_at(self) -> float:
        """Where a new start is expected: where the last drive was interrupted, or else at the beginning."""
        return 0.0 if self.finished else self.progress

    def rejoin(self) -> None:
        """Find the vehicle anew, and accept it where it is."""
        self._joined, self._before = False, None

    def propose(self, pose: PlanarPose, now: float, cruise: float, caution: float) -> Proposal:
        """The next command. `caution` is the share of `cruise` that the pose's certainty allows."""
        join_width = 0.0 if self._joined else self._plan_join(pose)
        deviation, actuation = self._deviation(pose), None
        actuators = self._motion.actuators(now)
        # Where the vehicle would come to rest. That point moves at the commanded speed, with no lag.
        resting = deviation.s + actuators.speed * self._vehicle.speed_lag
        if law.is_valid(deviation, self._curvature_at(deviation.s)[0]):
            lag_distance = _SETTLING_LAGS * self._motion.handling.lag * actuators.speed
            gains = law.gains(max(self._settling_distance, lag_distance))
            period = min(max(now - self._motion.last_stamp, _PERIOD_RANGE_S[0]), _PERIOD_RANGE_S[1])
            self._advance(deviation, gains)
            speed = min(self._profile.at(resting), self._speed(caution * cruise, actuators, period))
            actuation = Actuation(speed, self._steering(pose, actuators, gains, period))
        arrived = resting > self.path.length - _ARRIVAL_M
        return Proposal(
            actuation, pose, self._errors(deviation)[0], join_width, arrived, cruise, self._ahead
        )

    def _plan_join(self, pose: PlanarPose) -> float:
        """Find the vehicle on the path, and plan its way onto it. Returns how far off that way leads.

        After a change of path, the way begins where the vehicle should have been. Or else a planner
        that keeps sending paths would forgive every error, and hide a jammed steering for ever.
        """
        deviation, before = self._find(pose), self._before
        offset, slope = self._offsets(deviation)
        self._join, self._trim = Join.plan(deviation.s, offset, slope, self._vehicle), 0.0
        if before is not None:
            old, self._trim = before._deviation(pose), before._trim
            if math.dist((offset, slope), before._offsets(old)) < _SAME_LINE:
                self._join = replace(before._join, start=before._join.start + deviation.s - old.s)
            else:
                error, error_slope = before._errors(old)
                self._join = Join.plan(deviation.s, offset - error, slope - error_slope, self._vehicle)
        self.progress, self._joined, self.finished, self._before = deviation.s, True, False, None
        return max(self._join.widest, -deviation.s, deviation.s - self.path.length)

    def _deviation(self, pose: PlanarPose) -> Deviation:
        return self.path.deviation(*pose, near=self.progress)

    def _offsets(self, deviation: Deviation) -> tuple[float, float]:
        """How far the vehicle is to the left of the path, and the derivative of that along it."""
        return deviation.lateral, law.lateral_slope(deviation, self._curvature_at(deviation.s)[0])

    def _errors(self, deviation: Deviation) -> tuple[float, float]:
        """The same, of where it should be: on the path, or on its way there."""
        (lateral, slope), (offset, join_slope, _) = self._offsets(deviation), self._join.at(deviation.s)
        return lateral - offset, slope - join_slope

    def _curvature_at(self, s: float) -> tuple[float, float]:
        """The path's curvature and its derivative. The approach to its start is straight."""
        return self.path.curvature_at(s) if s >= 0 else (0.0, 0.0)

    def _ahead(self, reach: float) -> Array:
        path = self.path
        s = np.minimum(self.progress + np.arange(0, reach + _SWEEP_STEP_M, _SWEEP_STEP_M), path.length)
        x, y, yaw = (np.interp(s, path.s, values) for values in (*path.points.T[:2], path.heading))
        offset, slope, _ = np.array([self._join.at(place) for place in s]).T
        return np.column_stack(
            [x - offset * np.sin(yaw), y + offset * np.cos(yaw), yaw + np.arctan(slope)]
        )

    def _advance(self, deviation: Deviation, gains: law.Gains) -> None:
        trim = self._trim - gains.integral * self._errors(deviation)[0] * (deviation.s - self.progress)
        limit = _MAX_TRIM_SHARE * self._vehicle.max_curvature
        self._trim, self.progress = min(max(trim, -limit), limit), deviation.s

    def _speed(self, wanted: float, actuators: Actuation, period: float) -> float:
        # After a short stop, it goes on from the speed that it still has.
        last = self._motion.last_command.speed
        speed = last if last > CRAWL_M_S else max(last, actuators.speed)
        change = self._vehicle.max_acceleration * period
        return min(max(wanted, speed - change), speed + change)

    def _steering(
        self, pose: PlanarPose, actuators: Actuation, gains: law.Gains, period: float
    ) -> float:
        """Aim at the angle that the law will want by the time the wheels can have it."""
        vehicle, handling = self._vehicle, self._motion.handling
        response = max(_RESPONSE_SHARE * handling.lag, period)
        ahead = self._deviation(
            roll(pose, actuators.speed * response, handling.curvature(vehicle, actuators))
        )
        wanted = handling.steering(vehicle, self._law(ahead, gains), actuators.speed)
        overdrive = math.expm1(-period / response) / math.expm1(-period / handling.lag)
        # Any greater step would only ask for more than the rate limit.
        reach = vehicle.max_steering_rate * period / -math.expm1(-period / handling.lag)
        step = min(max(overdrive * (wanted - actuators.steering), -reach), reach)
        return min(max(actuators.steering + step, -vehicle.max_steering), vehicle.max_steering)

    def _law(self, deviation: Deviation, gains: law.Gains) -> float:
        curvature, rate = self._curvature_at(deviation.s)
        (error, error_slope), bend = self._errors(deviation), self._join.at(deviation.s)[2]
        m = bend - gains.derivative * error_slope - gains.proportional * error + self._trim
        return law.track_curvature(deviation, curvature, rate, m)

    def _find(self, pose: PlanarPose) -> Deviation:
        """The nearest stretch. Among equals: the one last driven, or the first."""
        last = self.resumes_at
        nearest, expected = locate(self.path, pose, last), self.path.deviation(*pose, near=last)
        expected = self.path.deviation(*pose, near=expected.s)  # Beyond its reach, that was a guess.
        as_near = self._distance(expected, pose) <= self._distance(nearest, pose) + SAME_PLACE_M
        return expected if as_near and abs(expected.heading) < law.MAX_HEADING_RAD else nearest

    def _distance(self, deviation: Deviation, pose: PlanarPose) -> float:
        if deviation.s < 0:  # Short of the start of a loop is not the same as at its end.
            return abs(deviation.lateral)
        index = round(min(deviation.s / self.path.length, 1.0) * (len(self.path.s) - 1))
        return math.dist(self.path.points[index, :2], pose[:2])
