"""The quickest way from one place on a route to another, for one vehicle."""

import math
from collections.abc import Sequence

import numpy as np

from mono_nav.arrays import Array
from mono_nav.mapping.network.passes import graph_of
from mono_nav.planning.bans import FORBIDDEN_S, Bans
from mono_nav.planning.lanes import STEP_M
from mono_nav.planning.plan import Plan, Way, plan_along
from mono_nav.planning.request import Goal, NoPlanError, Refusal, Rules, Start
from mono_nav.planning.roadmap import Roadmap
from mono_nav.planning.sight import Sight
from mono_nav.planning.spots import Spot, goal_spots, start_spots
from mono_nav.route.path import KINK_RAD, SPACING_M
from mono_nav.route.route import Route
from mono_nav.vehicle.description import Vehicle

_THERE_M = STEP_M + SPACING_M / 2  # Between spots that are farther apart, there is a station.
_MOVING_M_S = 0.2
_ASKEW_RAD = 2 * KINK_RAD  # A vehicle that can first turns on the spot, if it stands more so.
_REACTION_S = 0.5  # until the follower acts on a new plan
_HASTE_S = 60.0  # the cost of a manoeuvre that leaves no room at all to slow down for it
_CLOSED_DETOUR = 10.0  # Each metre in a closed branch is worth so many others, so that it is soon left.
_NO_GROUND = "no taught ground leads there that it can steer, with the camera facing as taught"

_Ends = dict[int, Spot]  # by the first or the last vertex of a way


class Planner:
    """It takes about a second to make for a large network, and then answers in milliseconds."""

    def __init__(self, route: Route, vehicle: Vehicle, sight: Sight | None = None) -> None:
        route.require_scale()
        self.graph, self._vehicle, sight = graph_of(route), vehicle, sight or Sight(route, vehicle)
        self._roadmap = Roadmap(self.graph, vehicle, sight)
        self._bans = Bans(self._roadmap, vehicle, sight)

    def plan(self, start: Start, goal: Goal, rules: Rules) -> Plan:
        """On taught ground, with the camera facing a taught way. A `NoPlanError` says why there is none."""
        starts, goals = self._starts(start, rules), goal_spots(self._roadmap, goal)
        if any(math.dist(one.point, other.point) < _THERE_M for one in starts for other in goals):
            raise NoPlanError(Refusal.ALREADY_THERE, f"the vehicle is at {goal} already")
        ends = self._sources(starts, start.speed, rules), self._targets(goals, rules)
        cruise = min(rules.cruise, self._vehicle.max_speed)
        seconds = self._roadmap.seconds(cruise)
        costs = seconds + self._detours(rules) / cruise + self._haste(start)

        def cheapest(most: float) -> Way | None:
            while True:
                way = self._search(costs + self._bans.costs(rules), *ends, cruise, most)
                if way is None or not self._bans.learns_from(way):
                    return way

        if way := cheapest(FORBIDDEN_S):
            turns_first = self._vehicle.turns_on_the_spot and abs(way.start.turn) > _ASKEW_RAD
            return plan_along(self._roadmap, way, seconds[way.arcs].sum(), cruise, turns_first)
        forbidden = cheapest(math.inf)
        reason = self._bans.fault_of(forbidden, rules) if forbidden else _NO_GROUND
        raise NoPlanError(Refusal.UNREACHABLE, f"there is no way to {goal}: {reason}")

    def branch_at(self, x: float, y: float) -> int:
        """The one that is nearest to a place."""
        stations = self._roadmap.stations
        return int(stations.branch[stations.nearest(x, y)])

    def _starts(self, start: Start, rules: Rules) -> list[Spot]:
        """What may not be entered is begun on only by a vehicle that is on nothing else."""
        spots = start_spots(self._roadmap, start)
        spots = [spot for spot in spots if self._bans.is_known_clear(spot.lane, rules)] or spots
        return [spot for spot in spots if spot.branch not in rules.closed] or spots

    def _sources(self, spots: Sequence[Spot], speed: float, rules: Rules) -> _Ends:
        """The first vertex from each spot. A vehicle that moves goes on in its gear, if it may."""
        sources = {}
        for spot in spots:
            behind, ahead = self._roadmap.stations.around(spot.lane, spot.sample)
            if may_back := self._may_back_at(spot, rules) and speed < _MOVING_M_S:
                sources[2 * behind + 1] = spot
            if speed > -_MOVING_M_S or not may_back:
                sources[2 * ahead] = spot
        return sources

    def _targets(self, spots: Sequence[Spot], rules: Rules) -> _Ends:
        """The last vertex before each spot."""
        targets = {}
        for spot in spots:
            behind, ahead = self._roadmap.stations.around(spot.lane, spot.sample)
            targets[2 * behind] = spot
            if self._may_back_at(spot, rules):
                targets[2 * ahead + 1] = spot
        return targets

    def _may_back_at(self, spot: Spot, rules: Rules) -> bool:
        was_taught = bool(self._roadmap.lanes[spot.lane].backed[spot.sample])
        return self._bans.may_back(rules) or (was_taught and self._vehicle.reverses)

    def _detours(self, rules: Rules) -> Array:
        arcs, closed = self._roadmap.arcs, self._roadmap.leads_into(rules.closed)
        detours: Array = arcs["detour"] + _CLOSED_DETOUR * arcs["length"] * closed
        return detours

    def _haste(self, start: Start) -> Array:
        """The cost of each stop and each corner that is too near for a vehicle at that speed."""
        roadmap, speed = self._roadmap, abs(start.speed)
        costs = np.zeros(len(roadmap.tails))
        if speed > _MOVING_M_S:
            room = speed * _REACTION_S + speed**2 / (2 * self._vehicle.max_acceleration)
            near = roadmap.leaving(roadmap.stations.within(start.x, start.y, room))
            near = near[roadmap.arcs["stops"][near] | roadmap.arcs["swerves"][near]]
            distances = roadmap.stations.distances(roadmap.tails[near], start.x, start.y)
            costs[near] = _HASTE_S * (1 - distances / room)
        return costs

    def _search(
        self, costs: Array, sources: _Ends, targets: _Ends, cruise: float, most: float
    ) -> Way | None:
        def tolls(ends: _Ends) -> dict[int, float]:
            points = self._roadmap.stations.points
            return {
                vertex: (spot.detour + math.dist(spot.point, points[vertex // 2])) / cruise
                for vertex, spot in ends.items()
            }

        if (found := self._roadmap.cheapest(costs, tolls(sources), tolls(targets), most)) is None:
            return None
        vertices, arcs = found
        return Way(sources[vertices[0]], targets[vertices[-1]], vertices, arcs)
