"""How one vehicle gets from lane to lane: straight on, or by a cusp, a blend or a turn on the spot."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import wrap_angle
from mono_nav.planning.blends import Blend, blend
from mono_nav.planning.lanes import NOWHERE, STEP_M, Lane, Stations
from mono_nav.planning.sight import Sight
from mono_nav.route.path import KINK_RAD
from mono_nav.vehicle.description import Vehicle

_IN_LINE_M, _IN_LINE_RAD = 0.03, 0.05  # Lanes that meet this well need no blend.
_BLEND_REACH_RADII = 4.0  # to either side of the junction


class End(NamedTuple):
    """Where a lane meets a junction."""

    station: int
    is_last: bool  # so that a vehicle which drives forwards arrives by it


class Stop(NamedTuple):
    """A vehicle arrives by one end, stands, turns on the spot by `angle`, and leaves by the other."""

    arrival: End
    departure: End
    angle: float


class Junctions:
    """The moves at all of a graph's junctions."""

    def __init__(self, lanes: Sequence[Lane], vehicle: Vehicle, sight: Sight) -> None:
        self._stations = stations = Stations(lanes)
        self._vehicle, self._sight = vehicle, sight
        self._ends: dict[int, list[End]] = defaultdict(list)
        for index, lane in enumerate(lanes):
            for junction, is_last in zip(lane.junctions, (False, True), strict=True):
                if junction != NOWHERE:
                    self._ends[junction].append(End(int(stations.of(index)[-is_last]), is_last))
        through = [(one, other) for one, other, _ in self._pairs() if one.is_last and not other.is_last]
        self.links = [(a.station, b.station) for a, b in through if self._are_in_line(a, b)]
        self._corners = [(a, b) for a, b in through if not self._are_in_line(a, b)]
        self._linked: dict[int, list[int]] = defaultdict(list)
        for last, first in self.links:
            self._linked[last].append(first)
            self._linked[first].append(last)

    def blends(self) -> Iterator[Blend]:
        """For each corner in which the camera keeps seeing what it was taught, if there is room."""
        radius = self._vehicle.turning_radius
        count = math.ceil(_BLEND_REACH_RADII * radius / STEP_M) + 2
        for arrival, departure in self._corners:
            if abs(self._angle(arrival, departure)) <= 2 * self._sight.half_view:
                ways = self._away(arrival.station, -1, count), self._away(departure.station, 1, count)
                found = (blend(self._stations, *sides, radius) for sides in product(*ways))
                yield from {each[:2]: each for each in found if each}.values()

    def stops(self) -> Iterator[Stop]:
        """The cusps, and the turns on the spot in which the camera keeps seeing what it was taught."""
        for arrival, departure, ends in self._pairs():
            angle = self._angle(arrival, departure)
            if abs(angle) <= KINK_RAD:
                if arrival.is_last == departure.is_last:
                    yield Stop(arrival, departure, 0.0)
            elif self._vehicle.turns_on_the_spot:
                for turn in self._turns(arrival, ends, angle)[:1]:
                    yield Stop(arrival, departure, turn)

    def _turns(self, arrival: End, ends: Sequence[End], angle: float) -> list[float]:
        """The short way round and the long way, as far as the camera allows them."""
        place, heading = self._stations.points[arrival.station], self._stations.heading[arrival.station]
        faced = self._stations.heading[[end.station for end in ends]]
        turns = angle, angle - math.copysign(math.tau, angle)
        return [turn for turn in turns if self._sight.sees_turn(place, faced, heading, turn)]

    def _pairs(self) -> Iterator[tuple[End, End, list[End]]]:
        for ends in self._ends.values():
            yield from ((one, other, ends) for one, other in permutations(ends, 2))

    def _angle(self, one: End, other: End) -> float:
        return wrap_angle(self._stations.heading[other.station] - self._stations.heading[one.station])

    def _are_in_line(self, one: End, other: End) -> bool:
        dx, dy, _ = self._stations.points[other.station] - self._stations.points[one.station]
        heading = self._stations.heading[one.station]
        aside = dy * math.cos(heading) - dx * math.sin(heading)
        return abs(aside) <= _IN_LINE_M and abs(self._angle(one, other)) <= _IN_LINE_RAD

    def _away(self, station: int, direction: int, count: int) -> list[Array]:
        """Each row of so many stations that leads away from an end; straight on, where a lane is short."""
        own = self._stations.of(self._stations.lane[station])[::direction][:count]
        onward = self._linked[int(own[-1])] if len(own) < count else []
        rows = [row for end in onward for row in self._away(end, direction, count - len(own) + 1)]
        return [np.append(own, row[1:]) for row in rows] or [own]
