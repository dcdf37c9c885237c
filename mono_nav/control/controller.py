"""Driving a path, leg by leg: each line to its end, and each turn on the spot to its heading."""

import math
from collections import deque

import numpy as np

from mono_nav.control import law
from mono_nav.control.line import LineController
from mono_nav.control.proposal import Pace, Proposal
from mono_nav.control.turn import TurnController
from mono_nav.planning.speed import check_steerable
from mono_nav.planning.target import find_leg
from mono_nav.route.manoeuvres import Line, Turn, legs_of
from mono_nav.route.path import KINK_RAD, Path
from mono_nav.vehicle.kinematics import MotionModel, PlanarPose

_MOVING_M_S = 0.05
_SAME_STRETCH_M = 1.5  # Paths that are nearer than this at the same s are one, or one is the other bent.


class Controller:
    """Follows a path that the vehicle can steer; any other is refused with a `RouteError`."""

    def __init__(
        self, path: Path, motion: MotionModel, settling_distance: float, before: "Controller | None"
    ) -> None:
        """It takes over from the controller of the path `before`: in the same lap, with the same error."""
        check_steerable(path, motion.vehicle)
        self.path, self._motion, self._settling_distance = path, motion, settling_distance
        self._legs = legs_of(path)
        self._to_come: deque[tuple[Line | Turn, float]] = deque()  # each with the s to take it up at
        self._driver: LineController | TurnController | None = None  # None until the vehicle is found
        self._before: Controller | None = before._before if before and not before._driver else before
        self._is_joining = False  # whether the vehicle has yet to get onto the path
        self.progress: float = _same_place(before.path, before.resumes_at, path) if before else 0.0
        self.finished = False  # whether the drive has arrived, or been given up

    @property
    def resumes_at(self) -> float:
        """Where a new start is expected: where the last drive was interrupted, or else at the beginning."""
        return 0.0 if self.finished else self.progress

    def rejoin(self) -> None:
        """Find the vehicle anew, and accept it where it is."""
        self._driver = self._before = None

    def propose(self, pose: PlanarPose, now: float, pace: Pace) -> Proposal:
        """The next command."""
        join_width, speed = 0.0, self._motion.actuators(now).speed
        if self._driver is None:
            number, s = find_leg(self._legs, pose, self.resumes_at)
            if self._before and _must_stop_for(self._legs[number], speed):
                return self._before.propose(pose, now, pace._replace(cruise=0.0))._replace(arrived=False)
            self._to_come = deque((leg, leg.start) for leg in self._legs[number + 1 :])
            self._is_joining, self.finished = True, False
            self._driver, join_width = self._take_up(self._legs[number], s, pose, speed)
        proposal = self._driver.propose(pose, now, pace)
        while proposal.arrived and self._to_come:
            if isinstance(self._driver, LineController):
                self._is_joining = self._driver.is_joining
            self._driver, width = self._take_up(*self._to_come.popleft(), pose, speed)
            proposal, join_width = self._driver.propose(pose, now, pace), max(join_width, width)
        self.progress = self._driver.progress
        return proposal._replace(join_width=join_width)

    def _take_up(
        self, leg: Line | Turn, s: float, pose: PlanarPose, speed: float
    ) -> tuple[LineController | TurnController, float]:
        """What drives a leg from near `s`, and how far from the path the vehicle's way onto it leads."""
        old, self._before = self._before and self._before._driver, None
        if isinstance(leg, Turn):
            return TurnController(leg, self._motion), math.dist(pose[:2], leg.point[:2])
        line, width = LineController(leg, s, self._motion, self._settling_distance), 0.0
        if self._is_joining:  # Otherwise, at a joint, an error is only an error.
            width = line.plan_join(pose, old if isinstance(old, LineController) else None)
        _, aside, askew = line.deviation(pose)
        can_turn = self._motion.vehicle.turns_on_the_spot and abs(speed) <= _MOVING_M_S
        if can_turn and KINK_RAD < abs(askew) <= law.MAX_HEADING_RAD:
            self._to_come.appendleft((leg, line.progress))
            turn = Turn(line.progress, np.array([pose.x, pose.y, 0.0]), pose.yaw, -askew)
            return TurnController(turn, self._motion), abs(aside)
        return line, width


def _must_stop_for(leg: Line | Turn, speed: float) -> bool:
    return abs(speed) > _MOVING_M_S and (isinstance(leg, Turn) or leg.gear * speed < 0)


def _same_place(old: Path, s: float, new: Path) -> float:
    """That s, if both paths pass one place there; or else the start."""
    s = min(s, new.length)
    here, there = ([np.interp(s, path.s, axis) for axis in path.points.T[:2]] for path in (old, new))
    return s if math.dist(here, there) < _SAME_STRETCH_M else 0.0
