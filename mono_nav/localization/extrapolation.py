"""Where the camera will be, from where it has been, and how far off that may prove."""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import difference, invert, scale_motion

_REACH_SIGMAS = 3.0
_FIRST_MISS_RAD = 0.05  # of rotation, and of parallax: before a velocity is known
_LEAST_MISS_RAD = 0.005  # of parallax: no pose is refused for less
_MEMORY = 0.7  # of a miss, from one frame to the next
_MOST_STEPS = 10.0  # beyond which the last step says nothing


class Prediction(NamedTuple):
    """A pose, with the standard deviations of its position along its own axes (3,), and of its rotation."""

    map_from_camera: Array
    position_sigmas: Array
    rotation_sigma: float

    def reach(self, ranges: Array) -> Array:
        """The angles from their predicted places within which landmarks at these ranges should be."""
        angles: Array = np.hypot(self.rotation_sigma, self.position_sigmas.max() / ranges)
        return _REACH_SIGMAS * angles

    def admits(self, pose: Array, covariance: Array, depth: float) -> bool:
        """Whether a pose, in a scene of that depth, is where the camera may have come to."""
        axes = self.map_from_camera[:3, :3]
        miss = (pose - self.map_from_camera)[:3, 3] @ axes
        own = (axes.T @ covariance[:3, :3] @ axes).diagonal()
        variances = self.position_sigmas**2 + own + (_LEAST_MISS_RAD * depth) ** 2
        return bool((miss**2 < _REACH_SIGMAS**2 * variances).all())


class ConstantVelocity:
    """Extrapolates the last two fixes. It expects to miss by as much as it lately has.

    So it knows no unit of length or of time, and suits a car, a walker and a model alike.
    """

    def __init__(self, time: float, map_from_camera: Array, depth: float) -> None:
        self.time, self._pose = time, map_from_camera
        self._step: tuple[float, Array] | None = None  # its duration, and the motion
        self._shifts, self._turn = np.full(3, _FIRST_MISS_RAD * depth), _FIRST_MISS_RAD

    def predict(self, time: float) -> Prediction:
        """For a later time."""
        if self._step is None:
            return Prediction(self._pose, self._shifts, self._turn)
        steps = min((time - self.time) / self._step[0], _MOST_STEPS)
        growth = max(steps * (steps + 1) / 2, 1.0)  # of the miss, under a steady acceleration
        pose = self._pose @ scale_motion(self._step[1], steps)
        return Prediction(pose, growth * self._shifts, growth * self._turn)

    def update(self, time: float, map_from_camera: Array, predicted: Prediction) -> None:
        """Take the fix that continues the last, and what was predicted of it."""
        miss = difference(map_from_camera, predicted.map_from_camera)
        self._shifts = np.maximum(_MEMORY * self._shifts, np.abs(miss[:3] @ map_from_camera[:3, :3]))
        self._turn = max(_MEMORY * self._turn, math.hypot(*miss[3:]))
        self._step = time - self.time, invert(self._pose) @ map_from_camera
        self.time, self._pose = time, np.array(map_from_camera)
