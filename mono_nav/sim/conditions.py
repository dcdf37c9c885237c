"""What a pass along a street meets: how the street has changed, and what happens on the way."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.route.path import Path
from mono_nav.sim.street import Block, Street

TERRACE_PITCH_M = 12.0
_CAR_M, _VAN_M, _PERSON_M = (4.0, 1.7, 1.45), (5.0, 2.0, 2.3), (0.6, 0.55, 1.75)
LAMP_POST_M = (0.16, 0.16, 5.5)
_METRES_A_LAMP, _LAMPS_AT_M = 20.0, 3.1  # on alternate sides; from the centre line
_PARKED_AT_M = 2.5  # from the centre line to a car's middle
_METRES_A_CAR, _METRES_A_CROSSING = 9.0, 7.0
_CROSSING_M, _CROSSING_BEGINS_M, _CROSSING_ENDS_M = 7.0, 12.0, 2.5  # its width; the vehicle's distance
_DETOUR_M, _DETOUR_SLOPE, _ALONGSIDE_M = 3.0, math.tan(math.radians(20)), 5.0
_DETOUR_RAMP_M = 1.875 * _DETOUR_M / _DETOUR_SLOPE  # of the quintic that has that greatest slope
VAN_AT_M = 4.0 + _DETOUR_RAMP_M + _ALONGSIDE_M / 2


class Walker(NamedTuple):
    """Someone who crosses the road at `s` as the vehicle comes, and is just clear when it arrives."""

    body: Block
    s: float
    way: Array  # (3,) from one side to the other

    def shift(self, vehicle_s: float) -> Array:
        """How far they have gone."""
        return self.way * float(
            np.interp(self.s - vehicle_s, [_CROSSING_ENDS_M, _CROSSING_BEGINS_M], [1, 0])
        )


@dataclass(frozen=True)
class Conditions:
    """Times are seconds since the pass began."""

    street: Street
    low_sun: bool = False
    night: bool = False
    walkers: tuple[Walker, ...] = ()
    covered: tuple[float, float] = (0.0, 0.0)  # when the lens is
    carried: tuple[float, float] | None = None  # when the vehicle is moved, and how far along the street


def beside(line: Path, s: float, left: float, size: tuple[float, float, float], seed: int) -> Block:
    """A block that stands along the line."""
    x, y, yaw = (float(np.interp(s, line.s, values)) for values in (*line.points.T[:2], line.heading))
    return Block(x - left * math.sin(yaw), y + left * math.cos(yaw), yaw, *size, seed)


def with_cars(street: Street, rng: np.random.Generator) -> Street:
    """With other cars parked, elsewhere; none in a turn."""
    line, others = street.centre_line, [block for block in street.blocks if block.height != _CAR_M[2]]
    places = np.arange(3.0, line.length, _METRES_A_CAR / 2)
    cars = [
        beside(line, s, rng.choice([-1, 1]) * _PARKED_AT_M, _CAR_M, int(rng.integers(2**31)))
        for s in rng.choice(places, len(places) // 2, replace=False)
    ]
    clear = [car for car in cars if car.distance(line.points[:, :2]) > _PARKED_AT_M - _CAR_M[1] / 1.5]
    return replace(street, blocks=(*others, *clear))


def with_lamps(street: Street, rng: np.random.Generator) -> Street:
    """With lamp posts, on one side and the other by turns."""
    line = street.centre_line
    places = np.arange(rng.uniform(0, _METRES_A_LAMP), line.length, _METRES_A_LAMP)
    posts = (
        beside(line, s, (-1) ** index * _LAMPS_AT_M, LAMP_POST_M, int(rng.integers(2**31)))
        for index, s in enumerate(places)
    )
    return replace(street, blocks=(*street.blocks, *posts))


def repainted(street: Street, share: float, turn: int, rng: np.random.Generator) -> Street:
    """With that share of the blocks painted anew. Each `turn` takes the next ones, the road among them."""
    count = len(street.blocks) + 1
    order = np.roll(np.random.default_rng(count).permutation(count), -round(turn * share * count))
    seeds = np.array([*(block.seed for block in street.blocks), street.seed])
    chosen = order[: math.ceil(share * count)]
    seeds[chosen] = rng.integers(2**31, size=len(chosen))
    blocks = (replace(block, seed=int(seed)) for block, seed in zip(street.blocks, seeds, strict=False))
    return replace(street, blocks=tuple(blocks), seed=int(seeds[-1]))


def walkers(line: Path, rng: np.random.Generator) -> tuple[Walker, ...]:
    """People who cross, alone or in pairs, every few metres."""
    crowd = []
    for s in np.arange(_CROSSING_BEGINS_M / 2, line.length, _METRES_A_CROSSING):
        side = rng.choice([-1, 1]) * _CROSSING_M / 2
        for at in s + rng.uniform(0, 2, rng.integers(1, 3)):
            start, end = (
                beside(line, at, y, _PERSON_M, int(rng.integers(2**31))) for y in (side, -side)
            )
            crowd.append(Walker(start, at, np.array([end.x - start.x, end.y - start.y, 0.0])))
    return tuple(crowd)


def terraced(street: Street, rng: np.random.Generator) -> Street:
    """A straight street between rows of identical houses. Only its kiosks, road and end tell places apart."""
    line, seeds = street.centre_line, rng.integers(2**31, size=2).tolist()
    houses = [
        Block(x, side * 9.0, 0.0, TERRACE_PITCH_M - 1, 8.0, 9.0, seed)
        for x in np.arange(-TERRACE_PITCH_M, line.length + TERRACE_PITCH_M, TERRACE_PITCH_M)
        for side, seed in zip((-1, 1), seeds, strict=True)
    ]
    kept = [block for block in street.blocks if block.height < 3 or abs(block.y) < 1]
    return replace(street, blocks=(*houses, *kept))


def with_van(street: Street, rng: np.random.Generator) -> Street:
    """With a van parked on the line."""
    van = beside(street.centre_line, VAN_AT_M, 0.0, _VAN_M, int(rng.integers(2**31)))
    return replace(street, blocks=(*street.blocks, van))


def round_the_van(s: Array) -> Array:
    """How far left of the taught line a detour runs: 3 m at the most, and 20 degrees off it."""
    u = np.clip(1 - (np.abs(s - VAN_AT_M) - _ALONGSIDE_M / 2) / _DETOUR_RAMP_M, 0, 1)
    offsets: Array = _DETOUR_M * u**3 * (10 - 15 * u + 6 * u * u)
    return offsets
