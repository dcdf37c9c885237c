"""A vehicle in MuJoCo: a sprung body on four wheels. Nothing here is the controller's model of it."""

import math
from collections import deque

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts
from mono_nav.sim.engine import load_mujoco
from mono_nav.sim.flaws import ChassisFlaws
from mono_nav.sim.running_gear import SPRING_N_M, STEP_S, WHEEL_RADIUS_M, description, wheels_of
from mono_nav.vehicle.description import TRACK_SHARE, Vehicle
from mono_nav.vehicle.kinematics import Actuation, PlanarPose

__all__ = ["WHEEL_RADIUS_M", "Chassis"]

_STEERING_OFFSET_RAD = 0.004  # the most by which "straight ahead" is not, with no other flaw
_BUMP_HEIGHT_M, _BUMP_WAVELENGTHS_M = 0.001, (0.8, 1.3, 2.1, 3.4, 5.5)
_GRIP_WAVES = math.tau / np.array([9.0, 13.0])  # in x and y: patches of road on which wheels slip more
_TYRE_LAG_S = 0.05  # until a tyre's drift has built up
_SETTLING_S = 1.5
_FLAWLESS = ChassisFlaws()


class Chassis:
    """A car's front wheels are steered to Ackermann's geometry. Each driven wheel has a motor."""

    def __init__(
        self, vehicle: Vehicle, rng: np.random.Generator, flaws: ChassisFlaws = _FLAWLESS
    ) -> None:
        self._mujoco, self._vehicle, self._flaws = load_mujoco(), vehicle, flaws
        self._wheels = wheels = wheels_of(vehicle, flaws.rear_slip > 0)
        # As the base believes it. If it steers by its wheels' speeds, that is its gain.
        self.track = TRACK_SHARE * vehicle.width * (flaws.gain if vehicle.turns_on_the_spot else 1)
        self._model = model = self._mujoco.MjModel.from_xml_string(description(vehicle, wheels))
        self._data = self._mujoco.MjData(model)
        self._axles = [model.joint(f"{wheel.name}_axle").qposadr[0] for wheel in wheels[:2]]
        self._springs = [model.joint(f"{wheel.name}_spring").dofadr[0] for wheel in wheels]
        self._hubs = [model.body(wheel.name).id for wheel in wheels]
        self._offset = flaws.offset + rng.uniform(-_STEERING_OFFSET_RAD, _STEERING_OFFSET_RAD)
        directions = rng.uniform(0, math.tau, len(_BUMP_WAVELENGTHS_M))
        self._bumps = math.tau / np.array(_BUMP_WAVELENGTHS_M) * [np.cos(directions), np.sin(directions)]
        self.place(PlanarPose(0.0, 0.0, 0.0))

    @property
    def world_from_base(self) -> Array:
        """The true pose of ``base_link``, with the body's pitch and roll."""
        rotation = np.empty(9)
        self._mujoco.mju_quat2Mat(rotation, self._data.qpos[3:7])
        return from_parts(rotation.reshape(3, 3), self._data.qpos[:3])

    @property
    def speed(self) -> float:
        """The true speed over the ground, of the faster side."""
        return math.hypot(*self._data.qvel[:2]) + abs(float(self._data.qvel[5])) * self.track / 2

    def place(self, pose: PlanarPose) -> None:
        """Set the vehicle down at rest, with its wheels straight."""
        self._mujoco.mj_resetData(self._model, self._data)
        half = pose.yaw / 2
        self._data.qpos[:7] = pose.x, pose.y, WHEEL_RADIUS_M, math.cos(half), 0, 0, math.sin(half)
        self._speed = self._steering = self._linkage = self._cornering = 0.0
        self._in_transit = deque([Actuation(0.0, 0.0)] * round(self._flaws.delay / STEP_S))
        self.drive(Actuation(0.0, 0.0), _SETTLING_S)

    def drive(self, command: Actuation, duration: float) -> Array:
        """Obey a command for a whole number of steps. Returns the radians that the encoders count."""
        before, grip = self._data.qpos[self._axles], self._grip()
        for _ in range(round(duration / STEP_S)):
            self._in_transit.append(command)
            self._actuate(self._in_transit.popleft())
            speeds, angles = self._sides() if self._vehicle.turns_on_the_spot else self._ackermann()
            self._data.ctrl[:] = *(grip[: len(speeds)] * speeds / WHEEL_RADIUS_M), *angles
            # An uneven road, as the force that its height under each wheel adds to that spring.
            heights = _BUMP_HEIGHT_M * np.sin(self._data.xpos[self._hubs, :2] @ self._bumps).sum(axis=1)
            self._data.qfrc_applied[self._springs] = -SPRING_N_M * heights
            self._mujoco.mj_step(self._model, self._data)
        counted: Array = (self._data.qpos[self._axles] - before) / grip[:2]
        return counted

    def _grip(self) -> Array:
        """The share of each wheel's turning that moves it."""
        patches = 1 + np.sin(self._data.xpos[self._hubs, :2] * _GRIP_WAVES).mean(axis=1)
        grip: Array = 1 - self._flaws.wheel_slip * patches
        return grip

    def _actuate(self, command: Actuation) -> None:
        vehicle, flaws, (most, fastest) = self._vehicle, self._flaws, self._vehicle.steering_limits
        speed, steering = _limited(command.speed, vehicle.max_speed), _limited(command.steering, most)
        lags = flaws.speed_lag * vehicle.speed_lag, flaws.steering_lag * vehicle.steering_lag
        self._speed += STEP_S * _limited((speed - self._speed) / lags[0], vehicle.max_braking)
        self._steering += STEP_S * _limited((steering - self._steering) / lags[1], fastest)
        self._linkage = self._steering + _limited(self._linkage - self._steering, flaws.backlash / 2)
        self._cornering += (
            STEP_S / _TYRE_LAG_S * (abs(self._speed) * self._data.qvel[5] - self._cornering)
        )

    def _ackermann(self) -> tuple[list[float], list[float]]:
        """The rear wheels' speeds and the steered wheels' angles. A tyre's drift is a little steering."""
        flaws = self._flaws
        tangent = math.tan(
            flaws.gain * self._linkage + self._offset - flaws.front_slip * self._cornering
        )
        drift = -flaws.rear_slip * self._cornering
        inwards = (tangent - drift) / self._vehicle.wheelbase * self.track / 2
        radii = 1 - inwards, 1 + inwards
        angles = [math.atan2(slope, radius) for slope in (drift, tangent) for radius in radii]
        steered = [angle for angle, wheel in zip(angles, self._wheels, strict=True) if wheel.is_steered]
        return [self._speed * radius for radius in radii], steered

    def _sides(self) -> tuple[list[float], list[float]]:
        """The driven wheels' speeds."""
        half = (self._steering + self._offset * self._speed) * self.track / 2
        return [self._speed - half * np.sign(wheel.y) for wheel in self._wheels if wheel.is_driven], []


def _limited(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)
