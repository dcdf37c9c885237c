"""Where the camera will be, from where it has been, and how far off that may prove."""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import difference, invert, scale_motion

_REACH_SIGMAS = 3.0
_FIRST_MISS_RAD = 0.05  # of rotation, and of parallax: before a velocity is known
_MEMORY = 0.6  # of a miss, from one frame to the next
_MOST_STEPS = 10.0  # beyond which the last step says nothing


class Prediction(NamedTuple):
    """A pose, with the standard deviations of its position and rotation."""

    map_from_camera: Array
    position_sigma: float
    rotation_sigma: float

    def reach(self, ranges: Array) -> Array:
        """The angles from their predicted places within which landmarks at these ranges should be."""
        angles: Array = _REACH_SIGMAS * np.hypot(self.rotation_sigma, self.position_sigma / ranges)
        return angles


class ConstantVelocity:
    """Extrapolates the last two fixes. It expects to miss by as much as it lately has.

    So it knows no unit of length or of time, and suits a car, a walker and a model alike.
    """

    def __init__(self, time: float, map_from_camera: Array, depth: float) -> None:
        self.time, self._pose = time, map_from_camera
        self._step: tuple[float, Array] | None = None  # its duration, and the motion
        self._misses = _FIRST_MISS_RAD * depth, _FIRST_MISS_RAD

    def predict(self, time: float) -> Prediction:
        """For a later time."""
        if self._step is None:
            return Prediction(self._pose, *self._misses)
        steps = min((time - self.time) / self._step[0], _MOST_STEPS)
        growth = max(steps * (steps + 1) / 2, 1.0)  # of the miss, under a steady acceleration
        pose = self._pose @ scale_motion(self._step[1], steps)
        return Prediction(pose, growth * self._misses[0], growth * self._misses[1])

    def update(self, time: float, map_from_camera: Array, predicted: Prediction) -> None:
        """Take the fix that continues the last, and what was predicted of it."""
        miss = difference(map_from_camera, predicted.map_from_camera).tolist()
        shift, turn = (_MEMORY * old for old in self._misses)
        self._misses = max(shift, math.hypot(*miss[:3])), max(turn, math.hypot(*miss[3:]))
        self._step = time - self.time, invert(self._pose) @ map_from_camera
        self.time, self._pose = time, np.array(map_from_camera)
