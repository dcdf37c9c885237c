"""The situations that the simulator can set up, by name."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mono_nav.arrays import Array
from mono_nav.route.path import Path
from mono_nav.sim import conditions, layout, plant, town
from mono_nav.sim.chassis import WHEEL_RADIUS_M
from mono_nav.sim.conditions import Conditions
from mono_nav.sim.street import Street
from mono_nav.vehicle.description import DIFFERENTIAL, CameraMount, Vehicle

_Random = np.random.Generator
ROVER = Vehicle(  # as in config/rover.yaml
    kind=DIFFERENTIAL,
    length=1.0,
    width=0.7,
    front_overhang=0.5,
    steering_lag=0.15,
    max_speed=1.5,
    speed_lag=0.15,
    max_braking=2.0,
    max_lateral_acceleration=1.0,
    camera=CameraMount(x=0.3, z=0.6),
)


@dataclass(frozen=True)
class Scenario:
    """What differs between one demo and another, apart from the seed."""

    description: str
    centre_line: Callable[[_Random], Path]
    widening: float = 0.0  # metres by which everything stands farther back
    furnish: Callable[[Street, _Random], Street] = lambda street, rng: street
    # A repeat's conditions, from the street as it last was and the repeat's number, from 0.
    change: Callable[[Street, int, _Random], Conditions] = lambda street, turn, rng: Conditions(street)
    laps: int = 1
    passes: int = 1  # With several, the route is updated after each.
    detour: Callable[[Array], Array] | None = None  # how far left of the taught line to drive, by s
    restarts: bool = False  # whether the operator starts the vehicle again after its pose has jumped
    measures_height: bool = False  # Off the line, an error of scale is an error sideways.
    has_model: bool = False  # whether it is driven by a CAD model's edges, with no teach run
    is_network: bool = False  # whether it is taught in several passes, and driven to goals
    has_scanner: bool = False  # whether the vehicle stops for what a laser scanner sees
    thermal: bool = False  # whether the camera is
    max_coast: float = 0.0  # metres that the operator lets odometry carry the localizer
    vehicle: Vehicle = field(default_factory=Vehicle)  # as its file has it
    manoeuvre: Callable[[Path], Path] = lambda line: line  # what the teacher drives, along that line
    is_mismeasured: bool = False  # whether the vehicle differs from its file
    has_cheap_camera: bool = False
    is_teleoperated: bool = False  # whether the teacher's commands pass through the computer
    drives: int = 1  # on one route, each from the start
    returns: bool = False  # whether the vehicle is sent back from the end

    def camera_height(self, vehicle: Vehicle) -> float:
        """What the operator has measured with a tape; 0 for nothing."""
        return vehicle.camera.z + WHEEL_RADIUS_M if self.measures_height else 0.0


def _changed(street: Street, turn: int, rng: _Random) -> Conditions:
    changed = conditions.with_cars(conditions.repainted(street, 0.4, turn, rng), rng)
    return Conditions(changed, walkers=conditions.walkers(street.centre_line, rng))


def _kidnapped(street: Street, turn: int, rng: _Random) -> Conditions:
    """It is set down where the houses look exactly as they did."""
    return Conditions(street, covered=(4.0, 6.0), carried=(10.0, conditions.TERRACE_PITCH_M))


_STREET, _SHORT_STREET = partial(layout.winding_line, 130.0), partial(layout.winding_line, 60.0)

SCENARIOS = {
    "street": Scenario("130 m of street with four tight turns", _STREET),
    "corner": Scenario("35 m of street with one tight turn", partial(layout.winding_line, 35.0)),
    "loop": Scenario("three laps of a block", layout.round_the_block, laps=3),
    "eight": Scenario("two laps of a figure of eight", layout.figure_of_eight, laps=2),
    "detour": Scenario(
        "round a van that is parked on the route",
        lambda rng: layout.line_of([(2 * conditions.VAN_AT_M, 0.0)]),
        widening=2.0,
        change=lambda street, turn, rng: Conditions(conditions.with_van(street, rng)),
        detour=conditions.round_the_van,
        measures_height=True,
    ),
    "low-sun": Scenario(
        "taught under cloud, repeated into a low sun",
        _STREET,
        change=lambda street, turn, rng: Conditions(street, low_sun=True),
    ),
    "night": Scenario(
        "taught by day, repeated by headlights and street lamps",
        _STREET,
        furnish=conditions.with_lamps,
        change=lambda street, turn, rng: Conditions(street, night=True),
    ),
    "changed-street": Scenario(
        "40% repainted, cars moved, people crossing",
        _STREET,
        furnish=conditions.with_cars,
        change=_changed,
    ),
    "seasons": Scenario(
        "five repeats with updates, a quarter repainted before each",
        _SHORT_STREET,
        change=lambda street, turn, rng: Conditions(conditions.repainted(street, 0.25, turn, rng)),
        passes=5,
    ),
    "kidnapped": Scenario(
        "among identical houses, the lens is covered and the vehicle moved",
        lambda rng: layout.line_of([(45.0, 0.0)]),
        furnish=conditions.terraced,
        change=_kidnapped,
        restarts=True,
    ),
    "thermal": Scenario(
        "with a thermal camera, whose shutter closes every 10 s", _STREET, thermal=True, max_coast=5.0
    ),
    "long": Scenario("320 m, mapped in sections", partial(layout.winding_line, 320.0)),
    "rough": Scenario(
        "two drives, by a vehicle and a camera that are not as their files say",
        _STREET,
        is_mismeasured=True,
        has_cheap_camera=True,
        drives=2,
    ),
    "differential": Scenario(
        "a robot that turns on the spot, three times",
        layout.yard_line,
        vehicle=ROVER,
        manoeuvre=layout.with_turns_on_the_spot,
        is_mismeasured=True,
        is_teleoperated=True,
    ),
    "reverse": Scenario(
        "out with a three-point turn, and back tail first",
        partial(layout.winding_line, 40.0),
        widening=1.0,
        manoeuvre=layout.with_three_point_turn,
        is_mismeasured=True,
        is_teleoperated=True,
        returns=True,
    ),
    "network": Scenario(
        "three passes round two blocks; then a tour, with a van in the way",
        town.ring_road,
        furnish=town.Town.within,
        change=lambda street, turn, rng: Conditions(town.with_van(street, rng)),
        is_network=True,
        has_scanner=True,
    ),
    "plant": Scenario(
        "an untextured hall, driven by its CAD model",
        plant.aisle,
        furnish=plant.Plant.around,
        has_model=True,
    ),
}
DEFAULT_SCENARIO = "street"
