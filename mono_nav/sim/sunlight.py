"""A low sun: hard shadows on every surface, and glare in the lens."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.sim.street import Surface

_TO_THE_SUN = np.array([math.cos(0.2) * math.cos(0.25), math.cos(0.2) * math.sin(0.25), math.sin(0.2)])
_SUNLIT, _SHADED = 1.2, 0.45  # times the light under cloud
_SHADOW_TEXELS = 160  # the size of one
_EXPOSURE = 0.5
# Grey levels that are added, and the angle from the sun over which they fade: its disc, then the veil.
_GLARE = ((1500.0, 0.2), (90.0, 0.7))


def with_shadows(surfaces: list[Surface], seed: int) -> list[Surface]:
    """The same surfaces, about half of each in the shadow of something out of sight."""
    return [
        replace(surface, texture=partial(_shadowed, surface.texture, [seed, index]))
        for index, surface in enumerate(surfaces)
    ]


def _shadowed(paint: Callable[[], Array], seed: list[int]) -> Array:
    image, rng = paint(), np.random.default_rng(seed)
    light = np.full(image.shape, _SUNLIT, np.float32)
    for _ in range(image.size // _SHADOW_TEXELS**2 + 1):
        centre = rng.uniform(0, image.shape[::-1])
        corners = centre + rng.uniform(-_SHADOW_TEXELS, _SHADOW_TEXELS, (4, 2))
        cv2.fillConvexPoly(light, cv2.convexHull(corners.astype(np.int32)), (_SHADED,))
    return np.array((image * cv2.blur(light, (3, 3))).clip(0, 255), np.uint8)


class Glare:
    """Halves the exposure, and adds the sun's light where the lens scatters it."""

    def __init__(self, camera: Camera) -> None:
        pixels = np.indices((camera.height, camera.width))[::-1].reshape(2, -1).T
        self._rays = camera.rays(pixels).astype(np.float32).reshape(camera.height, camera.width, 3)

    def added_to(self, ideal: Array, world_from_camera: Array) -> Array:
        """The light that reaches the sensor."""
        squared_angle = 2 - 2 * self._rays @ (_TO_THE_SUN @ world_from_camera[:3, :3]).astype(np.float32)
        scattered = sum(peak * np.exp(-squared_angle / width**2) for peak, width in _GLARE)
        light: Array = np.float32(_EXPOSURE) * ideal + scattered
        return light
