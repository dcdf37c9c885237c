"""Every move that one vehicle can make on a graph, as arcs between vertices.

A vertex is a station and a gear: twice the station's number, and one more for backing up.
"""

import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mono_nav.arrays import Array
from mono_nav.localization.outlook import WEAK_SIGMA_M
from mono_nav.planning.blends import Blend
from mono_nav.planning.junctions import Junctions, Stop
from mono_nav.planning.lanes import Lane, Stations, lanes_of
from mono_nav.planning.sight import Sight
from mono_nav.planning.speed import speeds_in_turns, too_tight
from mono_nav.route.graph import Graph
from mono_nav.vehicle.description import Vehicle

WEAK_SHARE = 0.5  # of the speed, where the localizer is weak or the ground was not taught
OFF_GROUND_M = 0.05  # A blend that strays farther cuts a corner.
_BLIND_SIGMA_M, _BLIND_DETOUR = 0.15, 10.0  # It may well stop there; each metre is worth so many others.
_BACKING_DETOUR = 2.0  # likewise, where no pass backed up: the camera cannot see that way
_STRAYS_M, _DETOURS_M = (0.01, 0.1, 1.0), (0.0, 20.0, 40.0)
_STANDING_S = 1.0
_INSTANT_S = 1e-6  # A sparse matrix cannot be relied on to keep a weight of zero.
_FIELDS: dict[str, Any] = {
    "tail": 0,
    "head": 0,
    "length": 0.0,
    "detour": 0.0,  # the metres that it is worth driving, to avoid it
    "limit": math.inf,  # of the speed
    "turn": 0.0,  # on the spot, leftwards
    "stops": False,
    "weak": False,
    "tight": False,  # for this vehicle
    "backs": False,  # where no pass did
    "swerves": False,  # into a blend
}
_ARC = np.dtype([(name, type(value)) for name, value in _FIELDS.items()])


def detour_for(stray: float) -> float:
    """The metres that it is worth driving, so as not to be that far from taught ground."""
    return float(np.interp(stray, _STRAYS_M, _DETOURS_M))


def is_weak(lane: Lane) -> Array:
    """Which of its samples are driven slowly."""
    weak: Array = (lane.sigmas > WEAK_SIGMA_M) | (lane.cut > OFF_GROUND_M)
    return weak


