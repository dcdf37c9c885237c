"""The wheels of each kind of vehicle, and the vehicle in MuJoCo's XML."""

from typing import NamedTuple

from mono_nav.io.vehicle.urdf import wheel_places
from mono_nav.vehicle.description import CAR, DIFFERENTIAL, SKID, Vehicle

STEP_S = 0.005
WHEEL_RADIUS_M = 0.25
SPRING_N_M, _DAMPER_N_S_M = 12000.0, 900.0
_BODY_KG, _WHEEL_KG = 300.0, 8.0
_SAG_M = _BODY_KG * 9.81 / 4 / SPRING_N_M
# Each motor's stiffness in N m s, and its gears' inertia in kg m^2. A skid's must scrub its tyres.
_MOTORS = {CAR: (200.0, 2.0), DIFFERENTIAL: (500.0, 6.0), SKID: (2000.0, 25.0)}
_CASTORS = 0.45  # of the length: how far before and behind the axle


class Wheel(NamedTuple):
    """One of four. A castor is a ball that slides freely."""

    name: str
    x: float
    y: float
    is_driven: bool = False
    is_steered: bool = False
    is_castor: bool = False


def wheels_of(vehicle: Vehicle, rear_gives: bool) -> list[Wheel]:
    """The first two are driven, left and right. If a car's `rear_gives`, those can be steered a little."""
    is_car = vehicle.kind == CAR
    wheels = [
        Wheel(name, x, y, x <= 0 or not is_car, is_car and (x > 0 or rear_gives))
        for name, (x, y) in wheel_places(vehicle).items()
    ]
    if vehicle.kind == DIFFERENTIAL:
        reach = _CASTORS * vehicle.length
        wheels += [Wheel("nose", reach, 0.0, is_castor=True), Wheel("tail", -reach, 0.0, is_castor=True)]
    return wheels


def description(vehicle: Vehicle, wheels: list[Wheel]) -> str:
    """Only the wheels touch the ground. The actuators are the motors, and then the pivots."""
    stiffness, gears = _MOTORS[vehicle.kind]
    gears *= vehicle.turns_on_the_spot or wheels[0].is_steered  # An ideal car has none.
    motors = [f'<velocity joint="{w.name}_axle" kv="{stiffness}"/>' for w in wheels if w.is_driven]
    pivots = [f'<position joint="{w.name}_pivot" kp="8000" kv="60"/>' for w in wheels if w.is_steered]
    return f"""
    <mujoco>
      <option timestep="{STEP_S}" integrator="implicitfast" cone="elliptic" impratio="3"/>
      <default><geom contype="0" conaffinity="0" friction="0.9"/></default>
      <worldbody>
        <geom type="plane" size="0 0 1" conaffinity="1"/>
        <body name="base_link">
          <freejoint/>
          <geom type="box" mass="{_BODY_KG}" pos="{vehicle.steered_axle / 2} 0 0.2"
                size="{vehicle.length / 2} {vehicle.width / 2} 0.3"/>
          {"".join(_body(wheel, gears) for wheel in wheels)}
        </body>
      </worldbody>
      <actuator>{"".join(motors + pivots)}</actuator>
    </mujoco>"""


def _body(wheel: Wheel, gears: float) -> str:
    pivot = f'<joint name="{wheel.name}_pivot" axis="0 0 1"/>' * wheel.is_steered
    axle = f'<joint name="{wheel.name}_axle" axis="0 1 0" damping="0.05" armature="{gears}"/>'
    contact = 'condim="1" priority="1"' * wheel.is_castor
    return f"""
    <body name="{wheel.name}" pos="{wheel.x} {wheel.y} 0">
      <joint name="{wheel.name}_spring" type="slide" axis="0 0 1"
             stiffness="{SPRING_N_M}" damping="{_DAMPER_N_S_M}" springref="{-_SAG_M}"/>
      {pivot}
      {"" if wheel.is_castor else axle}
      <geom type="sphere" size="{WHEEL_RADIUS_M}" mass="{_WHEEL_KG}" contype="1" {contact}/>
    </body>"""
