"""How the base has moved between two instants by its odometry, and how wrong that may be."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import invert, scale_motion, shift_covariance, vector_from_rotation

_SAMPLES_KEPT = 4000
_MAX_GAP_S, _MAX_LEAD_S = 0.5, 0.25  # between samples; of a frame over the last of them
_MAX_SPEED, _MAX_TURN_RATE = 30.0, 5.0  # m/s, rad/s: beyond which the odometry has been reset
_LEAST_PERIOD_S = 0.01
# Standard deviations. They are of biases, such as a wheel's radius, so they grow with the distance itself.
_DISTANCE_SHARE, _TURN_SHARE, _CURVATURE = 0.02, 0.02, 0.003  # the last in rad/m


class Move(NamedTuple):
    """A motion of the base, with the metres and radians that it took, and the errors that were admitted."""

    start_from_end: Array
    distance: float
    turn: float
    distance_sigma: float
    turn_sigma: float

    @property
    def rotation_sigma(self) -> float:
        """Radians."""
        return max(math.hypot(_CURVATURE * self.distance, _TURN_SHARE * self.turn), self.turn_sigma)

    @property
    def position_sigma(self) -> float:
        """Metres."""
        along = max(_DISTANCE_SHARE * self.distance, self.distance_sigma)
        return math.hypot(along, self.distance * self.rotation_sigma / 2)

    def applied_to(self, map_from_base: Array, covariance: Array) -> tuple[Array, Array]:
        """A pose and its covariance (6, 6), after the move."""
        moved = map_from_base @ self.start_from_end
        grown = np.diag(np.repeat([self.position_sigma, self.rotation_sigma], 3) ** 2)
        return moved, shift_covariance(covariance, moved[:3, 3] - map_from_base[:3, 3]) + grown


class _Sample(NamedTuple):
    stamp: float
    pose: Array
    sums: Array  # (4,) since the history began, of what follows the pose in a `Move`


class OdometryHistory:
    """The latest unbroken run of odometry. A gap, a jump or a clock set back starts another."""

    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque(maxlen=_SAMPLES_KEPT)

    def add(self, stamp: float, odom_from_base: Array, twist_covariance: Array | None = None) -> None:
        """Take a pose in any fixed frame. One that is not finite, or is a little late, is ignored.

        Of the covariance (6, 6), the variances of the speed and of the yaw rate count.
        """
        variances = np.zeros(2) if twist_covariance is None else twist_covariance.diagonal()[[0, 5]]
        sigmas = np.sqrt(variances.clip(0))  # ROS marks an unknown variance by -1.
        if not (math.isfinite(stamp + sigmas.sum()) and np.isfinite(odom_from_base).all()):
            return
        if self._samples and abs(stamp - self._samples[-1].stamp) <= _MAX_GAP_S:
            last = self._samples[-1]
            if stamp <= last.stamp:
                return
            step, period = invert(last.pose) @ odom_from_base, max(stamp - last.stamp, _LEAST_PERIOD_S)
            distance = math.hypot(*step[:3, 3])
            turn = (
                math.hypot(*vector_from_rotation(step[:3, :3])) if step[:3, :3].trace() > 0 else math.inf
            )
            if distance < _MAX_SPEED * period and turn < _MAX_TURN_RATE * period:
                added = distance, turn, *(sigmas * (stamp - last.stamp))
                self._samples.append(_Sample(stamp, odom_from_base, last.sums + added))
                return
        self._samples.clear()
        self._samples.append(_Sample(stamp, odom_from_base, np.zeros(4)))

    def move(self, start: float, end: float) -> Move | None:
        """None unless the history covers that time."""
        samples = self._samples
        if len(samples) < 2 or not samples[0].stamp <= start <= end <= samples[-1].stamp + _MAX_LEAD_S:
            return None
        first, last = self._at(start), self._at(end)
        return Move(invert(first.pose) @ last.pose, *(last.sums - first.sums).tolist())

    def _at(self, stamp: float) -> _Sample:
        older = reversed(self._samples)
        after = next(older)
        while (before := next(older)).stamp > stamp:
            after = before
        share = (stamp - before.stamp) / (after.stamp - before.stamp)
        return _Sample(
            stamp,
            before.pose @ scale_motion(invert(before.pose) @ after.pose, share),
            before.sums + share * (after.sums - before.sums),
        )
