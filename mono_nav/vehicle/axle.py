"""Odometry of the rear axle, from that of any point on the vehicle's centre line."""

import math

import numpy as np

from mono_nav.arrays import Array

_LONGEST_STEP_S = 0.5
_TURN_RATES = 0.03, 5.0  # rad/s. A slower turn tells nothing, and a faster one is a reset.
_LEVERS_M = 0.02, 5.0  # A shorter one is no matter, and a longer one is a leap.
_LEAST_STEPS, _SIGMAS = 3, 3.0


class RearAxle:
    """The axle does not slide sideways. A point ahead of it does, by its lever for each radian of a turn.

    So the odometry itself shows which point it describes. Until it does, poses pass unchanged.
    """

    def __init__(self) -> None:
        self.lever = 0.0  # metres from the axle forwards to that point
        self._last: tuple[float, Array] | None = None
        self._moments = np.zeros((2, 2))  # of the turning steps' swings and sideways motions
        self._steps, self._metres = 0, 0.0
        self._shift = np.zeros(3)  # which keeps the poses from leaping as the lever is learnt

    def pose(self, stamp: float, odom_from_point: Array) -> Array:
        """``odom_from_axle``, in a frame that is as fixed as the odometry's own."""
        last, self._last = self._last, (stamp, odom_from_point)
        if last is not None and 0 < stamp - last[0] <= _LONGEST_STEP_S:
            before = self.lever
            self._learn(last[1], odom_from_point, stamp - last[0])
            self._shift += (self.lever - before) * last[1][:3, 0]
        axle = odom_from_point.copy()
        axle[:3, 3] += self._shift - self.lever * axle[:3, 0]
        return axle

    def _learn(self, start: Array, end: Array, period: float) -> None:
        turn = math.atan2(start[:3, 1] @ end[:3, 0], start[:3, 0] @ end[:3, 0])
        if not _TURN_RATES[0] < abs(turn) / period < _TURN_RATES[1]:
            return
        # On an arc, the axle's chord lies along the heading of halfway.
        ahead, left = (end[:3, 3] - start[:3, 3]) @ start[:3, :2]
        swing, sideways = 2 * math.sin(turn / 2), left * math.cos(turn / 2) - ahead * math.sin(turn / 2)
        if abs(sideways) < _LEVERS_M[1] * abs(swing):
            self._moments += np.outer([swing, sideways], [swing, sideways])
            self._steps, self._metres = self._steps + 1, self._metres + abs(ahead)
        if self._steps >= _LEAST_STEPS:
            self.lever = self._fitted_lever()

    def _fitted_lever(self) -> float:
        """By least squares; 0 unless it is beyond doubt."""
        (swings, products), (_, sideways) = self._moments.tolist()
        lever: float = products / swings
        sigma = math.sqrt(max(sideways - lever * products, 0.0) / (self._steps - 1) / swings)
        half_step = self._metres / self._steps / 2  # Euler's integration feigns a lever of this length.
        return lever if abs(lever) > _LEVERS_M[0] + half_step + _SIGMAS * sigma else 0.0
