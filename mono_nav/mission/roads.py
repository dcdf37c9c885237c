"""A route as it stands today: its places, the branches that are closed, and where it was found blocked."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from mono_nav.errors import RouteError
from mono_nav.mission.errand import Errand
from mono_nav.planning.plan import Plan
from mono_nav.planning.planner import Planner
from mono_nav.planning.request import NoPlanError, PlanSettings, Refusal, Rules, Start
from mono_nav.route.path import Path
from mono_nav.route.route import Route
from mono_nav.vehicle.description import Vehicle

_BLOCKED_FOR_S = 300.0  # After that, whatever stood there may well have gone.
_OBSTACLE_M = 1.5  # beyond the bumper of a vehicle that has stopped for it
_MOST_BLOCKAGES = 10  # on the way to one goal
_SAME_GROUND_M = 1.0  # A new branch that closes a cycle bends the network a little.


class Roads:
    """Plans on a route for one vehicle."""

    def __init__(self, route: Route, vehicle: Vehicle, clock: Callable[[], float]) -> None:
        self.route, self._vehicle, self._clock = route, vehicle, clock
        self.closed = frozenset[int]()
        self._blockages: dict[tuple[float, float], float] = {}  # when each place was found blocked
        if route.graph:  # Goals are to be expected, and must not hold up a vehicle that is under way.
            with suppress(RouteError):
                _ = self.planner

    @cached_property
    def planner(self) -> Planner:
        """For a plain route, it is made when it is first needed."""
        return Planner(self.route, self._vehicle)

    @property
    def blocked(self) -> tuple[tuple[float, float], ...]:
        """The places that were found blocked lately."""
        now = self._clock()
        return tuple(place for place, at in self._blockages.items() if 0 <= now - at < _BLOCKED_FOR_S)

    def plan(self, start: Start, errand: Errand, cruise: float, settings: PlanSettings) -> Plan:
        """To the goal in hand. With no other way, it tries one that was blocked for an earlier goal."""
        assert errand.goal is not None
        if errand.blockages > _MOST_BLOCKAGES:
            raise NoPlanError(
                Refusal.UNREACHABLE, f"every way to {errand.goal} that was tried is blocked"
            )
        rules = Rules(
            cruise, replace(settings, reverse=settings.reverse or errand.may_reverse), self.closed
        )
        if earlier := self.blocked:
            with suppress(NoPlanError):
                return self.planner.plan(start, errand.goal, rules._replace(blocked=earlier))
        own = earlier[max(len(earlier) - errand.blockages, 0) :]
        return self.planner.plan(start, errand.goal, rules._replace(blocked=own))

    def block(self, path: Path, s: float) -> int:
        """Note that a vehicle has stopped for an obstacle at that place of a path. Returns the branch.

        The follower does not say where the obstacle is. If it is nearer than is guessed here, and in the
        next way too, the vehicle stays where it is and that way is found blocked as well.
        """
        first, last = next((run for run in path.runs if path.s[run[1]] > s), path.runs[-1])
        rear, front, _ = self._vehicle.extent
        ahead = s + (-rear if path.backward[first] else front) + _OBSTACLE_M
        x, y, _ = path.points[min(int(np.searchsorted(path.s, ahead)), last)].tolist()
        self._blockages.pop((x, y), None)
        self._blockages[x, y] = self._clock()
        return self.planner.branch_at(x, y)

    def close(self, branches: frozenset[int]) -> None:
        """Have just these closed. What was found blocked on one that is opened is forgotten."""
        opened, self.closed = self.closed - branches, branches
        self._blockages = {
            place: at
            for place, at in self._blockages.items()
            if self.planner.branch_at(*place) not in opened
        }

    def close_as_on(self, old: "Roads") -> None:
        """Close the ground that was closed before the route grew, whose branches had other numbers."""
        if old.closed:
            ground = np.vstack([old.planner.graph.edges[branch].path.points for branch in old.closed])
            for branch, edge in enumerate(self.planner.graph.edges):
                middle = edge.path.points[len(edge.path.s) // 2]
                is_near = np.linalg.norm(ground - middle, axis=1).min() < _SAME_GROUND_M
                if is_near and old.planner.branch_at(*middle[:2]) in old.closed:
                    self.closed |= {branch}
