"""A seeded industrial hall with no texture: what its CAD model shows, and what was added since."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_xy_yaw, transform
from mono_nav.geometry.vectors import dot, unit
from mono_nav.route.path import Path
from mono_nav.sim import layout
from mono_nav.sim.solids import box, pipe
from mono_nav.sim.street import Street, Surface

WEST, EAST, SOUTH, NORTH, ROOF = -6.0, 19.0, -4.0, 11.0, 5.5  # metres; the floor is z = 0
_AISLE_RADIUS_M = 3.5
_BAY_M = 5.0  # between the columns
_CLEARANCE_M = 1.9  # between the aisle's middle and that of any clutter
_CLUTTER = 16
_LAMPS = np.array([(x, y, ROOF - 1.5) for x in (-1.0, 7.0, 15.0) for y in (0.0, 7.0)])
_DAYLIGHT = unit(np.array([0.3, 0.55, 0.8]))


class Part(NamedTuple):
    """A solid of one colour."""

    triangles: Array
    grey: float  # from 0 to 1


def aisle(rng: np.random.Generator) -> Path:
    """Up the hall towards the airlock, round the machines, and back: 32 m."""
    straight = rng.uniform(10.0, 11.0)
    return layout.line_of(
        [(straight, 0.0), (math.pi * _AISLE_RADIUS_M, 1 / _AISLE_RADIUS_M), (straight, 0.0)]
    )


@dataclass(frozen=True)
class Plant(Street):
    """It stands in for a street, and has no blocks."""

    @classmethod
    def around(cls, street: Street, rng: np.random.Generator) -> "Plant":
        """The hall round that street's line."""
        return cls(street.centre_line, (), street.seed)

    @cached_property
    def modelled(self) -> list[Part]:
        """The building and its fixed equipment."""
        rng = np.random.default_rng([self.seed, 0])
        return [*_building(), *_airlock(rng), *_equipment(rng)]

    @cached_property
    def unmodelled(self) -> list[Part]:
        """Pipes and painted lines that run beside the model's edges, and clutter that hides them."""
        rng = np.random.default_rng([self.seed, 1])
        return [*_pipework(rng), *_clutter(self.centre_line, rng)]

    @property
    def model(self) -> Array:
        """The triangles (n, 3, 3) of the CAD model."""
        return np.vstack([part.triangles for part in self.modelled])

    def surfaces(self, around: Array | None = None, reach: float = math.inf) -> list[Surface]:
        """All of it."""
        return [shaded([*self.modelled, *self.unmodelled])]


def shaded(parts: list[Part]) -> Surface:
    """One mesh. Its texture is a ramp of greys, from which each corner takes its light."""
    triangles = np.vstack([part.triangles for part in parts])
    greys = np.concatenate([np.full(len(part.triangles), part.grey) for part in parts])
    normals = unit(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]))
    to_lamps = _LAMPS - triangles[:, :, None]
    facing = np.maximum(dot(unit(to_lamps), normals[:, None, None]), 0)
    lamplight = (facing / (1 + dot(to_lamps, to_lamps) / 20)).sum(axis=2)
    light = 0.62 + 0.3 * (normals @ _DAYLIGHT)[:, None] + 0.2 * lamplight
    levels = np.clip(greys[:, None] * light, 0.03, 0.97).ravel()
    return Surface(
        triangles.reshape(-1, 3),
        np.column_stack([levels, np.full(len(levels), 0.5)]),
        np.arange(len(levels)).reshape(-1, 3),
        lambda: np.tile(np.arange(256, dtype=np.uint8), (4, 1)),
    )


def _building() -> Iterator[Part]:
    """Walls, and a portal frame at every bay. Alone, it looks the same from either end."""
    room = box((WEST, EAST), (SOUTH, NORTH), (0, ROOF))[:, ::-1]
    floor = room[:, :, 2].max(axis=1) == 0
    yield Part(room[floor], 0.33)
    yield Part(room[~floor], 0.85)
    for x in np.arange(WEST + _BAY_M, EAST, _BAY_M):
        frame = x - 0.25, x + 0.25
        yield Part(box(frame, (SOUTH, SOUTH + 0.5), (0, ROOF - 0.6)), 0.55)
        yield Part(box(frame, (NORTH - 0.5, NORTH), (0, ROOF - 0.6)), 0.55)
        yield Part(box(frame, (SOUTH, NORTH), (ROOF - 0.6, ROOF)), 0.55)