class Roadmap:
    """`arcs` has a column for each of `_FIELDS`, in the order of their tails."""

    def __init__(self, graph: Graph, vehicle: Vehicle, sight: Sight) -> None:
        self._vehicle, taught = vehicle, list(lanes_of(graph))
        junctions = Junctions(taught, vehicle, sight)
        blends = list(junctions.blends())
        self.lanes, self.first_blend = [*taught, *(each.lane for each in blends)], len(taught)
        self.stations = Stations(self.lanes)
        rows = np.concatenate(
            [
                *(arcs for lane in range(len(self.lanes)) for arcs in self._along(lane)),
                *(arcs for k, each in enumerate(blends, len(taught)) for arcs in self._onto(each, k)),
                *(arcs for last, first in junctions.links for arcs in _both_gears(last, first)),
                *map(_standing, junctions.stops()),
                _cusps(np.arange(2 * self.stations.firsts[len(taught)])),
            ]
        )
        rows = rows[np.argsort(rows["tail"], kind="stable")]
        self.arcs = {name: np.ascontiguousarray(rows[name]) for name in _FIELDS}
        self.tails, self.heads = rows["tail"] // 2, rows["head"] // 2  # as stations
        self._firsts = np.searchsorted(rows["tail"], np.arange(2 * len(self.stations) + 1))

    def seconds(self, cruise: float) -> Array:
        """How long each arc takes, at up to that speed."""
        arcs, vehicle = self.arcs, self._vehicle
        speeds = np.minimum(arcs["limit"], np.where(arcs["weak"], WEAK_SHARE * cruise, cruise))
        stop = _STANDING_S + cruise / vehicle.max_acceleration  # lost in slowing down and speeding up
        seconds: Array = (
            arcs["length"] / speeds + stop * arcs["stops"] + np.abs(arcs["turn"]) / vehicle.max_yaw_rate
        )
        return seconds

    def leaving(self, stations: Array) -> Array:
        """The arcs from some stations, in either gear."""
        spans = zip(self._firsts[2 * stations], self._firsts[2 * stations + 2], strict=True)
        return np.array([arc for first, stop in spans for arc in range(first, stop)], int)

    def leads_into(self, branches: Collection[int]) -> Array:
        """Which arcs end in one of these."""
        into: Array = np.isin(self.stations.branch, list(branches))[self.heads]
        return into

    def cheapest(
        self, costs: Array, sources: dict[int, float], targets: dict[int, float], most: float = math.inf
    ) -> tuple[Array, Array] | None:
        """The vertices and the arcs of the cheapest way, which also pays for its source and its target."""
        origin = len(self._firsts) - 1  # one more vertex, which leads to every source
        weights = np.append(costs, list(sources.values())) + _INSTANT_S
        heads = np.append(self.arcs["head"], list(sources)).astype(np.int32)
        firsts = np.append(self._firsts, len(heads)).astype(np.int32)
        matrix = sparse.csr_matrix((weights, heads, firsts), (origin + 1, origin + 1))
        totals, before = dijkstra(matrix, indices=origin, return_predecessors=True, limit=most)
        way = [min(targets, key=lambda vertex: totals[vertex] + targets[vertex])]
        if math.isinf(totals[way[0]]):
            return None
        while (vertex := before.item(way[-1])) != origin:
            way.append(vertex)
        vertices = np.array(way[::-1])
        arcs = self._firsts[vertices[:-1]]
        while (wrong := self.arcs["head"][arcs] != vertices[1:]).any():
            arcs += wrong
        return vertices, arcs

    def _along(self, index: int) -> Iterator[Array]:
        lane, vehicle, own = self.lanes[index], self._vehicle, self.stations.of(index)
        samples = self.stations.sample[own]
        length = np.diff(lane.path.s[samples])

        def anywhere(flags: Array) -> Array:
            return np.logical_or.reduceat(flags, samples[:-1])

        forwards, backwards = _both_gears(
            own[:-1],
            own[1:],
            length=length,
            detour=_BLIND_DETOUR * length * anywhere(lane.sigmas > _BLIND_SIGMA_M),
            limit=np.minimum.reduceat(speeds_in_turns(lane.path, vehicle), samples[:-1]),
            weak=anywhere(is_weak(lane)),
            tight=anywhere(too_tight(lane.path, vehicle)),
        )
        backwards["backs"] = ~anywhere(lane.backed) | (not vehicle.reverses)
        backwards["detour"] += _BACKING_DETOUR * length * backwards["backs"]
        backwards["limit"] = backwards["limit"].clip(max=vehicle.max_reverse_speed or math.inf)
        yield from (forwards, backwards)

    def _onto(self, blend: Blend, lane: int) -> Iterator[Array]:
        first, last = self.stations.of(lane)[[0, -1]]
        (enter, back_out), (leave, back_in) = (
            _both_gears(blend.start, first),
            _both_gears(last, blend.end),
        )
        for arcs in (enter, back_in):
            arcs["detour"], arcs["swerves"] = detour_for(blend.lane.cut), True
        yield from (enter, back_out, leave, back_in)


def _arcs(tail: Any, head: Any, **fields: Any) -> Array:
    arcs = np.empty(np.size(tail), _ARC)
    for name, value in (_FIELDS | fields | {"tail": tail, "head": head}).items():
        arcs[name] = value
    return arcs


def _both_gears(behind: Any, ahead: Any, **fields: Any) -> tuple[Array, Array]:
    """Forwards from stations to those that are ahead of them, and backwards from there."""
    return _arcs(2 * behind, 2 * ahead, **fields), _arcs(2 * ahead + 1, 2 * behind + 1, **fields)


def _cusps(vertices: Array) -> Array:
    return _arcs(vertices, vertices ^ 1, stops=True)


def _standing(stop: Stop) -> Array:
    tail = 2 * stop.arrival.station + (not stop.arrival.is_last)
    return _arcs(tail, 2 * stop.departure.station + stop.departure.is_last, stops=True, turn=stop.angle)
