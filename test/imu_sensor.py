"""The flaws of a real IMU."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import vector_from_rotation

# A consumer's MEMS IMU. Each pair is of the gyroscope, in rad/s, and of the accelerometer, in m/s^2.
_IMU_BIAS = np.repeat([0.005, 0.08], 3)  # standard deviations at power-on
_IMU_WALK = np.repeat([2e-5, 1e-3], 3)  # of the biases, in a second
_IMU_NOISE = np.repeat([2e-4, 2e-3], 3)  # of the mean over a second
_GRAVITY = np.array([0.0, 0.0, -9.81])


class InertialSensor:
    """A gyroscope and an accelerometer, with noise and with biases that wander."""

    def __init__(self, period: float, rng: np.random.Generator) -> None:
        self._period, self._rng = period, rng
        self.biases = rng.normal(0, _IMU_BIAS)

    def measure(self, before: Array, now: Array, after: Array) -> Array:
        """The turn rate and the specific force (6,), from its poses a period apart in a z-up world."""
        period = self._period
        rate = vector_from_rotation(before[:3, :3].T @ after[:3, :3]) / (2 * period)
        force = now[:3, :3].T @ ((before - 2 * now + after)[:3, 3] / period**2 - _GRAVITY)
        self.biases += self._rng.normal(0, _IMU_WALK * math.sqrt(period))
        noise = self._rng.normal(0, _IMU_NOISE / math.sqrt(period))
        reading: Array = np.concatenate([rate, force]) + self.biases + noise
        return reading
