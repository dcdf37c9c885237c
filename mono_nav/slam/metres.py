"""From the filter's unit of length to metres, once a sensor has told how long a metre is."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.vectors import skew
from mono_nav.slam.state import METRE, MOTION_SIZE, POSE, POSITION, TWIST, VELOCITY, State
from mono_nav.slam.wheels import SCALE_SIGMA

_KNOWN_SHARE = 0.05  # The metre is known once its standard deviation is this share of it.
_AIM_SIGMA_RAD = 0.002  # Patches on the road all slide one way.
_LENGTHS = np.r_[POSITION, VELOCITY]


class Metres:
    """The filter's places count from the camera's start, which is at `origin` in ``odom``.

    Two errors are steady, so that no state could tell them, and only widen the result. On wheels, it is
    that of their radius. Without, it is that of the direction of travel, as the images show it.
    """

    def __init__(self, origin: Array, on_wheels: bool) -> None:
        self.origin, self._on_wheels = origin, on_wheels
        self.known = False
        self.a_unit = 1.0  # until it is known

    def update(self, state: State) -> None:
        """Take the filter's latest metre. Once known it stays so, and its error goes to the covariance."""
        metre, sigma = state.mean[METRE], math.sqrt(state.covariance[METRE, METRE])
        if metre > 0 and sigma < metre * (1.0 if self.known else _KNOWN_SHARE):
            self.known, self.a_unit = True, 1 / metre

    def placed(self, points: Array) -> Array:
        """Points (..., 3) of the filter, in ``odom``."""
        placed: Array = self.origin + self.a_unit * points
        return placed

    def motion(self, state: State, drift: Array) -> tuple[Array, Array]:
        """The camera's twist (6,), and the covariance (12, 12) of its pose, with the `drift`, and twist."""
        jacobian = np.eye(TWIST.stop, MOTION_SIZE)
        jacobian[_LENGTHS] *= self.a_unit
        twist = jacobian[TWIST, TWIST] @ state.mean[TWIST]
        growth = np.zeros(TWIST.stop)
        growth[_LENGTHS] = self.a_unit * state.mean[_LENGTHS]
        jacobian[:, METRE] = -growth * self.a_unit * self.known
        covariance = state.covariance[:MOTION_SIZE, :MOTION_SIZE].copy()
        covariance[POSE, POSE] += drift
        covariance = jacobian @ covariance @ jacobian.T
        if self._on_wheels:
            return twist, covariance + SCALE_SIGMA**2 * np.outer(growth, growth)
        across = skew(_AIM_SIGMA_RAD * growth[POSITION])
        covariance[POSITION, POSITION] += across @ across.T
        return twist, covariance
