"""Speed and steering that keep a vehicle on one line, in either gear.

Backing up is driving forwards with the tail for a nose, so all is worked out as the line is travelled.
"""

import math
from dataclasses import replace

import numpy as np

from mono_nav.arrays import Array
from mono_nav.control import law, servo
from mono_nav.control.approach import Approach
from mono_nav.control.join import Join
from mono_nav.control.proposal import Pace, Proposal
from mono_nav.planning.speed import SpeedProfile
from mono_nav.route.manoeuvres import BACKWARDS, Line
from mono_nav.route.path import Deviation
from mono_nav.vehicle.kinematics import CRAWL_M_S, Actuation, Actuators, MotionModel, PlanarPose, clipped

_SETTLING_LAGS = 2.0  # The error is never asked to settle faster than this many steering lags.
_MAX_TRIM_SHARE = 0.2  # of the tightest curvature: the most that the integral may ask for
_SAME_LINE = 0.005  # in metres and in slope: two lines that differ by less at the vehicle are one
_ARRIVAL_M = 0.003
_WARY_SHARE, _WALKING_M_S = 0.5, 0.5  # of the speed, while the steering is not known; but no slower
_WHEELS_SET_RAD = 0.08  # A car sets off once its wheels are this near to their angle.
_SWEEP_STEP_M = 0.2


