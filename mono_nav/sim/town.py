"""Two blocks of houses, with a road round both and a lane between them. It takes three passes to teach.

Seen from above, unless it is mirrored. The first pass begins at ``o``, and the others at ``*``::

    +-------<-------+-------<-------+
    *       1       |       3       |
    v               ^ 1             ^
    |       2       |       2       *
    +-o----->-------+------->-------+
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mono_nav.arrays import Array
from mono_nav.route.path import Path
from mono_nav.sim import layout
from mono_nav.sim.conditions import beside
from mono_nav.sim.street import Block, Street, Surface

_Point = tuple[float, float]
_RADIUS_M, _LONG_M, _SHORT_M = (4.0, 5.5), (35.0, 38.0), (10.0, 13.0)  # of corners and straights
_SECOND_BLOCK_M, _CUT_AT_M = (17.0, 19.0), 3.0
_BEHIND_M = 5.0  # from the last corner to the origin, by which a driver has straightened up
_SHARED_M = 10.0  # of two passes, at least
_CLEARANCE_M, _SETBACK_M, _HEIGHT_M = 3.2, (4.0, 5.0), (5.0, 11.0)
_LANE_SINK_M = 0.004  # so that the road hides the lane wherever they are one
_VAN_M = (5.0, 2.0, 2.3)


def ring_road(rng: np.random.Generator) -> Path:
    """Round both blocks, either way. The origin is past its last corner."""
    radius, long = rng.choice([-1, 1]) * rng.uniform(*_RADIUS_M), rng.uniform(*_LONG_M)
    ring = layout.closed_line(radius, long, rng.uniform(*_SHORT_M))
    return replace(ring, points=ring.points + np.array([long / 2 - _BEHIND_M, 0, 0]))


@dataclass(frozen=True)
class Town(Street):
    """Its centre line is the ring road. `inner` goes round the first block, by the lane."""

    inner: Path

    @classmethod
    def within(cls, street: Street, rng: np.random.Generator) -> "Town":
        """With a lane through that ring road, and houses to either side of it."""
        points, width = street.centre_line.points[:-1], rng.uniform(*_SECOND_BLOCK_M)
        # The inner ring is the outer one, with that much cut out of its long sides.
        shortened = points - np.outer(points[:, 0] > _CUT_AT_M, [width, 0, 0])
        inner = Path.through(
            shortened[np.abs(points[:, 0] - _CUT_AT_M - width / 2) > width / 2], closed=True
        )
        west, lane, far = _bounds(inner)
        kept = [block for block in street.blocks if block.distance(inner.points[:, :2]) > _CLEARANCE_M]
        houses = *_houses(west, lane, far, rng), *_houses(lane, lane + width, far, rng)
        return cls(street.centre_line, (*kept, *houses), street.seed, inner)

    @property
    def passes(self) -> tuple[Path, ...]:
        """By the lane round to the west; from there to the east; and from there back onto the first."""
        west, east, far = _bounds(self.centre_line)
        reach = math.copysign(_SHARED_M / 2, far)
        return (
            _stretch(self.inner, (0.0, 0.0), (west, far / 2 - reach)),
            _stretch(self.centre_line, (west, far / 2 + reach), (east, far / 2 + reach)),
            _stretch(self.centre_line, (east, far / 2 - reach), (self._junction - _SHARED_M, far)),
        )

    @property
    def marks(self) -> Array:
        """The origin, and one on each stretch that two passes share."""
        west, east, far = _bounds(self.centre_line)
        shared = self._junction - _SHARED_M / 2
        return np.array([(0.0, 0.0), (shared, 0.0), (shared, far), (west, far / 2), (east, far / 2)])

    @property
    def _junction(self) -> float:
        """The x before which the lane has not left the road, and has joined it again."""
        return _bounds(self.inner)[1] - max(_RADIUS_M)

    def surfaces(self, around: Array | None = None, reach: float = math.inf) -> list[Surface]:
        """Those of the street, and the lane."""
        *walls, road, ground = super().surfaces(around, reach)
        lane, _ = Street(self.inner, (), self.seed + 1).surfaces(around, reach)
        return [*walls, road, replace(lane, vertices=lane.vertices - [0, 0, _LANE_SINK_M]), ground]


def with_van(street: Street, rng: np.random.Generator) -> Street:
    """A town, with a van parked in its lane."""
    assert isinstance(street, Town)
    _, lane, far = _bounds(street.inner)
    s = _nearest(street.inner, (lane, 0.6 * far))
    van = beside(street.inner, s, 0.0, _VAN_M, int(rng.integers(2**31)))
    return replace(
        street, blocks=(*(block for block in street.blocks if block.height != van.height), van)
    )


def _bounds(ring: Path) -> tuple[float, float, float]:
    """The x of its two short sides, and the y of its far one."""
    x, y, _ = ring.points.T
    return float(x.min()), float(x.max()), float(y[np.abs(y).argmax()])


def _nearest(ring: Path, point: _Point) -> float:
    return float(ring.s[np.linalg.norm(ring.points[:, :2] - point, axis=1).argmin()])


def _stretch(ring: Path, start: _Point, end: _Point) -> Path:
    begin = _nearest(ring, start)
    length = (_nearest(ring, end) - begin) % ring.length
    return ring.repeated(2).between(begin, begin + length)


def _houses(left: float, right: float, far: float, rng: np.random.Generator) -> Iterator[Block]:
    """Four that stand back to back in the middle of a block, each up to its own corner."""
    half = np.array([right - left, abs(far)]) / 2
    for side in np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]):
        length, depth = size = half - rng.uniform(*_SETBACK_M, 2)
        x, y = np.array([left + right, far]) / 2 + side * size / 2
        yield Block(x, y, 0.0, length, depth, rng.uniform(*_HEIGHT_M), int(rng.integers(2**31)))
