"""Whether a stream of poses is fit to drive on."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import wrap_angle
from mono_nav.safety.causes import StopCause
from mono_nav.safety.settings import SafetySettings
from mono_nav.vehicle.kinematics import PlanarPose

_CLOCK_SKEW_S = 0.05  # how far ahead of this clock an honest stamp may be
_MODEL_ERROR_SHARE = 0.5  # of the motion between two poses: how wrong dead reckoning may be
_LEAST_SPEED_SHARE = 0.3
_MAX_TURN_JUMP_RAD = 0.2
_TIMEOUT_PERIODS = 3  # A slow camera is given this many of its frame periods.
_SLOWEST_PERIOD_S = 0.5
_PERIODS_REMEMBERED = 30


class Estimate(NamedTuple):
    """A pose from any source, with the time of its measurement and its covariance (6, 6)."""

    stamp: float
    pose: PlanarPose
    covariance: Array

    @property
    def position_sigma(self) -> float:
        """Metres, in the least certain level direction."""
        (xx, xy), (_, yy) = self.covariance[:2, :2].tolist()
        return math.sqrt(max((xx + yy) / 2 + math.hypot((xx - yy) / 2, xy), 0.0))

    @property
    def variances(self) -> Array:
        """Sideways, and in heading."""
        left = np.array([-math.sin(self.pose.yaw), math.cos(self.pose.yaw)])
        return np.array([left @ self.covariance[:2, :2] @ left, self.covariance[5, 5]])


def stamp_fault(stamp: float, now: float, timeout: float) -> StopCause | None:
    """Is a measurement of that time fit to drive on?"""
    if stamp > now + _CLOCK_SKEW_S:
        return StopCause.FUTURE
    return None if now - stamp <= timeout else StopCause.STALE


def _is_certain(estimate: Estimate, limits: SafetySettings) -> bool:
    """False too for what is not a number, and for the -1 with which ROS marks an unknown variance."""
    covariance = estimate.covariance
    if not (np.isfinite(covariance).all() and np.isfinite(estimate.pose).all()):
        return False
    return bool(
        covariance.diagonal()[[0, 1, 5]].min() >= 0
        and estimate.position_sigma <= limits.max_position_sigma
        and covariance[5, 5] <= limits.max_heading_sigma**2
    )


def has_jumped(last: PlanarPose, expected: PlanarPose, new: PlanarPose, limits: SafetySettings) -> bool:
    """Whether the vehicle cannot have gone from `last` to `new`, when it was steered to `expected`."""
    shift_slack = limits.max_jump + _MODEL_ERROR_SHARE * math.dist(last[:2], expected[:2])
    turn_slack = _MAX_TURN_JUMP_RAD + _MODEL_ERROR_SHARE * abs(expected.yaw - last.yaw)
    shift, turn = math.dist(new[:2], expected[:2]), abs(wrap_angle(new.yaw - expected.yaw))
    return shift > shift_slack or turn > turn_slack


class PoseMonitor:
    """Keeps the last good pose, and knows whether the stream of poses can be trusted."""

    def __init__(self, limits: SafetySettings) -> None:
        self._limits = limits
        self.estimate: Estimate | None = None
        self._fault: StopCause | None = StopCause.NO_POSE
        self._good_in_a_row = 0
        self._last_stamp = math.nan
        self._periods: deque[float] = deque(maxlen=_PERIODS_REMEMBERED)

    @property
    def timeout(self) -> float:
        """The age at which a pose is stale. The shortest period counts, so a stutter earns no patience."""
        period = min(min(self._periods, default=0.0), _SLOWEST_PERIOD_S)
        return max(self._limits.pose_timeout, _TIMEOUT_PERIODS * period)

    @property
    def caution(self) -> float:
        """The share of the speed that is allowed: where localization is weak, it falls in proportion."""
        slow = self._limits.slow_position_sigma
        sigma = self.estimate.position_sigma if self.estimate else 0.0
        return max(slow / max(sigma, slow), _LEAST_SPEED_SHARE)

    def accept(self, estimate: Estimate, now: float) -> bool:
        """Judge a new pose. One that is no newer than the last good one changes nothing."""
        if estimate.stamp > self._last_stamp:
            self._periods.append(estimate.stamp - self._last_stamp)
        self._last_stamp = estimate.stamp
        fault = stamp_fault(estimate.stamp, now, self.timeout)
        if fault is None and not self._is_news(estimate.stamp):
            return False
        if fault is None and not _is_certain(estimate, self._limits):
            fault = StopCause.UNCERTAIN
        if fault is not None:
            self._reject(fault)
            return False
        self.estimate, self._fault = estimate, None
        self._good_in_a_row += 1
        return True

    def miss(self, stamp: float, cause: StopCause = StopCause.LOST) -> None:
        """Take word that the measurement of that time gave no usable pose."""
        if self._is_news(stamp):
            self._reject(cause)

    def _is_news(self, stamp: float) -> bool:
        return self.estimate is None or stamp > self.estimate.stamp

    def _reject(self, fault: StopCause) -> None:
        self._fault, self._good_in_a_row = fault, 0

    def fault(self, now: float) -> StopCause | None:
        """What forbids driving on the poses so far, if anything."""
        last = None if self._fault else self.estimate
        if last and (fault := stamp_fault(last.stamp, now, self.timeout)):
            self._reject(fault)
        if self._fault is None and self._good_in_a_row < self._limits.resume_poses:
            return StopCause.UNCONFIRMED
        return self._fault
