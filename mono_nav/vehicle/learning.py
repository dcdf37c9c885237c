"""Learning a vehicle's `Handling` from how its poses answer the commands.

An extended Kalman filter. Its state is the pose's heading and sideways error, the steering and the
handling; each pose's heading and sideways step are the measurement. Distances are the poses' own, so a
wrong speed teaches nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import wrap_angle
from mono_nav.vehicle.kinematics import (
    Actuation,
    Actuators,
    Handling,
    MotionModel,
    PlanarPose,
    advance,
    clipped,
)
from mono_nav.vehicle.knowledge import Bounds, Doubt, Knowledge
from mono_nav.vehicle.trailing import Account, TrailingLearner

_ASIDE, _YAW, _SERVO, _LINKAGE = range(4)
_SEEN, _MOTION, _HANDLING = slice(2), slice(4), slice(4, None)
_DRIFT_M = 5000.0  # in which the handling may change by as much again, with load and tyres
_ASIDE_NOISE, _YAW_NOISE = 0.005, 0.005  # m and rad, in a metre: of the road, and the map's own errors
_SPOT_NOISE = np.array([0.03, 0.015])  # the same, in a radian turned on the spot
_LEAST_SIGMAS = np.array([0.003, 0.002])  # of a pose, sideways and in heading
_SERVO_SIGMA = 0.02
_GATE = 20.0  # of the squared surprise in standard deviations, which one pose in 20,000 passes by chance
# If the last ten or so headings err to one side by this many standard deviations, the vehicle has changed.
_MOST_BIAS, _BIAS_SHARE = 1.2, 0.1
_INTERVAL_RANGE_S = (0.08, 0.6)  # Poses that come faster are skipped, and a longer gap begins anew.
_LEAST_SPEED_M_S, _LEAST_YAW_RATE = 0.1, 0.1
_DIFFERENCE = 1e-4  # of each state, for its derivatives


class _Step(NamedTuple):
    """Between two poses. The x axis is their mean heading."""

    start: float
    end: float
    speed: float
    seen: Array  # the later pose's metres to the left of the earlier, and its yaw


class HandlingLearner:
    """It keeps `motion.handling` up to date. Give it only poses that are beyond doubt."""

    def __init__(self, motion: MotionModel) -> None:
        self._motion, self._bounds = motion, Bounds.of(motion.vehicle)
        self._prior = np.diag(self._bounds.sigmas**2)
        self._last: tuple[float, PlanarPose] | None = None
        self.resume(Knowledge.from_file_alone(motion.vehicle))

    @property
    def knowledge(self) -> Knowledge:
        """All that it has learned."""
        covariance = self._covariance[_HANDLING, _HANDLING].copy()
        trailing = self.latency.estimate, self._speed_delay.estimate
        return Knowledge(self._motion.handling, covariance, *trailing, self._metres)

    def resume(self, knowledge: Knowledge) -> None:
        """Go on from what was learned before."""
        self._state = np.array([0.0, 0.0, 0.0, 0.0, *knowledge.handling])
        self._covariance = np.pad(knowledge.covariance, (_HANDLING.start, 0))
        self.latency, self._speed_delay = map(
            TrailingLearner, (knowledge.latency, knowledge.speed_delay)
        )
        self._metres, self._bias = knowledge.metres, 0.0
        self._publish()
        self.interrupt()

    def relearn(self) -> None:
        """Be as ready to learn as at first, since the vehicle has changed, or a fault has been learned."""
        known, first = self.knowledge, Knowledge.from_file_alone(self._motion.vehicle)
        speed_delay = known.speed_delay._replace(sigma=first.speed_delay.sigma)
        self.resume(known._replace(covariance=first.covariance, speed_delay=speed_delay))

    def interrupt(self) -> None:
        """Learn nothing from the time until the next pose."""
        self._last = None
        self.latency.interrupt()
        self._speed_delay.interrupt()

    def learn(self, stamp: float, pose: PlanarPose, variances: Array, wheels: Account) -> None:
        """Take a pose as it was seen, with its variances sideways and in heading."""
        noise, last = np.diag(np.maximum(variances, _LEAST_SIGMAS**2)), self._last
        if last and 0 <= stamp - last[0] < _INTERVAL_RANGE_S[0]:
            return
        if last and 0 < stamp - last[0] < _INTERVAL_RANGE_S[1]:
            step = _step_between(*last, stamp, pose)
            for learner, account in ((self.latency, wheels), (self._speed_delay, self._motion.travel)):
                learner.learn(step.start, step.end, advance(last[1], pose), account)
            if not (self._is_moving(step) and self._learn_from(step, noise)):
                self._begin(stamp, noise)
        else:
            self.interrupt()
            self._begin(stamp, noise)
        self._last = stamp, pose

    def _learn_from(self, step: _Step, noise: Array) -> bool:
        self._predict(step)
        return self._correct(noise)

    def _is_moving(self, step: _Step) -> bool:
        yaw_rate = 2 * step.seen[_YAW] / (step.end - step.start)
        is_turning = self._motion.vehicle.turns_on_the_spot and abs(yaw_rate) > _LEAST_YAW_RATE
        return bool(is_turning or abs(step.speed) > _LEAST_SPEED_M_S)

    def _begin(self, stamp: float, noise: Array) -> None:
        """From this pose, with no memory of the last. The state's pose is relative to the one seen."""
        _, servo, linkage = self._motion.actuators(stamp - self._motion.handling.delay)
        self._state[_MOTION] = 0.0, 0.0, servo, linkage
        self._covariance[_MOTION] = self._covariance[:, _MOTION] = 0
        self._covariance[_SEEN, _SEEN] = noise
        self._covariance[_SERVO : _LINKAGE + 1, _SERVO : _LINKAGE + 1] = _SERVO_SIGMA**2
        self._covariance[_LINKAGE, _LINKAGE] += self._motion.handling.play**2

    def _predict(self, step: _Step) -> None:
        nudged = self._state + _DIFFERENCE * np.eye(len(self._state))
        self._state = self._driven(self._state, step)
        slopes = np.array([self._driven(each, step) - self._state for each in nudged]) / _DIFFERENCE
        self._covariance = slopes.T @ self._covariance @ slopes
        metres = abs(step.speed) * (step.end - step.start)
        noise = metres * np.array([_ASIDE_NOISE, _YAW_NOISE]) ** 2
        if self._motion.vehicle.turns_on_the_spot:
            noise += 2 * abs(step.seen[_YAW]) * _SPOT_NOISE**2
        self._covariance[_SEEN, _SEEN] += np.diag(noise)
        self._covariance[_HANDLING, _HANDLING] += self._prior * metres / _DRIFT_M
        self._metres += metres

    def _driven(self, state: Array, step: _Step) -> Array:
        """The state after the commands of that time."""
        aside, yaw, servo, linkage, *values = state.tolist()
        vehicle, handling = self._motion.vehicle, Handling(*values)
        pose = PlanarPose(0.0, aside, yaw - float(step.seen[_YAW]) - handling.camera_yaw)
        actuators = Actuators(step.speed, servo, linkage)
        for command, duration in self._motion.spells(
            step.start - handling.delay, step.end - handling.delay
        ):
            steady = Actuation(step.speed, command.steering)
            pose, actuators = handling.driven(vehicle, pose, actuators, steady, duration)
        reached = np.array([pose.y, pose.yaw + handling.camera_yaw]) - step.seen
        return np.array([*reached, actuators.steering, actuators.linkage, *values])

    def _correct(self, noise: Array) -> bool:
        """False, with nothing learned, for a pose that no likely handling explains."""
        surprise, weight = -self._state[_SEEN], np.linalg.inv(self._covariance[_SEEN, _SEEN] + noise)
        erred = clipped(
            surprise[_YAW] * math.sqrt(weight[_YAW, _YAW]), -math.sqrt(_GATE), math.sqrt(_GATE)
        )
        self._bias += _BIAS_SHARE * (erred - self._bias)
        if abs(self._bias) > _MOST_BIAS:
            self.relearn()
            return False
        if not surprise @ weight @ surprise < _GATE:
            return False
        gain = self._covariance[:, _SEEN] @ weight
        self._state += gain @ surprise
        self._covariance -= gain @ self._covariance[_SEEN]
        self._covariance = (self._covariance + self._covariance.T) / 2
        self._publish()
        return True

    def _publish(self) -> None:
        self._state[_HANDLING] = self._state[_HANDLING].clip(self._bounds.least, self._bounds.most)
        self._motion.handling = Handling(*self._state[_HANDLING].tolist())
        self._motion.speed_gain = self._speed_delay.scale
        self._motion.speed_delay = self._speed_delay.estimate.seconds
        self.doubt = Doubt.of(
            self._covariance[_HANDLING, _HANDLING], self._bounds, self._state[_LINKAGE]
        )


def _step_between(start: float, before: PlanarPose, end: float, after: PlanarPose) -> _Step:
    half_turn = wrap_angle(after.yaw - before.yaw) / 2
    heading = before.yaw + half_turn
    aside = (after.y - before.y) * math.cos(heading) - (after.x - before.x) * math.sin(heading)
    return _Step(start, end, advance(before, after) / (end - start), np.array([aside, half_turn]))
