"""The filter's steps as odometry: the base's pose, continuous, and in metres once a scale is known."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.least_squares import MAD_TO_SIGMA
from mono_nav.geometry.pose import from_parts, invert, shift_covariance
from mono_nav.geometry.vectors import skew
from mono_nav.slam.result import Status, Step

_SAME_STAMP_S = 1e-3
_STEPS_KEPT, _PAIRS_KEPT = 120, 60
_PAIR_SPACING_M, _CHORD_M, _BASELINE_M, _MIN_CHORDS = 0.1, 0.7, 4.0, 3
_MAX_FIX_SIGMA_M = 0.03  # A less certain pose teaches no scale: it may be this odometry's own echo.
_LEAST_SCALE_SIGMA, _MAX_SCALE_SIGMA = 0.01, 0.1  # as shares
_UNKNOWN_VARIANCE = 1e6


class BaseMotion(NamedTuple):
    """What a ROS odometry message holds. The twist is in the base's axes."""

    odom_from_base: Array
    covariance: Array
    twist: Array
    twist_covariance: Array


class BaseOdometry:
    """Sums the camera's moves, each at the scale of its time, so a new scale makes no jump."""

    def __init__(self, base_from_camera: Array, has_sensor: bool) -> None:
        self._mount, self._has_sensor = base_from_camera, has_sensor
        self.scale = 1.0  # metres to the steps' unit; a guess, until fixes have told it
        self._scale_sigma = math.inf  # as a share
        self.position = np.array(base_from_camera[:3, 3])  # the camera's
        self._drift = np.zeros(3)  # how far an error of one sigma in the scale has moved it
        self._last: Step | None = None
        self._steps: deque[tuple[float, Array]] = deque(maxlen=_STEPS_KEPT)
        self._fixes: deque[tuple[float, Array]] = deque(maxlen=_STEPS_KEPT)
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=_PAIRS_KEPT)  # in the map, in the filter

    def take_fix(self, stamp: float, map_from_base: Array, covariance: Array) -> None:
        """Learn the scale from a pose in metres, which may come before or after its frame's step."""
        if not self._has_sensor and covariance[0, 0] + covariance[1, 1] < _MAX_FIX_SIGMA_M**2:
            if self._fixes and stamp < self._fixes[-1][0]:  # The clock was set back.
                self._fixes.clear()
            self._fixes.append((stamp, (map_from_base @ self._mount)[:3, 3]))
            self._pair()

    def take_step(self, step: Step) -> BaseMotion | None:
        """The base's motion; None while there is no scale."""
        last, self._last = self._last or step, step
        position = step.odom_from_camera[:3, 3]
        if step.restarts != last.restarts or step.stamp < last.stamp:  # The unit may be another.
            self._scale_sigma = math.inf
            self._steps.clear()
            self._pairs.clear()
        if step.status is Status.OK:
            self._steps.append((step.stamp, position))
            self._pair()
        move = self.scale * (position - last.odom_from_camera[:3, 3])
        self.position = self.position + move
        sigma = 0.0 if step.scaled else self._scale_sigma
        if sigma > _MAX_SCALE_SIGMA:
            return None
        self._drift += sigma * move
        return self._motion(step, sigma)

    def pose_at(self, step: Step) -> Array:
        """``odom_from_base`` at the last step, even with a guess for its scale."""
        pose: Array = from_parts(step.odom_from_camera[:3, :3], self.position) @ invert(self._mount)
        return pose

    def placed(self, points: Array) -> Array:
        """Points (n, 3) of the steps' frame, in ``odom``."""
        origin = 0.0 if self._last is None else self._last.odom_from_camera[:3, 3]
        placed: Array = self.position + self.scale * (points - origin)
        return placed

    def _motion(self, step: Step, scale_sigma: float) -> BaseMotion:
        base = self.pose_at(step)
        units, axes = np.diag(np.repeat([self.scale, 1.0], 3)), self._mount[:3, :3]
        to_base = np.block([[axes, skew(self._mount[:3, 3]) @ axes], [np.zeros((3, 3)), axes]]) @ units
        covariance = shift_covariance(units @ step.covariance @ units, base[:3, 3] - self.position)
        covariance[:3, :3] += np.outer(self._drift, self._drift)
        by_scale = scale_sigma * to_base[:, :3] @ step.twist[:3]
        twist_covariance = to_base @ step.twist_covariance @ to_base.T + np.outer(by_scale, by_scale)
        twist_covariance += _UNKNOWN_VARIANCE * np.eye(6) * (step.status is Status.LOST)
        return BaseMotion(base, covariance, to_base @ step.twist, twist_covariance)

    def _pair(self) -> None:
        while self._fixes and self._steps and self._fixes[0][0] < self._steps[-1][0] + _SAME_STAMP_S:
            stamp, in_map = self._fixes.popleft()
            at, in_filter = min(self._steps, key=lambda step: abs(step[0] - stamp))
            moved = not self._pairs or math.dist(in_map, self._pairs[-1][0]) > _PAIR_SPACING_M
            if abs(at - stamp) < _SAME_STAMP_S and moved:
                self._pairs.append((in_map, in_filter))
                self._rescale()

    def _rescale(self) -> None:
        """The median ratio of the latest chords, which a jump of the fixes leaves alone."""
        pairs: Array = np.array(self._pairs)
        along = np.cumsum(np.linalg.norm(np.diff(pairs[:, 0], axis=0, prepend=pairs[:1, 0]), axis=1))
        starts = np.searchsorted(along, along - _CHORD_M, side="right") - 1
        ends = np.flatnonzero(starts >= 0)
        ends = ends[along[ends] > along[-1] - _BASELINE_M]
        chords = np.linalg.norm(pairs[ends] - pairs[starts[ends]], axis=2)
        if len(ends) >= _MIN_CHORDS and chords[:, 1].all():
            ratios = chords[:, 0] / chords[:, 1]
            scale = float(np.median(ratios))
            spread = MAD_TO_SIGMA * float(np.median(np.abs(ratios / scale - 1)))
            if spread < _MAX_SCALE_SIGMA:
                self.scale, self._scale_sigma = scale, max(spread, _LEAST_SCALE_SIGMA)
