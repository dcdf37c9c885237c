"""From the filter's unit of length to metres, once a sensor has told how long a metre is."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.slam.gauge import NEW_UNIT_SHARE
from mono_nav.slam.state import METRE, MOTION_SIZE, POSITION, TWIST, VELOCITY, State

_KNOWN_SHARE = 0.05  # The metre is known once its standard deviation is this share of it.
_LENGTHS = np.r_[POSITION, VELOCITY]


class Metres:
    """The filter's places count from the camera's start, which is at `origin` in ``odom``.

    `unit_sigma` is the share by which all lengths may be wrong, unknown to the filter.
    """

    def __init__(self, origin: Array, unit_sigma: float) -> None:
        self.origin, self._unit_sigma = origin, unit_sigma
        self.known = False
        self.a_unit = 1.0  # until it is known
        self._restarts: list[Array] = []  # the places at which the unit may have changed

    def lose_unit(self, state: State) -> None:
        """With no sensor to tell it anew, all the way from here on is in doubt by one more factor."""
        if not state.mean[METRE]:
            self._restarts.append(state.mean[POSITION].copy())

    def update(self, state: State) -> None:
        """Take the filter's latest metre. Once known it stays so, and its error goes to the covariance."""
        metre, sigma = state.mean[METRE], math.sqrt(state.covariance[METRE, METRE])
        if metre > 0 and sigma < metre * (1.0 if self.known else _KNOWN_SHARE):
            self.known, self.a_unit = True, 1 / metre

    def placed(self, points: Array) -> Array:
        """Points (..., 3) of the filter, in ``odom``."""
        placed: Array = self.origin + self.a_unit * points
        return placed

    def motion(self, state: State) -> tuple[Array, Array]:
        """The camera's twist (6,), and the covariance (12, 12) of its pose and twist."""
        jacobian = np.eye(TWIST.stop, MOTION_SIZE)
        jacobian[_LENGTHS] *= self.a_unit
        twist = jacobian[TWIST, TWIST] @ state.mean[TWIST]
        growth = np.zeros(TWIST.stop)
        growth[_LENGTHS] = self.a_unit * state.mean[_LENGTHS]
        jacobian[:, METRE] = -growth * self.a_unit * self.known
        covariance = jacobian @ state.covariance[:MOTION_SIZE, :MOTION_SIZE] @ jacobian.T
        if self._restarts:
            ways = np.zeros((len(self._restarts), TWIST.stop))
            ways[:, POSITION], ways[:, VELOCITY] = (
                state.mean[POSITION] - self._restarts,
                state.mean[VELOCITY],
            )
            covariance += (NEW_UNIT_SHARE * self.a_unit) ** 2 * ways.T @ ways
        return twist, covariance + self._unit_sigma**2 * np.outer(growth, growth)
