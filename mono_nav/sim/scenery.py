"""The light that reaches the camera during one pass."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.sim.conditions import Conditions
from mono_nav.sim.night import Night, after_dark
from mono_nav.sim.renderer import Renderer
from mono_nav.sim.street import walls
from mono_nav.sim.sunlight import Glare, with_shadows

_LOADED_M, _RELOAD_M = 190.0, 120.0  # Of a long street, only what is this near is held.
_COVERED_GREY = 6


class Scenery:
    """Renders a street under its conditions."""

    def __init__(self, conditions: Conditions, camera: Camera) -> None:
        self._conditions, self._camera = conditions, camera
        self._glare = Glare(camera) if conditions.low_sun else None
        self._night = Night(conditions.street, camera) if conditions.night else None
        self._renderer: Renderer | None = None
        self._loaded_at: Array = np.zeros(2)

    def view(self, world_from_camera: Array, elapsed: float) -> Array:
        """The ideal image, `elapsed` seconds into the pass: grey levels, or at night lux."""
        conditions, place = self._conditions, world_from_camera[:2, 3]
        if conditions.covered[0] <= elapsed < conditions.covered[1]:
            return np.full((self._camera.height, self._camera.width), _COVERED_GREY, np.uint8)
        renderer = self._renderer_at(place)
        if conditions.walkers:
            yaw = math.atan2(world_from_camera[1, 2], world_from_camera[0, 2])
            s = conditions.street.centre_line.deviation(place[0], place[1], yaw).s
            renderer.shift_last([walker.shift(s) for walker in conditions.walkers for _ in range(4)])
        if self._night:
            return self._night.view(renderer, world_from_camera, elapsed)
        ideal = renderer.render(world_from_camera)
        return self._glare.added_to(ideal, world_from_camera) if self._glare else ideal

    def view_with_points(self, world_from_camera: Array) -> tuple[Array, Array]:
        """The street by day, and what each pixel sees, in the camera's frame."""
        layers, points, _ = self._renderer_at(world_from_camera[:2, 3]).render_layers(world_from_camera)
        return layers[..., 0], points

    def _renderer_at(self, place: Array) -> Renderer:
        if self._renderer is None or math.dist(place, self._loaded_at) > _RELOAD_M:
            self._renderer = self._load(place)
        return self._renderer

    def _load(self, place: Array) -> Renderer:
        self._renderer = None  # Its textures go before the next are painted.
        conditions, self._loaded_at = self._conditions, place.copy()
        surfaces = conditions.street.surfaces(place, _LOADED_M)
        if conditions.low_sun:
            surfaces = with_shadows(surfaces, conditions.street.seed)
        surfaces += [wall for walker in conditions.walkers for wall in walls(walker.body)]
        return Renderer(after_dark(surfaces) if conditions.night else surfaces, self._camera)
