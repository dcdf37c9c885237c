"""Where the camera will be, from where it has been, and how far off that may prove."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import invert, scale_motion
from mono_nav.localization.registration import Prediction

# Standard deviations, for a road vehicle with its suspension. An unscaled route's unit is near a metre.
_ACCELERATION, _ANGULAR_ACCELERATION = 3.0, 0.7  # m/s^2, rad/s^2
_SPEED, _TURN_RATE = 5.0, 0.3  # m/s, rad/s: before a velocity is known
_MEMORY_S = 1.0  # after which the last pose says nothing


class ConstantVelocity:
    """Extrapolates the last two fixes."""

    def __init__(self) -> None:
        self._last: tuple[float, Array] | None = None
        self._step: tuple[float, Array] | None = None  # its duration, and the motion

    def predict(self, stamp: float) -> Prediction | None:
        """None with no recent fix, or when time has run backwards."""
        if self._last is None or not 0 <= stamp - self._last[0] <= _MEMORY_S:
            return None
        elapsed, pose = stamp - self._last[0], self._last[1]
        if self._step is None:
            return Prediction(pose, _SPEED * elapsed, _TURN_RATE * elapsed)
        duration, motion = self._step
        lag = elapsed * (elapsed + duration) / 2
        predicted = pose @ scale_motion(motion, elapsed / duration)
        return Prediction(predicted, _ACCELERATION * lag, _ANGULAR_ACCELERATION * lag)

    def update(self, stamp: float, map_from_camera: Array, continuous: bool) -> None:
        """Take a fix. One that does not continue the last gives no velocity."""
        if self._last is None or not continuous or self.predict(stamp) is None:
            self._step = None
        elif stamp > self._last[0]:
            self._step = stamp - self._last[0], invert(self._last[1]) @ map_from_camera
        self._last = stamp, np.array(map_from_camera)
