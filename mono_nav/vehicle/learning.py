"""Learning a vehicle's `Handling` from how its heading answers the commands.

An extended Kalman filter. Its state is the heading, the steering servo's angle and the handling; the
heading of each pose is the measurement. Distances are the poses' own, so a wrong speed teaches nothing.
"""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.vehicle.kinematics import Actuation, Handling, MotionModel, PlanarPose, advance, respond

_YAW, _SERVO, _HANDLING = 0, 1, slice(2, None)
# What a tape measure and a stopwatch leave. The lag's is a share of the file's.
_PRIOR_SIGMAS = Handling(lag=0.4, delay=0.06, gain=0.12, offset=0.025, understeer=0.005)
_LEAST = Handling(lag=0.3, delay=0.0, gain=0.6, offset=-0.1, understeer=-0.002)
_MOST = Handling(lag=3.0, delay=0.3, gain=1.5, offset=0.1, understeer=0.03)
_DRIFT_M = 1000.0  # in which the handling may change by as much again, with load and tyres
_YAW_NOISE = 0.003  # rad/sqrt(m): of slip, backlash and the road
_LEAST_YAW_SIGMA, _SERVO_SIGMA = 0.002, 0.02  # radians
_GATE = 4.0  # standard deviations
_INTERVAL_RANGE_S = (0.08, 0.6)  # Poses that come faster are skipped, and a longer gap begins anew.
_LEAST_SPEED_M_S = 0.1
_STEP_S = 0.025
_DIFFERENCE = 1e-4  # of each state, for its derivatives


class HandlingLearner:
    """It keeps `motion.handling` up to date. Give it only poses that are beyond doubt."""

    def __init__(self, motion: MotionModel) -> None:
        self._motion = motion
        self._last: tuple[float, PlanarPose] | None = None
        units = np.array([motion.vehicle.steering_lag, 1, 1, 1, 1])
        self._prior, self._bounds = np.diag(units * _PRIOR_SIGMAS) ** 2, (units * _LEAST, units * _MOST)
        self._state, self._covariance = np.array([0.0, 0.0, *motion.handling]), np.zeros((7, 7))
        self.relearn()

    def relearn(self) -> None:
        """Be as ready to learn as at first, since what was last learned may have been a fault."""
        self._covariance[_HANDLING, _HANDLING] = self._prior
        self.interrupt()

    def interrupt(self) -> None:
        """Learn nothing from the time until the next pose."""
        self._last = None

    def learn(self, stamp: float, pose: PlanarPose, yaw_variance: float) -> None:
        """Take a pose."""
        variance, last = max(yaw_variance, _LEAST_YAW_SIGMA**2), self._last
        if last and 0 <= stamp - last[0] < _INTERVAL_RANGE_S[0]:
            return
        self._last = stamp, pose
        if last and 0 < stamp - last[0] < _INTERVAL_RANGE_S[1]:
            speed = advance(last[1], pose) / (stamp - last[0])
            self._predict(last[0], stamp, speed)
            if abs(speed) > _LEAST_SPEED_M_S and self._correct(pose.yaw, variance):
                self._motion.handling = Handling(*self._state[_HANDLING].tolist())
                return
        self._begin(stamp, pose.yaw, variance)

    def _begin(self, stamp: float, yaw: float, variance: float) -> None:
        servo = self._motion.actuators(stamp - self._motion.handling.delay).steering
        self._state[[_YAW, _SERVO]] = yaw, servo
        self._covariance[:2] = self._covariance[:, :2] = 0
        self._covariance[:2, :2] = np.diag([variance, _SERVO_SIGMA**2])

    def _predict(self, start: float, end: float, speed: float) -> None:
        nudged = self._state + _DIFFERENCE * np.eye(len(self._state))
        self._state = self._driven(self._state, start, end, speed)
        slopes = np.array([self._driven(each, start, end, speed) - self._state for each in nudged])
        metres = abs(speed) * (end - start)
        self._covariance = slopes.T @ self._covariance @ slopes / _DIFFERENCE**2
        self._covariance[_YAW, _YAW] += _YAW_NOISE**2 * metres
        self._covariance[_HANDLING, _HANDLING] += self._prior * metres / _DRIFT_M

    def _driven(self, state: Array, start: float, end: float, speed: float) -> Array:
        """The state after the commands of that time."""
        yaw, servo, *values = state.tolist()
        vehicle, handling = self._motion.vehicle, Handling(*values)
        for command, duration in self._motion.spells(start - handling.delay, end - handling.delay):
            for _ in range(steps := math.ceil(duration / _STEP_S)):
                after = respond(
                    vehicle, Actuation(speed, servo), command, duration / steps, handling.lag
                )
                midway, servo = Actuation(speed, (servo + after.steering) / 2), after.steering
                yaw += speed * duration / steps * handling.curvature(vehicle, midway)
        return np.array([yaw, servo, *values])

    def _correct(self, yaw: float, variance: float) -> bool:
        """False, with nothing learned, for a heading that no likely handling explains."""
        surprise = math.remainder(yaw - self._state[_YAW], math.tau)
        spread = self._covariance[_YAW, _YAW] + variance
        if surprise**2 > _GATE**2 * spread:
            return False
        gain = self._covariance[_YAW] / spread
        self._state += gain * surprise
        self._state[_HANDLING] = self._state[_HANDLING].clip(*self._bounds)
        self._covariance -= spread * np.outer(gain, gain)
        return True