def _airlock(rng: np.random.Generator) -> Iterator[Part]:
    """An eight-sided collar in the east wall, with its door, window and step."""
    y = rng.uniform(1.0, 4.0)
    yield Part(pipe((EAST, y, 2.0), (EAST - 0.7, y, 2.0), 1.9, facets=8), 0.6)
    yield Part(box((EAST - 0.85, EAST - 0.7), (y - 0.65, y + 0.65), (0.8, 3.0)), 0.3)
    yield Part(box((EAST - 0.87, EAST - 0.85), (y - 0.25, y + 0.25), (2.1, 2.6)), 0.95)
    yield Part(box((EAST - 1.8, EAST - 0.7), (y - 1.2, y + 1.2), (0, 0.4)), 0.7)


def _equipment(rng: np.random.Generator) -> Iterator[Part]:
    """Machines in the middle, a door or a cabinet in most bays, and a gate at the west end."""
    for west in (0.0, 6.0):
        x, width = west + rng.uniform(0, 1.5), rng.uniform(0.7, 1.1)
        size = (x, x + rng.uniform(2, 3.5)), (3.5 - width, 3.5 + width), (0, rng.uniform(1.0, 2.4))
        yield Part(box(*size), rng.uniform(0.55, 0.75))
    for wall, inwards in ((SOUTH, 1), (NORTH, -1)):
        for bay in np.arange(WEST, EAST, _BAY_M):
            x, depth = bay + rng.uniform(0.7, 2.3), rng.choice([0.06, 0.5, 0.7])
            size = (
                (x, x + rng.uniform(0.9, 2)),
                (wall, wall + inwards * depth),
                (0, rng.uniform(1.6, 2.6)),
            )
            if rng.random() < 0.8:
                yield Part(box(*size), rng.uniform(0.3, 0.6))
    y = rng.uniform(3.0, 6.0)
    yield Part(box((WEST, WEST + 0.1), (y, y + 3.5), (0, 3.8)), 0.45)
    yield Part(box((WEST, WEST + 0.6), (y - 5.0, y - 3.5), (0, 2.0)), 0.6)
    yield Part(box((EAST - 0.6, EAST), (7.5, rng.uniform(8.5, 10.0)), (0, 2.2)), 0.45)


def _pipework(rng: np.random.Generator) -> Iterator[Part]:
    for wall, inwards in ((SOUTH, 1), (NORTH, -1)):
        for z in rng.uniform(2.8, 4.7, 3):
            y = wall + inwards * rng.uniform(0.65, 0.9)
            yield Part(pipe((WEST, y, z), (EAST, y, z), rng.uniform(0.04, 0.14)), rng.uniform(0.3, 0.95))
        for x in rng.uniform(WEST, EAST, 4):
            y = wall + inwards * 0.2
            yield Part(pipe((x, y, 0), (x, y, ROOF), rng.uniform(0.04, 0.12)), rng.uniform(0.3, 0.95))
        line = wall + inwards * rng.uniform(1.2, 2.0)
        yield Part(box((WEST + 1, EAST - 2.5), (line, line + 0.1), (0, 0.005)), 0.7)
    for x in (WEST + 0.3, EAST - 0.3):
        z = rng.uniform(4.1, 5.0)
        yield Part(pipe((x, SOUTH, z), (x, NORTH, z), 0.12), rng.uniform(0.3, 0.6))


def _clutter(line: Path, rng: np.random.Generator) -> Iterator[Part]:
    """Crates and drums."""
    places = rng.uniform([WEST + 1, SOUTH + 1], [EAST - 1, NORTH - 1], (20 * _CLUTTER, 2))
    clear = np.linalg.norm(places[:, None] - line.points[:, :2], axis=2).min(axis=1) > _CLEARANCE_M
    for x, y in places[clear][:_CLUTTER]:
        half = rng.uniform(0.3, 0.6, 2)
        crate = box((-half[0], half[0]), (-half[1], half[1]), (0, rng.uniform(0.5, 1.6)))
        solid = crate if rng.random() < 0.6 else pipe((0, 0, 0), (0, 0, 0.9), 0.3)
        yield Part(
            transform(from_xy_yaw(x, y, rng.choice([0, rng.uniform(0, 1.5)])), solid),
            rng.uniform(0.2, 0.9),
        )
