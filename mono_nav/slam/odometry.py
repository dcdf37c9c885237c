"""The filter's steps as odometry: the base's pose, continuous, and in metres once a scale is known."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts, invert, shift_covariance
from mono_nav.slam.points import skew
from mono_nav.slam.result import Status, Step

_SAME_STAMP_S = 1e-3
_STEPS_KEPT, _PAIRS_KEPT = 120, 500
_PAIR_SPACING_M, _MIN_BASELINE_M, _BASELINE_M = 0.1, 1.0, 3.0


class BaseMotion(NamedTuple):
    """What a ROS odometry message holds. The twist is in the base's axes."""

    odom_from_base: Array
    covariance: Array
    twist: Array
    twist_covariance: Array


class BaseOdometry:
    """Sums the camera's moves, each at the scale of its time, so a new scale makes no jump."""

    def __init__(self, base_from_camera: Array, scaled: bool) -> None:
        self._mount, self._scaled = base_from_camera, scaled
        self.scale: float | None = 1.0 if scaled else None  # metres to the filter's unit
        self._position = np.array(base_from_camera[:3, 3])
        self._last: Step | None = None
        self._steps: deque[tuple[float, Array]] = deque(maxlen=_STEPS_KEPT)
        self._fixes: deque[tuple[float, Array]] = deque(maxlen=_STEPS_KEPT)
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=_PAIRS_KEPT)  # in the map, in the filter

    def take_fix(self, stamp: float, map_from_base: Array) -> None:
        """Learn the scale from a pose in metres, which may come before or after its frame's step."""
        if not self._scaled:
            self._fixes.append((stamp, (map_from_base @ self._mount)[:3, 3]))
            self._pair()

    def take_step(self, step: Step) -> BaseMotion | None:
        """The base's motion; None while there is no scale."""
        last, self._last = self._last, step
        position = step.odom_from_camera[:3, 3]
        if last is not None and not self._scaled and step.restarts != last.restarts:
            self.scale = None  # The new landmarks may have another unit.
            self._steps.clear()
            self._pairs.clear()
        if step.status is Status.OK:
            self._steps.append((step.stamp, position))
            self._pair()
        if self.scale is None:
            return None
        if last is not None:
            self._position = self._position + self.scale * (position - last.odom_from_camera[:3, 3])
        return self._motion(step, self.scale)

    def placed(self, points: Array) -> Array:
        """Points (n, 3) of the filter, in ``odom``."""
        origin = 0.0 if self._last is None else self._last.odom_from_camera[:3, 3]
        placed: Array = self._position + (self.scale or 1.0) * (points - origin)
        return placed

    def _motion(self, step: Step, scale: float) -> BaseMotion:
        base = from_parts(step.odom_from_camera[:3, :3], self._position) @ invert(self._mount)
        units, axes = np.diag(np.repeat([scale, 1.0], 3)), self._mount[:3, :3]
        to_base = np.block([[axes, skew(self._mount[:3, 3]) @ axes], [np.zeros((3, 3)), axes]]) @ units
        covariance = shift_covariance(units @ step.covariance @ units, base[:3, 3] - self._position)
        return BaseMotion(
            base, covariance, to_base @ step.twist, to_base @ step.twist_covariance @ to_base.T
        )

    def _pair(self) -> None:
        while self._fixes and self._steps and self._fixes[0][0] < self._steps[-1][0] + _SAME_STAMP_S:
            stamp, in_map = self._fixes.popleft()
            at, in_filter = min(self._steps, key=lambda step: abs(step[0] - stamp))
            moved = not self._pairs or math.dist(in_map, self._pairs[-1][0]) > _PAIR_SPACING_M
            if abs(at - stamp) < _SAME_STAMP_S and moved:
                self._pairs.append((in_map, in_filter))
                self._rescale()

    def _rescale(self) -> None:
        """The median ratio of the latest moves, which a jump of the fixes leaves alone."""
        moves = np.linalg.norm(np.diff(np.array(self._pairs), axis=0), axis=2)[::-1]
        recent = moves[np.cumsum(moves[:, 0]) - moves[:, 0] < _BASELINE_M]
        if len(recent) > 2 and recent[:, 0].sum() > _MIN_BASELINE_M and recent[:, 1].all():
            self.scale = float(np.median(recent[:, 0] / recent[:, 1]))
