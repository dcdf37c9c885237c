"""Seeded places and steps in the hall, with what the camera sees there: for tests and benchmarks."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import from_parts, from_xy_yaw, rotation_from_vector
from mono_nav.sim import plant
from mono_nav.sim.chassis import WHEEL_RADIUS_M
from mono_nav.sim.renderer import Renderer
from mono_nav.sim.sensors import ImageSensor, fisheye
from mono_nav.vehicle.description import Vehicle

MOUNT = Vehicle().base_from_camera
CAMERA_HEIGHT_M = WHEEL_RADIUS_M + float(MOUNT[2, 3])
_MAX_STEP_M, _MAX_TURN_RAD, _ODOMETRY_ERROR = 1.0, math.radians(20), 0.25
_ROOM_M = 1.0  # between the camera and any solid
_SWAY_RAD = math.radians(0.5)  # standard deviation of the pitch and the roll


def _as_built(hall: plant.Plant, metres: float) -> list[plant.Part]:
    """Each side of each part lies that far to one side of its drawing or to the other. The floor stays."""
    parts = []
    for index, part in enumerate(hall.modelled):
        rng = np.random.default_rng([hall.seed, 2, max(index, 1)])  # The floor ends where the walls do.
        (low, high), moves = (
            np.quantile(part.triangles, [0, 1], (0, 1)),
            metres * rng.choice([-1, 1], (2, 3)),
        )
        moves[0, 2] *= low[2] > 0
        shares = (part.triangles - low) / np.maximum(high - low, 1e-9)
        parts.append(part._replace(triangles=part.triangles + moves[0] + shares * (moves[1] - moves[0])))
    return parts + hall.unmodelled


class PlantTrials:
    """One hall and its camera. `close` it."""

    def __init__(self, seed: int, camera: Camera | None = None, built_off: float = 0.0) -> None:
        self._rng = rng = np.random.default_rng(seed)
        self.camera, self.plant = camera or fisheye(), plant.Plant(plant.aisle(rng), (), seed)
        self._renderer = Renderer([plant.shaded(_as_built(self.plant, built_off))], self.camera)
        self._sensor = ImageSensor(self.camera, rng)
        solids = [part.triangles for part in self.plant.modelled[2:] + self.plant.unmodelled]
        boxes = np.array([[solid.min(axis=(0, 1)), solid.max(axis=(0, 1))] for solid in solids])
        self._footprints = boxes[(boxes[:, 0, 2] < CAMERA_HEIGHT_M) & (boxes[:, 1, 2] > 0.1), :, :2]

    def image(self, world_from_base: Array, stamp: float = 0.0) -> Array:
        """With the sensor's noise."""
        return self._sensor.expose(self._renderer.render(world_from_base @ MOUNT), stamp)

    def place(self) -> Array:
        """A ``world_from_base`` within a metre or so of the aisle, facing any way."""
        while True:
            x, y = self._rng.choice(self.plant.centre_line.points)[:2] + self._rng.uniform(-1, 1, 2)
            pose = from_xy_yaw(x, y, self._rng.uniform(-math.pi, math.pi))
            pose[2, 3] = WHEEL_RADIUS_M
            if self._is_free(pose):
                return self._swayed(pose)

    def step(self) -> tuple[Array, Array, Array]:
        """The base's pose before and after a move, and that move as odometry has it, a quarter wrong."""
        while True:
            start = self.place()
            length, turn = self._rng.uniform(0, _MAX_STEP_M), self._rng.uniform(-1, 1) * _MAX_TURN_RAD
            moves = [
                from_xy_yaw(far * math.cos(angle / 2), far * math.sin(angle / 2), angle)
                for far, angle in ([length, turn] * (1 + _ODOMETRY_ERROR * k) for k in self._errors())
            ]
            level = from_xy_yaw(start[0, 3], start[1, 3], math.atan2(start[1, 0], start[0, 0]))
            end = level @ moves[0]
            end[2, 3] = WHEEL_RADIUS_M
            if self._is_free(end):
                return start, self._swayed(end), moves[1]

    def _errors(self) -> tuple[Array, Array]:
        return np.zeros(2), self._rng.choice([-1, 1], 2)

    def _swayed(self, pose: Array) -> Array:
        sway = rotation_from_vector(np.append(self._rng.normal(0, _SWAY_RAD, 2), 0))
        return from_parts(pose[:3, :3] @ sway, pose[:3, 3])

    def _is_free(self, world_from_base: Array) -> bool:
        eye, (low, high) = (world_from_base @ MOUNT)[:2, 3], self._footprints.swapaxes(0, 1)
        return bool(np.linalg.norm(eye - np.clip(eye, low, high), axis=1).min() > _ROOM_M)
