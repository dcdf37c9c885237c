"""A vehicle in MuJoCo: a sprung body on four tyres. Nothing here is the controller's model of it."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts
from mono_nav.sim.engine import load_mujoco
from mono_nav.vehicle.description import TRACK_SHARE, Vehicle
from mono_nav.vehicle.kinematics import Actuation, PlanarPose

STEP_S = 0.005
WHEEL_RADIUS_M = 0.25
_BODY_KG, _WHEEL_KG = 300.0, 8.0
_SPRING_N_M, _DAMPER_N_S_M = 12000.0, 900.0
_SAG_M = _BODY_KG * 9.81 / 4 / _SPRING_N_M
_STEERING_OFFSET_RAD = 0.004  # the most by which "straight ahead" is not
_BUMP_HEIGHT_M, _BUMP_WAVELENGTHS_M = 0.001, (0.8, 1.3, 2.1, 3.4, 5.5)
_SETTLING_S = 1.5
_CORNERS = ("rear_left", "rear_right", "front_left", "front_right")


class Chassis:
    """Front wheels steered to Ackermann's geometry, and a motor on each rear wheel."""

    def __init__(self, vehicle: Vehicle, rng: np.random.Generator) -> None:
        self._mujoco, self._vehicle = load_mujoco(), vehicle
        self.track = TRACK_SHARE * vehicle.width
        self._model = model = self._mujoco.MjModel.from_xml_string(_description(vehicle, self.track))
        self._data = self._mujoco.MjData(model)
        self._axles = [model.joint(f"{corner}_axle").qposadr[0] for corner in _CORNERS[:2]]
        self._springs = [model.joint(f"{corner}_spring").dofadr[0] for corner in _CORNERS]
        self._hubs = [model.body(corner).id for corner in _CORNERS]
        self._steering_offset = rng.uniform(-_STEERING_OFFSET_RAD, _STEERING_OFFSET_RAD)
        directions = rng.uniform(0, math.tau, len(_BUMP_WAVELENGTHS_M))
        self._bumps = math.tau / np.array(_BUMP_WAVELENGTHS_M) * [np.cos(directions), np.sin(directions)]
        self.place(PlanarPose(0.0, 0.0, 0.0))

    @property
    def world_from_base(self) -> Array:
        """The true pose of the middle of the rear axle, with the body's pitch and roll."""
        rotation = np.empty(9)
        self._mujoco.mju_quat2Mat(rotation, self._data.qpos[3:7])
        return from_parts(rotation.reshape(3, 3), self._data.qpos[:3])

    @property
    def speed(self) -> float:
        """The true speed over the ground."""
        return math.hypot(*self._data.qvel[:2])

    @property
    def wheel_angles(self) -> Array:
        """How far the left and right rear wheels have turned, in radians."""
        angles: Array = self._data.qpos[self._axles]
        return angles

    def place(self, pose: PlanarPose) -> None:
        """Set the vehicle down at rest, with its wheels straight."""
        self._mujoco.mj_resetData(self._model, self._data)
        half = pose.yaw / 2
        self._data.qpos[:7] = pose.x, pose.y, WHEEL_RADIUS_M, math.cos(half), 0, 0, math.sin(half)
        self._speed = self._steering = 0.0
        self.drive(Actuation(0.0, 0.0), _SETTLING_S)

    def drive(self, command: Actuation, duration: float) -> None:
        """Obey a command for a whole number of steps."""
        vehicle = self._vehicle
        speed = _limited(command.speed, vehicle.max_speed)
        steering = _limited(command.steering, vehicle.max_steering)
        for _ in range(round(duration / STEP_S)):
            self._speed += STEP_S * _rate(speed - self._speed, vehicle.speed_lag, vehicle.max_braking)
            self._steering += STEP_S * _rate(
                steering - self._steering, vehicle.steering_lag, vehicle.max_steering_rate
            )
            self._data.ctrl[:] = self._wheel_targets()
            # An uneven road, as the force that its height under each wheel adds to that spring.
            heights = _BUMP_HEIGHT_M * np.sin(self._data.xpos[self._hubs, :2] @ self._bumps).sum(axis=1)
            self._data.qfrc_applied[self._springs] = -_SPRING_N_M * heights
            self._mujoco.mj_step(self._model, self._data)

    def _wheel_targets(self) -> list[float]:
        """The rear wheels' speeds and the front wheels' angles, for all four to share a centre."""
        tangent = math.tan(self._steering + self._steering_offset)
        inwards = tangent / self._vehicle.wheelbase * self.track / 2
        radii = 1 - inwards, 1 + inwards
        return [self._speed * r / WHEEL_RADIUS_M for r in radii] + [
            math.atan2(tangent, r) for r in radii
        ]


def _limited(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


def _rate(gap: float, lag: float, limit: float) -> float:
    return _limited(gap / lag, limit)


def _description(vehicle: Vehicle, track: float) -> str:
    """The vehicle in MuJoCo's XML. Only the tyres touch the ground."""
    wheels = "".join(
        _wheel(corner, vehicle.wheelbase * ("front" in corner), track / (2 if "left" in corner else -2))
        for corner in _CORNERS
    )
    return f"""
    <mujoco>
      <option timestep="{STEP_S}" integrator="implicitfast" cone="elliptic" impratio="3"/>
      <default><geom contype="0" conaffinity="0" friction="0.9"/></default>
      <worldbody>
        <geom type="plane" size="0 0 1" conaffinity="1"/>
        <body name="base_link">
          <freejoint/>
          <geom type="box" mass="{_BODY_KG}" pos="{vehicle.wheelbase / 2} 0 0.2"
                size="{vehicle.length / 2} {vehicle.width / 2} 0.3"/>
          {wheels}
        </body>
      </worldbody>
      <actuator>
        <velocity joint="rear_left_axle" kv="200"/>
        <velocity joint="rear_right_axle" kv="200"/>
        <position joint="front_left_pivot" kp="8000" kv="60"/>
        <position joint="front_right_pivot" kp="8000" kv="60"/>
      </actuator>
    </mujoco>"""


def _wheel(corner: str, x: float, y: float) -> str:
    pivot = f'<joint name="{corner}_pivot" axis="0 0 1"/>' if "front" in corner else ""
    return f"""
    <body name="{corner}" pos="{x} {y} 0">
      <joint name="{corner}_spring" type="slide" axis="0 0 1"
             stiffness="{_SPRING_N_M}" damping="{_DAMPER_N_S_M}" springref="{-_SAG_M}"/>
      {pivot}
      <joint name="{corner}_axle" axis="0 1 0" damping="0.05"/>
      <geom type="sphere" size="{WHEEL_RADIUS_M}" mass="{_WHEEL_KG}" contype="1"/>
    </body>"""
