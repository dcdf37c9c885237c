"""A way through a roadmap, made into one path."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import wrap_angle
from mono_nav.planning.roadmap import OFF_GROUND_M, WEAK_SHARE, Roadmap, is_weak
from mono_nav.planning.spots import Spot
from mono_nav.route.path import NO_LIMIT_M_S, Path, distances_along

_SEAM_M = 1.5  # over which what two lanes disagree by is taken up


class Way(NamedTuple):
    """From one spot to another."""

    start: Spot
    goal: Spot
    vertices: Array
    arcs: Array


class Cut(NamedTuple):
    """A corner that no pass has taken."""

    lane: int
    middle: Array  # (3,)
    metres: float  # from taught ground

    def __str__(self) -> str:
        return f"cuts the corner at ({self.middle[0]:.1f}, {self.middle[1]:.1f}) by {self.metres:.2f} m"


class Plan(NamedTuple):
    """How to drive to a goal."""

    path: Path  # with a speed limit where it is weak
    seconds: float  # about
    branches: list[int]  # in driving order
    cuts: list[Cut]

    @property
    def sentence(self) -> str:
        """For the operator."""
        backing = float(np.diff(self.path.s)[self.path.backward[1:]].sum())
        way = f"{self.path.length:.1f} m by {branch_list(self.branches)}"
        return "; ".join([way, *[f"backs up {backing:.1f} m"] * (backing > 0), *map(str, self.cuts)])


def branch_list(numbers: Sequence[int]) -> str:
    """For a sentence."""
    return f"branch{'es' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"


def cuts_of(roadmap: Roadmap, way: Way) -> list[Cut]:
    """Those that a way enters."""
    lanes = roadmap.stations.lane[way.vertices[1:][roadmap.arcs["swerves"][way.arcs]] // 2].tolist()
    blends = ((index, roadmap.lanes[index]) for index in lanes)
    return [
        Cut(index, lane.path.points[len(lane.path.s) // 2], lane.cut)
        for index, lane in blends
        if lane.cut > OFF_GROUND_M
    ]


def plan_along(roadmap: Roadmap, way: Way, seconds: float, cruise: float, turns_first: bool) -> Plan:
    """With `turns_first`, it begins by turning on the spot into line with its first lane."""
    parts = list(_parts(roadmap, way, WEAK_SHARE * cruise))
    if turns_first:
        heading = roadmap.lanes[way.start.lane].path.heading[way.start.sample]
        parts.insert(0, Path.turn(way.start.point, heading - way.start.turn, way.start.turn))
    for index in range(1, len(parts)):
        parts[index] = _eased_onto(parts[index - 1], parts[index])
    driven = roadmap.arcs["length"][way.arcs] > 0
    branches = roadmap.stations.branch[way.vertices[1:][driven] // 2].tolist() or [way.goal.branch]
    in_order = [branch for branch, _ in groupby(branches)]
    return Plan(Path.joined(parts), seconds, in_order, cuts_of(roadmap, way))


def _parts(roadmap: Roadmap, way: Way, weak_speed: float) -> Iterator[Path]:
    """Each stretch of one lane in one gear, and each turn on the spot."""
    stations, turns = way.vertices // 2, roadmap.arcs["turn"][way.arcs]
    breaks = np.flatnonzero(roadmap.arcs["length"][way.arcs] == 0) + 1
    for first, stop in pairwise([0, *breaks.tolist(), len(stations)]):
        lane = roadmap.lanes[roadmap.stations.lane[stations[first]]]
        begin = way.start.sample if first == 0 else roadmap.stations.sample[stations[first]]
        end = way.goal.sample if stop == len(stations) else roadmap.stations.sample[stations[stop - 1]]
        if begin != end:
            low, high = sorted((int(begin), int(end)))
            limits = np.where(is_weak(lane)[low : high + 1], weak_speed, NO_LIMIT_M_S)
            part = replace(lane.path.samples(low, high), speed_limit=limits)
            yield part if begin < end else part.reversed()
        if stop < len(stations) and turns[stop - 1]:
            yield Path.turn(lane.path.points[end], lane.path.heading[end], turns[stop - 1])


def _eased_onto(before: Path, part: Path) -> Path:
    """The part, beginning exactly as the one `before` it ends."""
    if not part.length:
        return part
    count = int(np.searchsorted(part.s, _SEAM_M)) + 1
    s, points, heading = part.s.copy(), part.points.copy(), part.heading.copy()
    # A part that is too short to take it all up hands the rest on to the next.
    shares = (1 + np.cos(math.pi * np.minimum(s[:count] / _SEAM_M, 1))) / 2
    points[:count] += shares[:, None] * (before.points[-1] - points[0])
    heading[:count] += shares * wrap_angle(before.heading[-1] - heading[0])
    along = distances_along(points[:count])
    s += along[-1] - s[len(along) - 1]
    s[:count] = along
    return replace(part, s=s, points=points, heading=heading)
