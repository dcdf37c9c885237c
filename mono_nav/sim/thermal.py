"""The flaws of an uncooled thermal camera."""

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.sim.sensors import fisheye

_LEVEL, _COUNTS_A_GREY, _LEVEL_JUMP = 8000.0, 2.0, 150.0  # The scene fills 3% of the 14 bits.
_NOISE, _PIXEL_PATTERN, _COLUMN_PATTERN = 3.0, 3.0, 6.0  # standard deviations, in counts
_BLUR_PX = 0.7
_SHUTTER_S = 1.0


def thermal_camera() -> Camera:
    """320x240 pixels, behind the visible camera's lens."""
    return fisheye().resized(320, 240)


class ThermalSensor:
    """Turns ideal images into 14-bit counts. Its shutter freezes and blanks the frames by turns."""

    def __init__(self, camera: Camera, rng: np.random.Generator, shutter_period: float = 10.0) -> None:
        self._rng, self._period = rng, shutter_period
        self._pattern = rng.normal(0, _PIXEL_PATTERN, (camera.height, camera.width))
        self._pattern += rng.normal(0, _COLUMN_PATTERN, camera.width)
        self._last: Array | None = None

    def expose(self, ideal: Array, stamp: float) -> Array:
        """The image of uint16 that the camera gives at that time."""
        cycle, phase = divmod(stamp, self._period)
        closed = phase >= self._period - _SHUTTER_S
        if closed and cycle % 2 == 0 and self._last is not None:
            return self._last
        scene = 0.0 if closed else cv2.GaussianBlur(ideal.astype(np.float32), (0, 0), _BLUR_PX)
        counts = _LEVEL + _LEVEL_JUMP * (cycle % 3) + _COUNTS_A_GREY * scene + self._pattern
        self._last = np.rint(self._rng.normal(counts, _NOISE)).astype(np.uint16)
        return self._last
