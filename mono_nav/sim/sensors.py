"""The flaws of a real camera and of real wheel encoders."""

import math

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.vehicle.kinematics import PlanarPose

_EXPOSURE_PERIODS_S = np.array([3.1, 7.7, 19.0])  # as of clouds and of an automatic exposure
_EXPOSURE_SWING = 0.09  # of each of them
_VIGNETTING = 0.25  # the share of the light that is lost in the corners
_READ_NOISE, _SHOT_NOISE_AT_WHITE = 1.2, 2.5  # standard deviations, in grey levels
GAMMA = 2.2  # Light goes as a grey level to this power.
NIGHT_EXPOSURE_S = 0.03
# From a white surface in that time: a phone's pixels of 1.4 microns, which count half their photons,
# behind f/2.4. This gives the grain of real night footage.
_ELECTRONS_A_LUX = 4.0
_READ_NOISE_ELECTRONS = 1.5
_NOISE_FILTER_PX = 0.7  # The camera's own, which leaves a coarse grain.
_METERED_GREY, _METERING_SHARE = 0.4, 0.3  # the mean that the gain seeks; how far it goes in a frame
_RADIUS_ERROR, _RADIUS_MISMATCH = 0.01, 0.001  # the most, as shares of a wheel's radius
_ENCODER_NOISE = 0.01  # as a share of each reading


def fisheye() -> Camera:
    """512x384 pixels and 130 degrees across the diagonal, as in Royer et al. 2007."""
    return Camera(512, 384, 286.0, 286.0, 254.3, 192.6, "equidistant", (-0.015, 0.003, 0.0, 0.0))


class ImageSensor:
    """Adds vignetting, a wandering exposure and noise to ideal images."""

    def __init__(self, camera: Camera, rng: np.random.Generator) -> None:
        self._rng = rng
        self._phases = rng.uniform(0, math.tau, len(_EXPOSURE_PERIODS_S))
        self._falloff = _falloff(camera)

    def expose(self, ideal: Array, stamp: float) -> Array:
        """The image of uint8 that the camera gives at that time."""
        swing = np.sin(math.tau * stamp / _EXPOSURE_PERIODS_S + self._phases).sum()
        light = ideal * self._falloff * math.exp(_EXPOSURE_SWING * swing)
        sigma = np.sqrt(_READ_NOISE**2 + _SHOT_NOISE_AT_WHITE**2 / 255 * light)
        noisy = light + sigma * self._rng.standard_normal(light.shape, np.float32)
        image: Array = np.clip(np.rint(noisy), 0, 255).astype(np.uint8)
        return image


class NightSensor:
    """The same camera at its longest exposure: it counts few photons, and turns up its gain."""

    def __init__(self, camera: Camera, rng: np.random.Generator) -> None:
        self._rng, self._falloff = rng, _falloff(camera)
        self._white = math.nan  # in electrons

    def expose(self, lux: Array, stamp: float) -> Array:
        """The image of uint8, from the light that each pixel's surface sends back."""
        electrons = _ELECTRONS_A_LUX * self._falloff * lux
        self._meter(electrons[::8, ::8])
        sigma = np.sqrt(electrons + _READ_NOISE_ELECTRONS**2)
        counted = electrons + sigma * self._rng.standard_normal(electrons.shape, np.float32)
        filtered = cv2.GaussianBlur(np.minimum(counted / self._white, 1), (0, 0), _NOISE_FILTER_PX)
        return cv2.convertScaleAbs(_tone(filtered), alpha=255)

    def _meter(self, electrons: Array) -> None:
        if math.isnan(self._white):
            self._white = float(np.median(electrons) + _READ_NOISE_ELECTRONS) / _METERED_GREY**GAMMA
        grey = float(_tone(np.minimum((electrons + _READ_NOISE_ELECTRONS / 4) / self._white, 1)).mean())
        self._white *= (grey / _METERED_GREY) ** (GAMMA * _METERING_SHARE)


def _tone(light: Array) -> Array:
    """The curve of ITU-R BT.709, from 0 to 1. Near black it is straight."""
    light = np.maximum(light, 0)
    return np.where(light < 0.018, 4.5 * light, 1.099 * light**0.45 - 0.099)


def _falloff(camera: Camera) -> Array:
    y, x = np.ogrid[: camera.height, : camera.width]
    off_centre = (x - camera.cx) ** 2 + (y - camera.cy) ** 2
    return np.array(1 - _VIGNETTING * off_centre / off_centre.max(), np.float32)


class WheelOdometry:
    """Dead reckoning from the rear wheels, whose radii are not quite what it believes."""

    def __init__(self, radius: float, track: float, rng: np.random.Generator) -> None:
        self._track, self._rng = track, rng
        mismatch = rng.choice([-1, 1]) * rng.uniform(0.5, 1) * _RADIUS_MISMATCH * np.array([1, -1])
        self._radii = radius * (1 + rng.uniform(-_RADIUS_ERROR, _RADIUS_ERROR) + mismatch)
        self.pose = PlanarPose(0.0, 0.0, 0.0)
        self.speed = self.yaw_rate = 0.0

    def update(self, turned: Array, duration: float) -> None:
        """Add the radians that the left and right wheels have turned in `duration`."""
        left, right = turned * self._radii * (1 + _ENCODER_NOISE * self._rng.standard_normal(2))
        distance, turn = float(left + right) / 2, float(right - left) / self._track
        x, y, yaw = self.pose
        chord = yaw + turn / 2
        self.pose = PlanarPose(
            x + distance * math.cos(chord), y + distance * math.sin(chord), yaw + turn
        )
        self.speed, self.yaw_rate = distance / duration, turn / duration