class LineController:
    """The chained-form law, evaluated where the vehicle will be when its steering has answered."""

    def __init__(self, line: Line, s: float, motion: MotionModel, settling_distance: float) -> None:
        """The vehicle is expected near `s`, on the whole path."""
        self._path, self._start, self.gear = line.path, line.start, line.gear
        self._motion, self._vehicle, self._settling_distance = motion, motion.vehicle, settling_distance
        self._profile, self._approach = (
            SpeedProfile(line, self._vehicle),
            Approach(_ARRIVAL_M, CRAWL_M_S),
        )
        self._s = s - line.start  # Searching only near it keeps to the right branch at a crossing.
        self._join = Join(0.0, 1.0, 0.0, 0.0)
        self._trim = 0.0  # the integral term, in 1/m
        self._has_set_off = self._vehicle.turns_on_the_spot

    @property
    def progress(self) -> float:
        """Metres along the whole path."""
        return self._start + self._s

    @property
    def is_joining(self) -> bool:
        """Whether the vehicle is still on its way onto the line."""
        return abs(self._join.at(self._s)[0]) > _SAME_LINE

    def deviation(self, pose: PlanarPose, sideslip: float = 0.0) -> Deviation:
        """Of the direction in which the vehicle travels."""
        course = pose.yaw + sideslip + math.pi * (self.gear == BACKWARDS)
        return self._path.deviation(pose.x, pose.y, course, near=self._s)

    def plan_join(self, pose: PlanarPose, before: "LineController | None") -> float:
        """Plan the vehicle's way onto the line. Returns how far off that way leads.

        After a change of path, the way begins where the vehicle should have been. Or else a planner
        that keeps sending paths would forgive every error, and hide a jammed steering for ever.
        """
        deviation = self.deviation(pose)
        self._s, (offset, slope) = deviation.s, self._offsets(deviation)
        self._join = Join.plan(deviation.s, offset, slope, self._vehicle)
        if before is not None and before.gear == self.gear:
            old, self._trim, self._has_set_off = (
                before.deviation(pose),
                before._trim,
                before._has_set_off,
            )
            if math.dist((offset, slope), before._offsets(old)) < _SAME_LINE:
                self._join = replace(before._join, start=before._join.start + deviation.s - old.s)
            else:
                error, error_slope = before._errors(old)
                self._join = Join.plan(deviation.s, offset - error, slope - error_slope, self._vehicle)
        return max(self._join.widest, -deviation.s, deviation.s - self._path.length)

    def propose(self, pose: PlanarPose, now: float, pace: Pace) -> Proposal:
        """The next command."""
        deviation, actuators, actuation = self.deviation(pose), self._motion.actuators(now), None
        speed, period = self.gear * actuators.speed, servo.command_period(self._motion, now)
        # Where the vehicle would come to rest. That point moves at the commanded speed, with no lag.
        resting = deviation.s + speed * self._motion.rolling_time
        if law.is_valid(deviation, self._curvature_at(deviation.s)[0]):
            lag_distance = _SETTLING_LAGS * self._motion.handling.lag * speed
            gains = law.gains(max(self._settling_distance, lag_distance))
            self._advance(deviation, gains)
            next_speed = self._speed(resting, pace, speed, period)
            wanted = self._steering(pose, actuators, self.gear * next_speed, gains, period)
            self._has_set_off |= (
                speed > _WALKING_M_S or abs(wanted - actuators.linkage) < _WHEELS_SET_RAD
            )
            next_speed = next_speed if self._has_set_off else min(next_speed, CRAWL_M_S)
            actuation = Actuation(
                self.gear * next_speed, servo.overdriven(self._motion, actuators, wanted, period)
            )
        arrived = self._approach.is_over(self._path.length - resting, speed, now)
        error = self._errors(deviation)[0]
        return Proposal(actuation, pose, error, arrived, pace.cruise, self.gear, self._ahead)

    def _offsets(self, deviation: Deviation) -> tuple[float, float]:
        """How far the vehicle is to the left of the line, and the derivative of that along it."""
        return deviation.lateral, law.lateral_slope(deviation, self._curvature_at(deviation.s)[0])

    def _errors(self, deviation: Deviation) -> tuple[float, float]:
        """The same, of where it should be: on the line, or on its way there."""
        (lateral, slope), (offset, join_slope, _) = self._offsets(deviation), self._join.at(deviation.s)
        return lateral - offset, slope - join_slope

    def _curvature_at(self, s: float) -> tuple[float, float]:
        """The line's curvature and its derivative. The approach to the path's start is straight."""
        return self._path.curvature_at(s) if s >= 0 or self._start else (0.0, 0.0)

    def _ahead(self, reach: float) -> Array:
        path = self._path
        s = np.minimum(self._s + np.arange(0, reach + _SWEEP_STEP_M, _SWEEP_STEP_M), path.length)
        x, y, course = (np.interp(s, path.s, values) for values in (*path.points.T[:2], path.heading))
        offset, slope, _ = np.array([self._join.at(place) for place in s]).T
        yaw = course + np.arctan(slope) - math.pi * (self.gear == BACKWARDS)
        return np.column_stack([x - offset * np.sin(course), y + offset * np.cos(course), yaw])

    def _advance(self, deviation: Deviation, gains: law.Gains) -> None:
        trim = self._trim - gains.integral * self._errors(deviation)[0] * (deviation.s - self._s)
        limit = _MAX_TRIM_SHARE / self._vehicle.turning_radius
        self._trim, self._s = clipped(trim, -limit, limit), deviation.s

    def _speed(self, resting: float, pace: Pace, present: float, period: float) -> float:
        wary = max((1 - (1 - _WARY_SHARE) * pace.doubt.straights) * pace.cruise, _WALKING_M_S)
        # After a short stop, it goes on from the speed that it still has.
        last = self.gear * self._motion.last_command.speed
        last = last if last > CRAWL_M_S else max(last, present, 0.0)
        change = self._vehicle.max_acceleration * period
        return min(
            clipped(min(pace.caution * pace.cruise, wary), last - change, last + change),
            self._profile.at(resting, pace.doubt.turns),
            self._approach.speed(self._path.length - resting, self._motion.rolling_time),
        )

    def _steering(
        self, pose: PlanarPose, actuators: Actuators, speed: float, gains: law.Gains, period: float
    ) -> float:
        """What the law will want by the time that the wheels can have it."""
        vehicle, handling = self._vehicle, self._motion.handling
        response = servo.response_time(self._motion, period)
        ahead = handling.rolled(vehicle, pose, actuators, response)
        curvature = self._law(self.deviation(ahead, handling.sideslip(vehicle, actuators)), gains)
        then = handling.respond(vehicle, actuators, Actuation(speed, actuators.steering), response)
        return handling.steering(
            vehicle, self.gear * curvature, self._motion.real_speed(then.speed, speed)
        )

    def _law(self, deviation: Deviation, gains: law.Gains) -> float:
        curvature, rate = self._curvature_at(deviation.s)
        (error, error_slope), bend = self._errors(deviation), self._join.at(deviation.s)[2]
        m = bend - gains.derivative * error_slope - gains.proportional * error + self._trim
        return law.track_curvature(deviation, curvature, rate, m)
