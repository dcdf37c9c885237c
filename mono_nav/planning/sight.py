"""What a route's pictures say of poses that no pass has had: in a turn on the spot, or across a corner."""

import math
from functools import cached_property

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import RouteError
from mono_nav.geometry.pose import invert, yaw_of
from mono_nav.geometry.vectors import norm
from mono_nav.localization.outlook import check_corridor
from mono_nav.planning.walls import check_walls
from mono_nav.route.path import Path
from mono_nav.route.route import Route
from mono_nav.vehicle.description import Vehicle

_MOST_HALF_VIEW_RAD = math.radians(60)
_SAME_SPOT_M = 0.5
_TURN_STEP_RAD = 0.05
_ABOVE_ROAD_M = 0.25  # A landmark that is lower may lie on the road.
_SOLID_SIGMA_M = 0.15  # One that is less certain says little of where anything stands.


class Sight:
    """The camera faces a taught way while its axis stays within a picture that was taught there."""

    def __init__(self, route: Route, vehicle: Vehicle) -> None:
        self._route, self._vehicle, camera = route, vehicle, route.refined_camera
        sides = camera.rays(np.array([[0, camera.cy], [camera.width - 1, camera.cy]]))
        self.half_view = float(np.nanmin([*np.arccos(sides[:, 2]), _MOST_HALF_VIEW_RAD]))

    def sees_turn(self, place: Array, faced: Array, heading: float, angle: float) -> bool:
        """Whether it does all through a turn on the spot, where lanes have the headings `faced`."""
        bases = self._key_bases[norm(self._key_bases[:, :3, 3] - place) < _SAME_SPOT_M]
        turning = heading + np.linspace(0, angle, math.ceil(abs(angle) / _TURN_STEP_RAD) + 1)
        agreement = np.cos(turning[:, None] - np.append(faced, yaw_of(bases))).max(axis=1)
        return bool(agreement.min() >= math.cos(self.half_view))

    def objection_to(self, path: Path) -> str:
        """Why a path off the taught lines is not to be driven; empty if nothing is known against it."""
        ground = self._route.ground_at(path.points[len(path.s) // 2])
        heights = self._solids[:, 2] - ground
        standing = self._solids[(heights > _ABOVE_ROAD_M) & (heights < self._route.camera_height), :2]
        try:
            check_walls(path, self._vehicle, np.stack([standing, standing], axis=1))
        except RouteError:
            return "something was seen standing in the way"
        try:
            check_corridor(self._route, path)
        except RouteError:
            return "too few landmarks would be in view"
        return ""

    @cached_property
    def _key_bases(self) -> Array:
        bases: Array = self._route.key_poses @ invert(self._route.mount_for(None))
        return bases

    @cached_property
    def _solids(self) -> Array:
        landmarks = self._route.landmarks
        sure = np.linalg.norm(landmarks["spread"], axis=(1, 2)) < _SOLID_SIGMA_M
        solids: Array = landmarks["position"][sure]
        return solids
