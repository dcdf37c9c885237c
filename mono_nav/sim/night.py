"""A street after dark, as the light that reaches the sensor during a long exposure.

Light is in lux: what a white surface would have to receive to look as bright.
"""

import math
from dataclasses import replace
from functools import partial

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert, scale_motion
from mono_nav.sim.lamps import Lamps
from mono_nav.sim.renderer import Renderer
from mono_nav.sim.sensors import GAMMA, NIGHT_EXPOSURE_S
from mono_nav.sim.street import Street, Surface

_LINEAR = ((np.arange(256) / 255) ** GAMMA).astype(np.float32)
_SKY_LUX, _BRIGHTEST_ROOM_LUX = 0.15, 40.0
_SCATTER = ((0.03, 0.014), (0.02, 0.05), (0.02, 0.18))  # shares of the light; over how many radians
_COARSE = 4  # The scatter and the motion are worked out at one pixel in this many, each way.
_MOMENTS = 5  # of an exposure, which are averaged
_STEADY_S = 0.5  # A view longer ago than this says nothing of the camera's speed.


def after_dark(surfaces: list[Surface]) -> list[Surface]:
    """The same surfaces in three layers: what they reflect, what they give out, and black."""
    return [replace(surface, texture=partial(_layers, surface)) for surface in surfaces]


def _layers(surface: Surface) -> Array:
    painted = np.atleast_3d((surface.night_texture or surface.texture)())
    return np.pad(painted, ((0, 0), (0, 0), (0, 3 - painted.shape[2])))


class Night:
    """Lights what a renderer shows of surfaces `after_dark`."""

    def __init__(self, street: Street, camera: Camera) -> None:
        self._lamps, self._camera = Lamps(street), camera
        self._last: tuple[float, Array] = -math.inf, np.eye(4)
        self._pixels = np.dstack(np.meshgrid(range(camera.width), range(camera.height))).astype(
            np.float32
        )

    def view(self, renderer: Renderer, world_from_camera: Array, time: float) -> Array:
        """The light (height, width) of an exposure whose middle is at this pose."""
        layers, points, normals = renderer.render_layers(world_from_camera)
        lux = self._lamps.lux(
            cv2.transform(points, world_from_camera[:3]),
            cv2.transform(normals, world_from_camera[:3, :3]),
            world_from_camera,
        )
        tone, glow, sky = cv2.split(layers)  # The sky is white in all three.
        reflected, given_out = (cv2.LUT(cv2.subtract(layer, sky), _LINEAR) for layer in (tone, glow))
        light = reflected * lux + _BRIGHTEST_ROOM_LUX * given_out + np.float32(_SKY_LUX / 255) * sky
        self._add_lamp_heads(light, points, world_from_camera)
        return self._scattered(self._smeared(light, points, world_from_camera, time))

    def _add_lamp_heads(self, light: Array, points: Array, world_from_camera: Array) -> None:
        """Each is smaller than a pixel's view, so all that it sends into the lens lands in one."""
        camera, eye = self._camera, world_from_camera[:3, 3]
        heads = (self._lamps.places - eye) @ world_from_camera[:3, :3]
        for head, (x, y), lux in zip(heads, camera.project(heads), self._lamps.lux_at(eye), strict=True):
            in_view = head[2] > 0 and 0 <= x < camera.width - 1 and 0 <= y < camera.height - 1
            if in_view and head[2] < points[round(y), round(x), 2]:
                light[round(y), round(x)] += math.pi * lux * camera.focal**2

    def _smeared(self, light: Array, points: Array, world_from_camera: Array, time: float) -> Array:
        """Along each pixel's path, at the camera's speed since the last view."""
        (then, before), self._last = self._last, (time, world_from_camera)
        if not 0 < time - then < _STEADY_S:
            return light
        motion = scale_motion(invert(world_from_camera) @ before, NIGHT_EXPOSURE_S / (time - then))
        coarse = points[_COARSE // 2 :: _COARSE, _COARSE // 2 :: _COARSE].astype(float)
        start, end = (
            self._camera.project(seen.reshape(-1, 3))
            for seen in (coarse, cv2.transform(coarse, motion[:3]))
        )
        paths = np.nan_to_num(end - start).reshape(*coarse.shape[:2], 2).astype(np.float32)
        paths, total = cv2.resize(paths, light.shape[::-1]), np.zeros_like(light)
        for share in (np.arange(_MOMENTS) + 0.5) / _MOMENTS - 0.5:
            places = cv2.scaleAdd(paths, share, self._pixels)
            total += cv2.remap(light, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return total / _MOMENTS

    def _scattered(self, light: Array) -> Array:
        """With the halos and the veil that a lens makes of bright lights."""
        coarse = cv2.resize(light, None, fx=1 / _COARSE, fy=1 / _COARSE, interpolation=cv2.INTER_AREA)
        focal = self._camera.focal / _COARSE
        glare = sum(share * cv2.GaussianBlur(coarse, (0, 0), angle * focal) for share, angle in _SCATTER)
        return cv2.add(light, cv2.resize(np.asarray(glare), light.shape[::-1]))
