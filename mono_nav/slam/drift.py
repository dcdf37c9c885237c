"""How far the whole map may have turned and grown, where there is no sensor to hold it.

Patches slide over their surfaces, and a restart guesses its unit. No image can tell what that has done,
so it is kept out of the state, and only widens the result.
"""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.vectors import skew
from mono_nav.slam.gauge import NEW_UNIT_SHARE
from mono_nav.slam.state import POSE, POSITION, ROTATION

_GROWTH = 6
# In radians about each axis, and as a share, while the camera travels the scene's distance.
_SIGMAS = np.array([0, 0, 0, 0.002, 0.002, 0.002, 0.01])


class Drift:
    """A covariance of the camera's position, its rotation and the unit."""

    def __init__(self) -> None:
        self._covariance = np.zeros((7, 7))

    @property
    def covariance(self) -> Array:
        """Of the pose (6, 6)."""
        return self._covariance[POSE, POSE]

    def travel(self, step: Array, nearness: float) -> None:
        """Take a move (3,) in the fixed axes."""
        jacobian = np.eye(7)
        jacobian[POSITION, ROTATION], jacobian[POSITION, _GROWTH] = -skew(step), step
        noise = np.diag(_SIGMAS**2 * math.hypot(*step) * nearness)
        self._covariance = jacobian @ (self._covariance + noise) @ jacobian.T

    def lose_unit(self) -> None:
        """All the way from here on is in doubt by one more factor."""
        self._covariance[_GROWTH, _GROWTH] += NEW_UNIT_SHARE**2
