"""The last stage before the vehicle: it passes a command on, or replaces it with a stop."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.control import law
from mono_nav.geometry.pose import wrap_angle
from mono_nav.route.path import Deviation
from mono_nav.safety.causes import StopCause
from mono_nav.settings import Settings, setting
from mono_nav.vehicle.kinematics import PlanarPose

_CLOCK_SKEW_S = 0.05  # how far ahead of this clock an honest stamp may be
_MODEL_ERROR_SHARE = 0.5  # of the motion between two poses: how wrong dead reckoning may be
_LEAST_SPEED_SHARE = 0.3
_MAX_TURN_JUMP_RAD = 0.2
_TIMEOUT_PERIODS = 3  # A slow camera is given this many of its frame periods.
_SLOWEST_PERIOD_S = 0.5
_PERIODS_REMEMBERED = 30


@dataclass(frozen=True)
class SafetySettings(Settings):
    """When the vehicle stops, and when it may move again."""

    pose_timeout: float = setting(0.3, "Seconds from capture until a pose is stale", low=0.02, high=2)
    max_position_sigma: float = setting(
        0.15, "Metres, in the least certain direction", low=0.001, high=5
    )
    slow_position_sigma: float = setting(
        0.03, "Metres; less certain than this, it slows", low=0.001, high=5
    )
    max_heading_sigma: float = setting(0.05, "Radians", low=0.001, high=0.5)
    max_error: float = setting(0.3, "Metres beside the path, or the way onto it", low=0.01, high=5)
    max_join_offset: float = setting(
        1.5, "Metres from the path at which it may start", low=0.01, high=10
    )
    max_jump: float = setting(0.3, "Metres between a pose and its prediction", low=0.01, high=5)
    resume_poses: int = setting(5, "Good poses in a row before it moves", low=1, high=1000)
    resume_window: float = setting(5.0, "Seconds of waiting before it gives up", low=0.1, high=3600)
    operator_timeout: float = setting(
        0.0, "Seconds that the operator's heartbeat may be missing; 0 needs none", low=0, high=60
    )


Hazard = StopCause


class Estimate(NamedTuple):
    """A pose from any source, with the time of its measurement and its covariance (6, 6)."""

    stamp: float
    pose: PlanarPose
    covariance: Array


def stamp_hazard(stamp: float, now: float, timeout: float) -> StopCause | None:
    """Is a measurement of that time fit to drive on?"""
    if stamp > now + _CLOCK_SKEW_S:
        return StopCause.FUTURE
    return None if now - stamp <= timeout else StopCause.STALE


def is_certain(estimate: Estimate, limits: SafetySettings) -> bool:
    """False too for what is not a number, and for the -1 with which ROS marks an unknown variance."""
    covariance = estimate.covariance
    if not (np.isfinite(covariance).all() and np.isfinite(estimate.pose).all()):
        return False
    return bool(
        covariance.diagonal()[[0, 1, 5]].min() >= 0
        and _position_variance(covariance) <= limits.max_position_sigma**2
        and covariance[5, 5] <= limits.max_heading_sigma**2
    )


def speed_share(estimate: Estimate, limits: SafetySettings) -> float:
    """Where localization is weak, the speed falls in proportion."""
    sigma = math.sqrt(max(_position_variance(estimate.covariance), limits.slow_position_sigma**2))
    return max(limits.slow_position_sigma / sigma, _LEAST_SPEED_SHARE)


def _position_variance(covariance: Array) -> float:
    return float(np.linalg.eigvalsh(covariance[:2, :2])[-1])


def has_jumped(last: PlanarPose, expected: PlanarPose, new: PlanarPose, limits: SafetySettings) -> bool:
    """Whether the vehicle cannot have gone from `last` to `new`, when it was steered to `expected`."""
    shift_slack = limits.max_jump + _MODEL_ERROR_SHARE * math.dist(last[:2], expected[:2])
    turn_slack = _MAX_TURN_JUMP_RAD + _MODEL_ERROR_SHARE * abs(expected.yaw - last.yaw)
    shift, turn = math.dist(new[:2], expected[:2]), abs(wrap_angle(new.yaw - expected.yaw))
    return shift > shift_slack or turn > turn_slack


def place_hazard(deviation: Deviation, curvature: float, error: float, limit: float) -> StopCause | None:
    """May the vehicle drive on from here, `error` metres from where it should be?"""
    if not law.is_valid(deviation, curvature):
        return StopCause.OUTSIDE_LAW
    return None if abs(error) <= limit else StopCause.FAR_OFF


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

    def accept(self, estimate: Estimate, now: float) -> bool:
        """Judge a new pose. One that is no newer than the last good one changes nothing."""
        if estimate.stamp > self._last_stamp:
            self._periods.append(estimate.stamp - self._last_stamp)
        self._last_stamp = estimate.stamp
        fault = stamp_hazard(estimate.stamp, now, self.timeout)
        if fault is None and not self.is_news(estimate.stamp):
            return False
        if fault is None and not is_certain(estimate, self._limits):
            fault = StopCause.UNCERTAIN
        if fault is not None:
            self.reject(fault)
            return False
        self.estimate, self._fault = estimate, None
        self._good_in_a_row += 1
        return True

    def is_news(self, stamp: float) -> bool:
        """Whether a measurement is later than the last good pose."""
        return self.estimate is None or stamp > self.estimate.stamp

    def reject(self, fault: StopCause) -> None:
        """Note a measurement that gave no usable pose."""
        self._fault, self._good_in_a_row = fault, 0

    def hazard(self, now: float) -> StopCause | None:
        """What forbids driving on the poses so far, if anything."""
        if self._fault is None and self.estimate is not None:
            fault = stamp_hazard(self.estimate.stamp, now, self.timeout)
            if fault is not None:
                self.reject(fault)
        if self._fault is None and self._good_in_a_row < self._limits.resume_poses:
            return StopCause.UNCONFIRMED
        return self._fault
