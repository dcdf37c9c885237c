"""The quickest way from one place on a route to another, for one vehicle."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mono_nav.arrays import Array
from mono_nav.mapping.network.passes import graph_of
from mono_nav.planning.lanes import STEP_M
from mono_nav.planning.plan import Plan, Way, branch_list, cuts_of, plan_along
from mono_nav.planning.request import Goal, NoPlanError, Refusal, Rules, Start
from mono_nav.planning.roadmap import OFF_GROUND_M, Roadmap
from mono_nav.planning.sight import Sight
from mono_nav.planning.spots import Spot, goal_spots, start_spots
from mono_nav.route.path import KINK_RAD, SPACING_M
from mono_nav.route.route import Route
from mono_nav.vehicle.description import Vehicle

_THERE_M = STEP_M + SPACING_M / 2  # Between spots that are farther apart, there is a station.
_MOVING_M_S = 0.1
_REACTION_S = 0.5  # until the follower acts on a new plan
_HASTE_S = 60.0  # the cost of a manoeuvre that leaves no room at all to slow down for it
_CLOSED_DETOUR = 10.0  # Each metre in a closed branch is worth so many others, so that it is soon left.
# What is forbidden costs more than any way that is not, and the more, the harder it is to put right.
_BACKS_S, _CUTS_S, _TIGHT_S, _SHUT_S = 1e6, 1e9, 1e10, 1e12


class Planner:
    """It takes about a second to make for a large network, and then answers in milliseconds."""

    def __init__(self, route: Route, vehicle: Vehicle, sight: Sight | None = None) -> None:
        route.require_scale()
        self.graph, self._vehicle, self._sight = graph_of(route), vehicle, sight or Sight(route, vehicle)
        self._roadmap = roadmap = Roadmap(self.graph, vehicle, self._sight)
        self._tails, self._heads = roadmap.arcs["tail"] // 2, roadmap.arcs["head"] // 2
        self._swerves = np.flatnonzero(roadmap.arcs["swerves"])
        self._objections: dict[int, str] = {}  # to each cut that a plan has wanted, by its lane

    def plan(self, start: Start, goal: Goal, rules: Rules) -> Plan:
        """On taught ground, with the camera facing a taught way. A `NoPlanError` says why there is none."""
        starts, goals = start_spots(self._roadmap, start, rules.closed), goal_spots(self._roadmap, goal)
        if any(math.dist(one.point, other.point) < _THERE_M for one in starts for other in goals):
            raise NoPlanError(Refusal.ALREADY_THERE, f"the vehicle is at {goal} already")
        cruise = min(rules.cruise, self._vehicle.max_speed)
        seconds = self._roadmap.seconds(cruise)
        wishes = seconds + self._detours(rules) / cruise + self._haste(start)
        ends = dict(self._sources(starts, start.speed)), dict(self._targets(goals))
        while way := self._search(wishes + self._bans(rules), *ends, cruise, most=_BACKS_S):
            if self._cuts_are_clear(way):
                turns = self._vehicle.turns_on_the_spot and abs(start.speed) < _MOVING_M_S
                turns_first = turns and abs(way.start.turn) > 2 * KINK_RAD
                return plan_along(self._roadmap, way, seconds[way.arcs].sum(), cruise, turns_first)
        forbidden = self._search(wishes + self._bans(rules), *ends, cruise)
        raise NoPlanError(
            Refusal.UNREACHABLE, f"there is no way to {goal}: {self._why(forbidden, rules)}"
        )

    def branch_at(self, x: float, y: float) -> int:
        """The one that is nearest to a place."""
        stations = self._roadmap.stations
        return int(stations.branch[stations.nearest(x, y)])

    def _search(
        self,
        costs: Array,
        sources: dict[int, Spot],
        targets: dict[int, Spot],
        cruise: float,
        most: float = math.inf,
    ) -> Way | None:
        points = self._roadmap.stations.points

        def tolls(ends: dict[int, Spot]) -> dict[int, float]:
            return {v: (s.detour + math.dist(s.point, points[v // 2])) / cruise for v, s in ends.items()}

        found = self._roadmap.cheapest(costs, tolls(sources), tolls(targets), most)
        return found and Way(sources[found[0][0]], targets[found[0][-1]], *found)

    def _sources(self, spots: Sequence[Spot], speed: float) -> Iterator[tuple[int, Spot]]:
        """The first vertex from each spot. A vehicle that moves goes on in its gear."""
        for spot in spots:
            behind, ahead = self._roadmap.stations.around(spot.lane, spot.sample)
            if speed > -_MOVING_M_S:
                yield 2 * ahead, spot
            if speed < _MOVING_M_S:
                yield 2 * behind + 1, spot

    def _targets(self, spots: Sequence[Spot]) -> Iterator[tuple[int, Spot]]:
        """The last vertex before each spot."""
        for spot in spots:
            behind, ahead = self._roadmap.stations.around(spot.lane, spot.sample)
            yield from ((2 * behind, spot), (2 * ahead + 1, spot))

    def _detours(self, rules: Rules) -> Array:
        arcs = self._roadmap.arcs
        detours: Array = (
            arcs["detour"] + _CLOSED_DETOUR * arcs["length"] * self._closed(rules)[self._heads]
        )
        return detours

    def _haste(self, start: Start) -> Array:
        """The cost of each stop and each corner that is too near for a vehicle at that speed."""
        roadmap, speed = self._roadmap, abs(start.speed)
        costs = np.zeros(len(self._tails))
        if speed > _MOVING_M_S:
            room = speed * _REACTION_S + speed**2 / (2 * self._vehicle.max_acceleration)
            near = roadmap.leaving(roadmap.stations.within(start.x, start.y, room))
            near = near[roadmap.arcs["stops"][near] | roadmap.arcs["swerves"][near]]
            costs[near] = _HASTE_S * (
                1 - roadmap.stations.distances(self._tails[near], *start[:2]) / room
            )
        return costs

    def _bans(self, rules: Rules) -> Array:
        """The cost of what is forbidden on each arc."""
        roadmap, closed = self._roadmap, self._closed(rules)
        may_back = rules.settings.reverse and self._vehicle.reverses
        bans: Array = (
            _BACKS_S * (not may_back) * roadmap.arcs["backs"] + _TIGHT_S * roadmap.arcs["tight"]
        )
        blends = roadmap.stations.lane[self._heads[self._swerves]].tolist()
        bans[self._swerves] += [_CUTS_S * bool(self._objection(lane, rules)) for lane in blends]
        branches = roadmap.stations.branch
        bans[closed[self._heads] & (branches[self._heads] != branches[self._tails])] += _SHUT_S
        for x, y in rules.blocked:
            near = roadmap.leaving(roadmap.stations.within(x, y, self._vehicle.width / 2 + 2 * STEP_M))
            before, after = (
                roadmap.stations.distances(own[near], x, y) for own in (self._tails, self._heads)
            )
            bans[near[(after < before) & (roadmap.arcs["length"][near] > 0)]] += _SHUT_S
        return bans

    def _closed(self, rules: Rules) -> Array:
        return np.isin(self._roadmap.stations.branch, list(rules.closed))

    def _objection(self, lane: int, rules: Rules) -> str:
        if self._roadmap.lanes[lane].cut > max(rules.settings.max_cut, OFF_GROUND_M):
            return f"max_cut is {rules.settings.max_cut:g} m"
        return self._objections.get(lane, "")

    def _cuts_are_clear(self, way: Way) -> bool:
        """It is slow to look at the landmarks, so a cut is looked at only when it is first wanted."""
        lanes = [cut.lane for cut in cuts_of(self._roadmap, way)]
        for lane in set(lanes) - set(self._objections):
            self._objections[lane] = self._sight.objection_to(self._roadmap.lanes[lane].path)
        return not any(self._objections[lane] for lane in lanes)

    def _why(self, way: Way | None, rules: Rules) -> str:
        """What is wrong with the way that breaks the fewest rules."""
        if way is None:
            return "no taught ground leads there that it can steer, with the camera facing as taught"
        bans = self._bans(rules)[way.arcs]
        station = self._heads[way.arcs[bans.argmax()]]
        (x, y, _), branch = (
            self._roadmap.stations.points[station],
            self._roadmap.stations.branch[station],
        )
        if bans.max() >= _SHUT_S:
            return f"branch {branch} is {'closed' if branch in rules.closed else 'blocked'}"
        way_left = "the only other way" if rules.blocked else "the only way"
        if rules.closed:
            way_left = f"with {branch_list(sorted(rules.closed))} closed, {way_left}"
        if bans.max() >= _TIGHT_S:
            return f"{way_left} turns at ({x:.1f}, {y:.1f}) more tightly than the vehicle can"
        if bans.max() >= _CUTS_S:
            cut = next(cut for cut in cuts_of(self._roadmap, way) if self._objection(cut.lane, rules))
            return f"{way_left} {cut}, and {self._objection(cut.lane, rules)}; teach that turn"
        if not (rules.closed or rules.blocked):
            way_left = f"it is not ahead, so {way_left}"
        cause = "'reverse' is not set" if self._vehicle.reverses else "max_reverse_speed is 0"
        return (
            f"{way_left} backs up from ({x:.1f}, {y:.1f}) with the camera facing as taught, and {cause}"
        )
