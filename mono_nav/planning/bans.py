"""What a plan may not do, as costs; and so also why there is no plan.

Whatever is forbidden costs more than any way that is not, and the more, the harder it is to put right.
The cheapest way then breaks no rule if one such exists, and otherwise shows what to tell the operator.
"""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.planning.lanes import STEP_M
from mono_nav.planning.plan import Way, branch_list, cuts_of
from mono_nav.planning.request import Rules
from mono_nav.planning.roadmap import OFF_GROUND_M, Roadmap
from mono_nav.planning.sight import Sight
from mono_nav.vehicle.description import Vehicle

FORBIDDEN_S = _BACKS_S = 1e6
_CUTS_S, _TIGHT_S, _SHUT_S = 1e9, 1e10, 1e12


class Bans:
    """It is slow to look at the landmarks, so a cut corner is looked at only when a way first takes it."""

    def __init__(self, roadmap: Roadmap, vehicle: Vehicle, sight: Sight) -> None:
        self._roadmap, self._vehicle, self._sight = roadmap, vehicle, sight
        self._swerves = np.flatnonzero(roadmap.arcs["swerves"])
        self._objections: dict[int, str] = {}  # to each cut that has been looked at, by its lane

    def costs(self, rules: Rules) -> Array:
        """Of each arc."""
        roadmap, stations, arcs = self._roadmap, self._roadmap.stations, self._roadmap.arcs
        costs: Array = _TIGHT_S * arcs["tight"] + _BACKS_S * (arcs["backs"] & (not self.may_back(rules)))
        blends = stations.lane[roadmap.heads[self._swerves]].tolist()
        costs[self._swerves] += [_CUTS_S * bool(self._objection(lane, rules)) for lane in blends]
        enters = stations.branch[roadmap.heads] != stations.branch[roadmap.tails]
        costs[enters & roadmap.leads_into(rules.closed)] += _SHUT_S
        for x, y in rules.blocked:
            near = roadmap.leaving(stations.within(x, y, self._vehicle.width / 2 + 2 * STEP_M))
            before, after = (
                stations.distances(own[near], x, y) for own in (roadmap.tails, roadmap.heads)
            )
            costs[near[(after < before) & (arcs["length"][near] > 0)]] += _SHUT_S
        return costs

    def may_back(self, rules: Rules) -> bool:
        """Whether it may do so where no pass did."""
        return rules.settings.reverse and self._vehicle.reverses

    def is_known_clear(self, lane: int, rules: Rules) -> bool:
        """Whether a lane is on taught ground, or a cut that has been looked at and may be taken."""
        is_cut = self._roadmap.lanes[lane].cut > OFF_GROUND_M
        return not is_cut or (lane in self._objections and not self._objection(lane, rules))

    def learns_from(self, way: Way) -> bool:
        """Look at those of its cuts that are new. Whether one will not do, and is forbidden from now on."""
        lanes = {cut.lane for cut in cuts_of(self._roadmap, way)} - set(self._objections)
        for lane in lanes:
            self._objections[lane] = self._sight.objection_to(self._roadmap.lanes[lane].path)
        return any(self._objections[lane] for lane in lanes)

    def fault_of(self, way: Way, rules: Rules) -> str:
        """The worst that a forbidden way does."""
        costs, stations = self.costs(rules)[way.arcs], self._roadmap.stations
        station = self._roadmap.heads[way.arcs[costs.argmax()]]
        place, branch = "({:.1f}, {:.1f})".format(*stations.points[station]), stations.branch[station]
        if costs.max() >= _SHUT_S:
            return f"branch {branch} is {'closed' if branch in rules.closed else 'blocked'}"
        only_way = "the only other way" if rules.blocked else "the only way"
        if rules.closed:
            only_way = f"with {branch_list(sorted(rules.closed))} closed, {only_way}"
        if costs.max() >= _TIGHT_S:
            return f"{only_way} turns at {place} more tightly than the vehicle can"
        if costs.max() >= _CUTS_S:
            cut = next(cut for cut in cuts_of(self._roadmap, way) if self._objection(cut.lane, rules))
            return f"{only_way} {cut}, and {self._objection(cut.lane, rules)}; teach that turn"
        if not (rules.closed or rules.blocked):
            only_way = f"it is not ahead, so {only_way}"
        cause = "'reverse' is not set" if self._vehicle.reverses else "max_reverse_speed is 0"
        return f"{only_way} backs up from {place} with the camera facing as taught, and {cause}"

    def _objection(self, lane: int, rules: Rules) -> str:
        if self._roadmap.lanes[lane].cut > max(rules.settings.max_cut, OFF_GROUND_M):
            return f"max_cut is {rules.settings.max_cut:g} m"
        return self._objections.get(lane, "")
