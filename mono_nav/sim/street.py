"""A seeded street, described as textured triangles that any simulator can load."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mono_nav.arrays import Array
from mono_nav.route.path import Path
from mono_nav.sim import textures

ROAD_WIDTH_M = 5.0
_RUN_OUT_M = 12.0  # of road beyond either end of the drive
_CLEARANCE_M = 3.2  # between the centre line and anything solid
_GROUND_MARGIN_M = 120.0
_GROUND_DEPTH_M = 0.02  # below the road, so that the two never fight for a pixel
_ROAD_RISE_M = 0.002  # likewise, where the road crosses itself
_STRIP_M = 0.5  # the length of the road's triangles
_NEAR_SETBACK_M, _FAR_SETBACK_M = (4.0, 7.0), (14.0, 26.0)


@dataclass(frozen=True)
class Surface:
    """A one-sided mesh. Its texture repeats, and (0, 0) is that image's top-left corner."""

    vertices: Array  # (n, 3)
    uv: Array  # (n, 2)
    triangles: Array  # (m, 3) of int, anticlockwise from the front
    texture: Callable[[], Array]  # paints the grey image, light and shade included
    night_texture: Callable[[], Array] | None = None  # two layers, if it has lights of its own


@dataclass(frozen=True)
class Block:
    """A building or a kiosk: an upright box on the ground."""

    x: float
    y: float
    yaw: float
    length: float
    depth: float
    height: float
    seed: int

    @property
    def corners(self) -> Array:
        """Its footprint (4, 2), anticlockwise."""
        half = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [self.length / 2, self.depth / 2]
        corners: Array = half @ self.axes + [self.x, self.y]
        return corners

    def distance(self, points: Array) -> float:
        """From the footprint to the nearest of points (n, 2)."""
        outside = np.abs((points - [self.x, self.y]) @ self.axes.T) - [self.length / 2, self.depth / 2]
        return float(np.linalg.norm(np.maximum(outside, 0), axis=1).min(initial=math.inf))

    @property
    def axes(self) -> Array:
        """The directions (2, 2) of its length and its depth, in rows."""
        cos, sin = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cos, sin], [-sin, cos]])


@dataclass(frozen=True)
class Street:
    """A level road at z = 0, and what stands along it."""

    centre_line: Path
    blocks: tuple[Block, ...]
    seed: int

    @classmethod
    def along(cls, centre_line: Path, rng: np.random.Generator, widening: float = 0.0) -> "Street":
        """Line both sides with buildings, by turns near and far, and close the view at the end."""
        road, headings = _road_line(centre_line)
        blocks: list[Block] = []
        aside = widening * _left(headings)
        proposals = (
            *_row(road + aside, headings, 1, rng),
            *_row(road - aside, headings, -1, rng),
            _building(road[-1], headings[-1] - math.pi / 2, 1, 4.0 + widening, 24.0, rng),
            *_kiosks(road, headings, widening, rng),
        )
        for block in proposals:
            centres = np.reshape([[other.x, other.y] for other in blocks], (-1, 2))
            if block.distance(road) >= _CLEARANCE_M + widening and block.distance(centres) > 0:
                blocks.append(block)
        return cls(centre_line, tuple(blocks), int(rng.integers(2**31)))

    @property
    def passes(self) -> tuple[Path, ...]:
        """The lines that it takes to teach it."""
        return (self.centre_line,)

    @property
    def marks(self) -> Array:
        """The places (n, 2) that a driver aims to pass over exactly."""
        return np.zeros((0, 2))

    def surfaces(self, around: Array | None = None, reach: float = math.inf) -> list[Surface]:
        """What can be seen from the road within `reach` of a place, the walls first since they hide most."""
        road, headings = _road_line(self.centre_line)
        centre = road[0] if around is None else around
        near = [block for block in self.blocks if math.dist((block.x, block.y), centre) < reach]
        surface = _road(road, headings, self.seed)
        shown = np.linalg.norm(surface.vertices[surface.triangles[:, 0], :2] - centre, axis=1) < reach
        surface = replace(surface, triangles=surface.triangles[shown])
        return [
            *(wall for block in near for wall in walls(block, road)),
            surface,
            _ground(road, self.seed),
        ]


def _road_line(centre_line: Path) -> tuple[Array, Array]:
    """Evenly spaced points (n, 2) and headings, with a straight run-out at either end if it has ends."""
    s = np.arange(-_RUN_OUT_M, centre_line.length + _RUN_OUT_M, _STRIP_M)
    if centre_line.is_closed:
        s = np.linspace(0, centre_line.length, round(centre_line.length / _STRIP_M))
    x, y, heading = (
        np.interp(s, centre_line.s, values)
        for values in (*centre_line.points.T[:2], centre_line.heading)
    )
    beyond = s - np.clip(s, 0, centre_line.length)
    return np.column_stack([x + beyond * np.cos(heading), y + beyond * np.sin(heading)]), heading


