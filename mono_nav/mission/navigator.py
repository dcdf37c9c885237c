"""What is to be driven, and the operator's requests to drive it."""

import math
from dataclasses import replace
from typing import Any

from mono_nav.errors import InputError, MonoNavError, RouteError
from mono_nav.mission.dispatcher import Dispatcher
from mono_nav.mission.states import Mission, Request, State
from mono_nav.planning.itinerary import Itinerary
from mono_nav.planning.target import goal_along, locate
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
        self.fault = "there is no route: teach one"  # why there is nothing to drive, if so
        self.cause: StopCause | None = None  # why the last drive ended, or is paused
        self.pose: PlanarPose | None = None
        self.map_file = self.localizer_map_file = ""  # the route or the model

    def begin(self, itinerary: Itinerary) -> None:
        """Take up another route, even one that cannot be driven: the old path does not belong to it."""
        self.itinerary = itinerary
        try:
            path, self.fault = itinerary.path, ""
        except MonoNavError as error:
            path, self.fault = None, str(error)
        self._follower.send(path)

    def abandon(self, fault: str) -> None:
        """Have no route."""
        self.itinerary, self.fault = None, fault
        self._follower.send(None)

    def change(self, **changes: Any) -> None:
        """Change fields of the itinerary, also while the vehicle moves."""
        if self.itinerary is None:
            raise RouteError(self.fault)
        itinerary = replace(self.itinerary, **changes)
        path = itinerary.path
        if self._is_under_way and self.pose is not None:
            s, lateral, _ = locate(path, self.pose, self._follower.progress)
            if (away := math.hypot(lateral, max(-s, s - path.length, 0))) > _JOIN_M:
                raise RouteError(
                    f"the vehicle is {away:.1f} m from that path, too far to join it on the move"
                )
        self.begin(itinerary)
        if self.state is State.IDLE:
            self.finish(self.readiness)

    def place_of(self, goal: PlanarPose) -> float:
        """How far along the path a goal is."""
        if self.itinerary is None or self.fault:
            raise RouteError(self.fault)
        if (pose := self.pose) is None:
            raise InputError("the vehicle has not been localized")
        path = self.itinerary.whole_path
        progress = locate(path, pose, self._follower.progress if self._is_under_way else 0.0).s
        if not self._is_under_way and math.dist(path.points[0, :2], pose[:2]) < _JOIN_M:
            progress = path.deviation(*pose, near=0.0).s  # Short of the start of a loop is not its end.
        return goal_along(path, goal, progress)

    def require_ready(self) -> None:
        """Refuse a repeat that could not start."""
        self.check(Request.REPEAT)
        if self.fault:
            raise RouteError(self.fault)
        if self.localizer_map_file != self.map_file:  # A pose on one route must never steer on another.
            raise InputError("the localizer is not ready on this route; see its status")
        self._follower.require_ready()

    def repeat(self) -> None:
        """Drive from where the vehicle is."""
        self.require_ready()
        has_route = self.itinerary and self.itinerary.route
        self._order(Request.REPEAT, f"repeating {self.map_file if has_route else 'the target path'}")

    def pause(self) -> None:
        """Stop, and keep the goal and the lap."""
        self._order(Request.PAUSE, "paused")

    def stop(self) -> None:
        """Stop, and forget them."""
        self._order(Request.STOP, "stopped")
        self._drop_goal()

    def end_drive(self, message: str, cause: StopCause | None) -> None:
        """Note that the drive has ended by itself."""
        self.finish(message)
        self.cause = cause
        if cause is StopCause.ARRIVED:
            self._drop_goal()

    @property
    def readiness(self) -> str:
        """For the operator, while nothing is under way."""
        if self.itinerary is None or self.fault:
            return self.fault
        kind = "target path" if self.itinerary.target else "route"
        return f"a {kind} of {self.itinerary.path.length:.1f} m is ready"

    @property
    def _is_under_way(self) -> bool:
        return self.state in (State.REPEATING, State.PAUSED)

    def _order(self, request: Request, message: str) -> None:
        self.grant(request, message)
        self.cause = _CAUSES.get(request)
        self._follower.order(request)

    def _drop_goal(self) -> None:
        if self.itinerary is not None and self.itinerary.stop_at:
            self.begin(replace(self.itinerary, stop_at=0.0))
