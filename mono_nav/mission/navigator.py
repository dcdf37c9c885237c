"""What is to be driven, and the operator's requests to drive it."""

import math
from dataclasses import replace
from typing import Any

from mono_nav.errors import InputError, MonoNavError, RouteError
from mono_nav.mission.dispatcher import Dispatcher
from mono_nav.mission.errand import Ending, Errand
from mono_nav.mission.roads import Roads
from mono_nav.mission.states import Mission, Request, State
from mono_nav.mission.whereabouts import Whereabouts
from mono_nav.planning.itinerary import Itinerary
from mono_nav.planning.plan import Plan
from mono_nav.planning.request import Goal, NoPlanError, PlanSettings, Refusal, Start
from mono_nav.planning.target import goal_along, locate, way_back
from mono_nav.route.path import Path
from mono_nav.safety.causes import StopCause
from mono_nav.safety.settings import SafetySettings
from mono_nav.vehicle.kinematics import PlanarPose

_JOIN_M = SafetySettings().max_join_offset
_CAUSES = {Request.PAUSE: StopCause.PAUSED, Request.STOP: StopCause.STOPPED}


class Navigator(Mission):
    """Keeps the follower supplied. A request that is refused raises, and leaves all as it was."""

    def __init__(self, follower: Dispatcher) -> None:
        super().__init__()
        self._follower = follower
        self.itinerary: Itinerary | None = None
        self.fault = "there is no route: teach one"  # why there is nothing to repeat, if so
        self.cause: StopCause | None = None  # why the last drive ended, or is paused
        self.whereabouts = Whereabouts(follower.clock)
        self.map_file = self.localizer_map_file = ""  # the route or the model
        self.plan_settings = PlanSettings()
        self.roads: Roads | None = None
        self.errand: Errand | None = None  # the one in hand
        self._pace = 0.0  # the seconds that a metre of its plan takes

    # What there is to drive

    def take_up(self, file: str, itinerary: Itinerary, is_same_ground: bool = False) -> None:
        """Have another route. If it has grown from the last, what was closed on that stays closed."""
        assert itinerary.route is not None
        roads = Roads(itinerary.route, itinerary.vehicle, self._follower.clock)
        if is_same_ground and self.roads is not None:
            roads.close_as_on(self.roads)
        self.map_file, self.roads = file, roads
        self.whereabouts.forget()
        self.begin(itinerary)

    def begin(self, itinerary: Itinerary) -> None:
        """Have another itinerary, even one that cannot be driven: the old path does not belong to it."""
        self.itinerary = itinerary
        try:
            path, self.fault = itinerary.path, ""
        except MonoNavError as error:
            path, self.fault = None, str(error)
        self._follower.send(path)

    def abandon(self, fault: str) -> None:
        """Have no route."""
        self.itinerary, self.roads, self.fault = None, None, fault
        self._follower.send(None)

    def change(self, **changes: Any) -> None:
        """Change fields of the itinerary, also while the vehicle moves. That is the end of any errand."""
        if self.itinerary is None:
            raise RouteError(self.fault)
        itinerary = replace(self.itinerary, way=None, **changes)
        # At rest, a network's target path may be taken back, although that leaves nothing to drive.
        if self._is_under_way or not itinerary.needs_goal or any(changes.values()):
            self._require_within_reach(itinerary.path)
        if self.errand is not None:
            self._end_errand(Ending.REPLACED, "a path has taken the goal's place")
            self.message = "repeating the new path" if self.state is State.REPEATING else self.message
        self.begin(itinerary)
        if self.state is State.IDLE:
            self.finish(self.readiness)

    def close(self, branches: frozenset[int]) -> None:
        """Have just these branches closed. An errand takes the way that is now the quickest, or ends."""
        self.require_roads().close(branches)
        if self.errand is not None and self.state is State.REPEATING:
            self._carry_on(self.errand, self._next_plan(self.errand))

    def stop_for(self, goal: Goal) -> float | None:
        """How far along the path a goal is. None if it is not ahead, and a plan may find another way."""
        if self.itinerary is None:
            raise RouteError(self.fault)
        may_plan = self.roads is not None and self.itinerary.target is None
        if may_plan and (self.fault or self.itinerary.way):
            return None
        pose, path = self.whereabouts.require(), self.itinerary.whole_path
        progress = locate(path, pose, self._follower.progress if self._is_under_way else 0.0).s
        if not self._is_under_way and math.dist(path.points[0, :2], pose[:2]) < _JOIN_M:
            progress = path.deviation(*pose, near=0.0).s  # Short of the start of a loop is not its end.
        try:
            return goal_along(path, PlanarPose(goal.x, goal.y, 0.0), progress)
        except InputError:
            if may_plan:
                return None
            raise

    def require_roads(self) -> Roads:
        """Refuse what needs a route, if there is none."""
        if self.roads is None:
            raise RouteError(
                "a CAD model has no taught ground to plan on" if self.itinerary else self.fault
            )
        return self.roads

    def require_ready(self, request: Request = Request.REPEAT) -> None:
        """Refuse a drive that could not start."""
        self.check(request)
        if self.fault and (request is Request.REPEAT or self.itinerary is None):
            raise RouteError(self.fault)
        if self.localizer_map_file != self.map_file:  # A pose on one route must never steer on another.
            raise InputError("the localizer is not ready on this route; see its status")
        self._follower.require_ready()

    @property
    def readiness(self) -> str:
        """For the operator, while nothing is under way."""
        if self.itinerary and self.itinerary.route and self.itinerary.needs_goal:
            return f"a network of {self.itinerary.route.length:.1f} m is ready for a goal"
        if self.itinerary is None or self.fault:
            return self.fault
        kind = "target path" if self.itinerary.target else "route"
        return f"a {kind} of {self.itinerary.path.length:.1f} m is ready"

    @property
    def remaining(self) -> tuple[float, float]:
        """The metres to the goal in hand, and about how many seconds."""
        if self.itinerary is None or self.itinerary.way is None:
            return 0.0, 0.0
        metres = max(self.itinerary.way.length - self._progress(), 0.0)
        return metres, metres * self._pace

    # The requests

    def repeat(self) -> None:
        """Drive from where the vehicle is."""
        self.require_ready()
        if self.errand is not None:  # During the pause it may have been moved, or a branch closed.
            self._carry_on(self.errand, self._next_plan(self.errand))
        elif self.itinerary and self.itinerary.way:
            self._order(Request.REPEAT, "returning to the start")
        else:
            self._order(
                Request.REPEAT, f"repeating {self.map_file if self.roads else 'the target path'}"
            )

    def go(self, errand: Errand) -> None:
        """Drive to its goals in turn, missing any that has no way to it. It replaces the drive in hand."""
        self.require_ready(Request.GO)
        self.require_roads()
        self.whereabouts.require(fresh=True)
        if (plan := self._next_plan(errand)) is None and not errand.reached:
            errand.conclude()
            raise errand.missed[-1].error
        self._end_errand(Ending.REPLACED, "another goal has taken its place")
        self.errand = errand
        self._carry_on(errand, plan)

    def go_back(self) -> None:
        """Drive to the start, with the camera facing as it was taught; tail first, if need be."""
        self.require_ready(Request.RETURN)
        assert self.itinerary is not None
        itinerary = replace(self.itinerary, way=None, stop_at=0.0)
        if itinerary.route and itinerary.needs_goal:
            x, y, _ = itinerary.route.passes[0].path.points[0]
            self.go(Errand([Goal(x, y, name="the start")], may_reverse=True))
            return
        progress = 0.0 if self.itinerary.way else self._follower.progress
        way = way_back(itinerary.whole_path, itinerary.vehicle, self.whereabouts.require(), progress)
        self._end_errand(Ending.REPLACED, "the vehicle has been told to return")
        self.begin(replace(itinerary, way=way))
        self._order(Request.RETURN, "returning to the start")

    def pause(self) -> None:
        """Stop, and keep the goal and the lap."""
        self._order(Request.PAUSE, "paused")

    def stop(self, message: str = "stopped") -> None:
        """Stop, and forget them."""
        self._order(Request.STOP, message)
        self._end_errand(Ending.STOPPED, message)
        self._drop_goal()

    # What ends by itself

    def end_drive(self, message: str, cause: StopCause | None) -> None:
        """Note that the follower has ended its drive. An errand goes on to its next goal, or another way."""
        self.finish(message)
        self.cause, errand = cause, self.errand
        if errand is not None and cause is StopCause.ARRIVED:
            errand.tick_off()
            self._carry_on(errand, self._next_plan(errand))
        elif errand is not None and cause is StopCause.OBSTACLE:
            assert self.itinerary is not None
            branch = self.require_roads().block(self.itinerary.path, self._progress())
            errand.blockages += 1
            self._carry_on(errand, self._next_plan(errand), f"branch {branch} is blocked; ")
        else:
            self._end_errand(Ending.HALTED, message)
            if cause is StopCause.ARRIVED or (self.itinerary and self.itinerary.way):
                self._drop_goal()

    def _next_plan(self, errand: Errand) -> Plan | None:
        """To the first of the goals left that there is a way to."""
        speed = self.whereabouts.speed if self.state is State.REPEATING else 0.0
        start, roads = Start(*self.whereabouts.require(), speed), self.require_roads()
        for _ in errand.goals:  # A whole round with nowhere to go is the last.
            if errand.goal is None:
                break
            try:
                return roads.plan(start, errand, self._follower.speed, self.plan_settings)
            except NoPlanError as error:
                errand.tick_off(None if error.refusal is Refusal.ALREADY_THERE else error)
        return None

    def _carry_on(self, errand: Errand, plan: Plan | None, news: str = "") -> None:
        assert self.itinerary is not None
        if plan is not None:
            self._pace = plan.seconds / plan.path.length
            self.begin(replace(self.itinerary, way=plan.path, stop_at=0.0))
            # Also on the move: or an arrival by the old plan, still to be reported, would count for the new.
            self._order(Request.GO, f"{news}going to {errand.goal}: {plan.sentence}")
            return
        errand.conclude()
        self.errand, errand.message = None, news + errand.message
        if self._is_under_way:
            self.stop(errand.message)
        else:
            self.finish(errand.message)
            self._drop_goal()

    def _end_errand(self, ending: Ending, message: str) -> None:
        if self.errand is not None:
            self.errand.ending, self.errand.message = ending, message
        self.errand = None

    @property
    def _is_under_way(self) -> bool:
        return self.state in (State.REPEATING, State.PAUSED)

    def _require_within_reach(self, path: Path) -> None:
        if self._is_under_way and (pose := self.whereabouts.pose) is not None:
            s, lateral, _ = locate(path, pose, self._follower.progress)
            if (away := math.hypot(lateral, max(-s, s - path.length, 0))) > _JOIN_M:
                raise RouteError(
                    f"the vehicle is {away:.1f} m from that path, too far to join it on the move"
                )

    def _progress(self) -> float:
        assert self.itinerary is not None
        return locate(self.itinerary.path, self.whereabouts.require(), self._follower.progress).s

    def _order(self, request: Request, message: str) -> None:
        self.grant(request, message)
        self.cause = _CAUSES.get(request)
        self._follower.order(request if request in _CAUSES else Request.REPEAT)

    def _drop_goal(self) -> None:
        if self.itinerary is not None and (self.itinerary.stop_at or self.itinerary.way):
            self.begin(replace(self.itinerary, stop_at=0.0, way=None))