def _left(heading: Array | float) -> Array:
    return np.stack([-np.sin(heading), np.cos(heading)], axis=-1)


def _building(
    point: Array, heading: float, side: int, setback: float, length: float, rng: np.random.Generator
) -> Block:
    depth, height = rng.uniform(7, 11), rng.uniform(6, 11) + setback / 3
    x, y = point + side * (setback + depth / 2) * _left(heading)
    return Block(x, y, heading, length, depth, height, int(rng.integers(2**31)))


def _row(road: Array, headings: Array, side: int, rng: np.random.Generator) -> Iterator[Block]:
    """One side's buildings. At a turn, a far one is added behind, to close the view across it."""
    s, far = 0.0, False
    while True:
        far = rng.random() < (0.5 if far else 0.25)
        length = rng.uniform(12, 20) if far else rng.uniform(7, 13)
        middle = round((s + length / 2) / _STRIP_M)
        if middle >= len(road):
            break
        setback = rng.uniform(*(_FAR_SETBACK_M if far else _NEAR_SETBACK_M))
        yield _building(road[middle], headings[middle], side, setback, length, rng)
        s += length + rng.uniform(0, 2)
    outside_of_turns = np.flatnonzero(side * np.gradient(headings) < -0.05)
    for i in outside_of_turns[::4]:
        yield _building(
            road[i], headings[i], side, rng.uniform(*_FAR_SETBACK_M), rng.uniform(12, 18), rng
        )


def _kiosks(road: Array, headings: Array, widening: float, rng: np.random.Generator) -> Iterator[Block]:
    for i in rng.choice(len(road), len(road) // 25, replace=False):
        x, y = road[i] + rng.choice([-1, 1]) * (widening + rng.uniform(3.9, 5.0)) * _left(headings[i])
        length, depth, height = rng.uniform([1.0, 0.8, 1.8], [3.0, 1.3, 2.6])
        yield Block(x, y, headings[i], length, depth, height, int(rng.integers(2**31)))


def _quad(vertices: Array, uv: Array, texture: Callable[[], Array]) -> Surface:
    return Surface(vertices, uv, np.array([[0, 1, 2], [0, 2, 3]]), texture)


def walls(block: Block, road: Array | None = None) -> Iterator[Surface]:
    """A block's four sides; or only those that can be seen from the points (n, 2) of a road."""
    corners = block.corners
    for side, (left, right) in enumerate(zip(corners, np.roll(corners, -1, axis=0), strict=True)):
        width = math.dist(left, right)
        outward = np.array([right[1] - left[1], left[0] - right[0]]) / width
        if road is None or ((road - left) @ outward).max() > -ROAD_WIDTH_M / 2:
            low, high = -_GROUND_DEPTH_M, block.height
            vertices = np.array([[*left, low], [*right, low], [*right, high], [*left, high]])
            paint = partial(textures.wall, width, high, outward, block.seed, side)
            quad = _quad(vertices, np.array([[0.0, 1], [1, 1], [1, 0], [0, 0]]), paint)
            yield replace(quad, night_texture=partial(paint, night=True))


def _road(road: Array, headings: Array, seed: int) -> Surface:
    across = ROAD_WIDTH_M / 2 * _left(headings)
    edges = np.stack([road + across, road - across], axis=1).reshape(-1, 2)
    index = np.arange(len(edges))
    uv = np.column_stack([index % 2, index // 2 * _STRIP_M / textures.ROAD_TILE_M])
    triangles = (index[:-2:2, None, None] + [[0, 1, 3], [0, 3, 2]]).reshape(-1, 3)
    paint = partial(textures.road, ROAD_WIDTH_M, seed)
    heights = np.linspace(0, _ROAD_RISE_M, len(edges))
    return Surface(np.column_stack([edges, heights]), uv, triangles, paint)


def _ground(road: Array, seed: int) -> Surface:
    (west, south), (east, north) = road.min(0) - _GROUND_MARGIN_M, road.max(0) + _GROUND_MARGIN_M
    corners = np.array([[west, south], [east, south], [east, north], [west, north]])
    vertices = np.column_stack([corners, np.full(4, -_GROUND_DEPTH_M)])
    return _quad(vertices, corners / textures.GROUND_TILE_M, partial(textures.ground, seed))
