"""Driving a path, leg by leg: each line to its end, and each turn on the spot to its heading."""

import math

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
        self._legs, self._next = legs_of(path), 0  # and the number of the one to drive after this
        self._driver: LineController | TurnController | None = None  # None until the vehicle is found
        self._before: Controller | None = before._before if before and not before._driver else before
        self._was_joining = self._is_aligning = False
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
        join_width = 0.0
        if self._driver is None:
            number, s = find_leg(self._legs, pose, self.resumes_at)
            if self._before and self._must_stop_for(self._legs[number], now):
                return self._before.propose(pose, now, pace._replace(cruise=0.0))._replace(arrived=False)
            old = self._before._driver if self._before else None
            self._was_joining, self.finished, self._before = True, False, None
            join_width = self._begin(
                number, s, pose, now, old if isinstance(old, LineController) else None
            )
        assert self._driver is not None
        proposal = self._driver.propose(pose, now, pace)
        while proposal.arrived and self._next < len(self._legs):
            if isinstance(self._driver, LineController):
                self._was_joining = self._driver.is_joining
            s = self._driver.progress if self._is_aligning else self._legs[self._next].start
            join_width = max(join_width, self._begin(self._next, s, pose, now, None))
            proposal = self._driver.propose(pose, now, pace)
        self.progress = self._driver.progress
        return proposal._replace(join_width=join_width)

    def _must_stop_for(self, leg: Line | Turn, now: float) -> bool:
        speed = self._motion.actuators(now).speed
        return abs(speed) > _MOVING_M_S and (isinstance(leg, Turn) or leg.gear * speed < 0)

    def _begin(
        self, number: int, s: float, pose: PlanarPose, now: float, before: LineController | None
    ) -> float:
        """Take up a leg near `s`. Returns how far from the path the vehicle's way onto it leads."""
        leg, vehicle = self._legs[number], self._motion.vehicle
        self._next, self._is_aligning = number + 1, False
        if isinstance(leg, Turn):
            self._driver = TurnController(leg, self._motion)
            return math.dist(pose[:2], leg.point[:2])
        self._driver = line = LineController(leg, s, self._motion, self._settling_distance)
        # At a joint an error is only an error, and no reason to plan a new way.
        width = line.plan_join(pose, before) if self._was_joining else 0.0
        askew = line.deviation(pose)
        stands = abs(self._motion.actuators(now).speed) <= _MOVING_M_S
        if vehicle.turns_on_the_spot and stands and KINK_RAD < abs(askew.heading) <= law.MAX_HEADING_RAD:
            turn = Turn(line.progress, np.array([pose.x, pose.y, 0.0]), pose.yaw, -askew.heading)
            self._driver, self._next, self._is_aligning = (
                TurnController(turn, self._motion),
                number,
                True,
            )
            return abs(askew.lateral)
        return width


def _same_place(old: Path, s: float, new: Path) -> float:
    """That s, if both paths pass one place there; or else the start."""
    s = min(s, new.length)
    here, there = ([np.interp(s, path.s, axis) for axis in path.points.T[:2]] for path in (old, new))
    return s if math.dist(here, there) < _SAME_STRETCH_M else 0.0
