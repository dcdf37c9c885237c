"""A camera that takes its picture row by row, while it moves and shakes, and sets its own exposure."""

import math

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import vector_from_rotation
from mono_nav.sim.flaws import CameraFlaws
from mono_nav.sim.sensors import GAMMA

_COARSE = 8  # The motion is worked out at one pixel in this many, each way.
_MOMENTS = 3  # of an exposure, which are averaged
_SHAKE_SPEED_M_S = 2.0  # at which it shakes as its flaws say
_CLOUD_PERIOD_S, _CLOUD_EDGE, _CLOUD_STOPS = (
    (12.0, 25.0),
    6.0,
    1.5,
)  # The light falls by so much, briskly.
_METERED_GREY, _METERING_SHARE = 125.0, 0.25  # the mean that it seeks; how far it goes in a frame
_EXPOSURE_RANGE = (0.25, 2.5)  # of the usual; beyond that, it changes its gain


class RollingShutter:
    """Turns an ideal view, from the middle of the readout, into what reaches the sensor."""

    def __init__(self, flaws: CameraFlaws, rng: np.random.Generator) -> None:
        self._flaws, lens = flaws, flaws.lens
        self._phases = rng.uniform(0, math.tau, flaws.shake.shape)
        self._cloud_period, self._cloud_phase = rng.uniform(*_CLOUD_PERIOD_S), rng.uniform(0, math.tau)
        self._pixels = np.dstack(np.meshgrid(range(lens.width), range(lens.height))).astype(np.float32)
        rows = np.arange(_COARSE // 2, lens.height, _COARSE)
        self._row_times = (rows / lens.height - 0.5) * flaws.readout
        self._gain = 1.0  # on the grey levels

    def view(self, ideal: Array, points: Array, motion: Array, time: float) -> Array:
        """`points` are what each pixel sees. `motion` is the camera's (4, 4) in a second."""
        coarse = points[_COARSE // 2 :: _COARSE, _COARSE // 2 :: _COARSE].astype(float)
        exposure = self._flaws.exposure * float(np.clip(self._gain**GAMMA, *_EXPOSURE_RANGE))
        at_rest, total = self._projected(coarse), np.zeros(ideal.shape, np.float32)
        for share in (np.arange(_MOMENTS) + 0.5) / _MOMENTS - 0.5:
            moved = self._moved(coarse, motion, time, self._row_times + share * exposure)
            back = np.nan_to_num(at_rest - self._projected(moved)).astype(np.float32)
            places = cv2.add(cv2.resize(back, ideal.shape[::-1]), self._pixels)
            total += cv2.remap(ideal, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return self._metered(total, self._daylight(time) / _MOMENTS)

    def _projected(self, points: Array) -> Array:
        return self._flaws.lens.project(points.reshape(-1, 3)).reshape(*points.shape[:2], 2)

    def _moved(self, points: Array, motion: Array, time: float, delays: Array) -> Array:
        """As the camera sees each row of them, that row's delay later."""
        flaws, velocity = self._flaws, motion[:3, 3]
        waves = np.sin(math.tau * np.outer(time + delays, flaws.shake_hertz)[..., None] + self._phases)
        shake = (flaws.shake * waves).sum(axis=1) * math.sqrt(math.hypot(*velocity) / _SHAKE_SPEED_M_S)
        turns = np.outer(delays, vector_from_rotation(motion[:3, :3])) + shake
        moved: Array = points - np.outer(delays, velocity)[:, None] - np.cross(turns[:, None], points)
        return moved

    def _daylight(self, time: float) -> float:
        """As a factor on grey levels."""
        cloud = math.tanh(
            _CLOUD_EDGE * math.sin(math.tau * time / self._cloud_period + self._cloud_phase)
        )
        return float(2 ** (_CLOUD_STOPS / 2 * cloud / GAMMA))

    def _metered(self, view: Array, light: float) -> Array:
        """The exposure follows the pictures before this one, so it is late for every change."""
        exposed: Array = view * np.float32(light * self._gain)
        grey = float(np.minimum(exposed[::_COARSE, ::_COARSE], 255).mean())
        self._gain *= (_METERED_GREY / max(grey, 1.0)) ** _METERING_SHARE
        return exposed
