"""The line of a road: straights and turns, joined as a driver can steer them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from mono_nav.geometry.pose import from_xy_yaw, transform
from mono_nav.route.path import SPACING_M, Path

_TRANSITION_M = 2.5  # over which the curvature changes between a straight and a turn
_TURN_RADIUS_M = (4.0, 6.0)
_TURN_ANGLE_RAD = (math.radians(60), math.radians(100))
_METRES_A_TURN = 30.0
_MIN_STRAIGHT_M = 8.0
_CORNER_RADIUS_M, _MANOEUVRE_RADIUS_M = 2.0, 3.2
_WAY_BACK_M = 5.0  # after turning round
_STRAIGHT_CURVATURE = 0.02  # 1/m
_MAX_BEARING_RAD = math.radians(105)  # from the first straight: the road then never meets itself


def line_of(pieces: Sequence[tuple[float, float]]) -> Path:
    """The line from the origin along x, through pieces of (length, curvature)."""
    curvature = np.concatenate([np.full(round(length / SPACING_M), float(c)) for length, c in pieces])
    curvature = uniform_filter1d(curvature, round(_TRANSITION_M / SPACING_M), mode="nearest")
    heading = (np.cumsum(curvature) - curvature / 2) * SPACING_M
    steps = SPACING_M * np.column_stack([np.cos(heading), np.sin(heading), np.zeros(len(heading))])
    return Path.through(np.vstack([np.zeros(3), np.cumsum(steps, axis=0)]))


def path_of(parts: Sequence[Path | float]) -> Path:
    """Lines from the origin, each set down where the vehicle then is; a number is a turn on the spot."""
    placed, point, heading = [], np.zeros(3), 0.0
    for part in parts:
        if isinstance(part, Path):
            angle = heading - part.heading[0]
            points = transform(from_xy_yaw(point[0], point[1], angle), part.points - part.points[0])
            placed.append(replace(part, points=points, heading=part.heading + angle))
        else:
            placed.append(Path.turn(point, heading, part))
        point, heading = placed[-1].points[-1], placed[-1].heading[-1]
    return Path.joined(placed)


def winding_line(length: float, rng: np.random.Generator) -> Path:
    """A line of that length, with a tight turn every 30 m or so, to both sides if it has several."""
    turns: list[tuple[float, float]] = []
    bearing = 0.0
    for _ in range(max(round(length / _METRES_A_TURN), 1)):
        angle, radius = rng.uniform(*_TURN_ANGLE_RAD), rng.uniform(*_TURN_RADIUS_M)
        side = rng.choice([-1, 1])
        if abs(bearing + side * angle) > _MAX_BEARING_RAD:
            side = -side
        bearing += side * angle
        turns.append((angle * radius, side / radius))
    spare = length - sum(arc for arc, _ in turns) - _MIN_STRAIGHT_M * (len(turns) + 1)
    straights = _MIN_STRAIGHT_M + spare * rng.dirichlet(np.full(len(turns) + 1, 2.0))
    pieces = [(straights[0], 0.0)]
    for turn, straight in zip(turns, straights[1:], strict=True):
        pieces += [turn, (straight, 0.0)]
    return line_of(pieces)


def closed_line(radius: float, long: float, short: float) -> Path:
    """Four corners and the straights between, from the middle of a long one; rightwards for radius < 0."""
    corner = abs(radius) * math.pi / 2, 1 / radius
    half = line_of([(long / 2, 0.0), corner, (short, 0.0), corner, (long / 2, 0.0)]).points
    return Path.through(np.vstack([half[:-1], half[-1] - half[:-1]]), closed=True)


def round_the_block(rng: np.random.Generator) -> Path:
    """A closed line of 60 to 80 m."""
    radius, long, short = rng.uniform(*_TURN_RADIUS_M), rng.uniform(12, 16), rng.uniform(4, 8)
    return closed_line(rng.choice([-1, 1]) * radius, long, short)


def figure_of_eight(rng: np.random.Generator) -> Path:
    """A closed line that crosses itself, some way after its start."""
    size, t = rng.uniform(15, 18), np.linspace(0, math.tau, 2000, endpoint=False) - 0.3
    points = size * (np.sin(t) + 0.5j * np.sin(2 * t))
    points = (points - points[0]) * np.exp(-1j * np.angle(points[1] - points[-1]))
    return Path.through(np.column_stack([points.real, points.imag, 0 * t]), closed=True)


def yard_line(rng: np.random.Generator) -> Path:
    """About 40 m, with two corners and then a bend."""
    side, pieces = rng.choice([-1, 1]), []
    for way, radius in ((side, _CORNER_RADIUS_M), (-side, _CORNER_RADIUS_M), (rng.choice([-1, 1]), 3.0)):
        pieces += [(rng.uniform(5, 8), 0.0), (radius * rng.uniform(*_TURN_ANGLE_RAD), way / radius)]
    return line_of([*pieces, (7.0, 0.0)])


def with_turns_on_the_spot(line: Path) -> Path:
    """Straight into a line's first two turns, and round on the spot; at its end, about, and a little back."""
    bends = np.flatnonzero(np.diff(np.abs(line.curvature) > _STRAIGHT_CURVATURE))
    parts: list[Path | float] = []
    straight, last = 0.0, 0
    for first, end in bends[:4].reshape(2, 2):
        angle = float(line.heading[end] - line.heading[first])
        to_corner = math.dist(line.points[first], line.points[end]) / 2 / math.cos(angle / 2)
        parts += [line_of([(straight + line.s[first] - line.s[last] + to_corner, 0.0)]), angle]
        straight, last = to_corner, end
    rest = line_of([(straight, 0.0)]), line.between(line.s[last], line.length)
    return path_of([*parts, *rest, math.copysign(math.pi, angle), line_of([(_WAY_BACK_M, 0.0)])])


def with_three_point_turn(line: Path) -> Path:
    """At its end the vehicle turns round, backing up once, and drives a little way back."""
    third = math.pi / 3 * _MANOEUVRE_RADIUS_M, 1 / _MANOEUVRE_RADIUS_M
    half = _TRANSITION_M / 2  # of a straight, in which the wheels come round
    return path_of(
        [
            line.up_to(line.length - 2 * _MANOEUVRE_RADIUS_M),
            line_of([(half, 0.0), third]),
            line_of([third]).in_reverse(),
            line_of([third, (_WAY_BACK_M, 0.0)]),
        ]
    )
