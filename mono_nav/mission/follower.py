"""Poses and a path in, commands out: prediction, then the law, then the safety stop."""

import math
from dataclasses import dataclass, field
from enum import Enum

from mono_nav.arrays import Array
from mono_nav.control.path_following import Tracker
from mono_nav.errors import InputError, RouteError
from mono_nav.route.path import Path
from mono_nav.safety.causes import StopCause
from mono_nav.safety.guard import (
    Estimate,
    PoseMonitor,
    SafetySettings,
    has_jumped,
    place_hazard,
    speed_share,
)
from mono_nav.safety.interlocks import Interlocks
from mono_nav.safety.obstacles import ObstacleGuard, ObstacleSettings
from mono_nav.settings import Settings, setting
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Actuation, MotionModel, PlanarPose

_PERIOD_RANGE_S = (0.001, 0.2)  # A pause between two commands must not become a leap in speed.


@dataclass(frozen=True)
class FollowerSettings(Settings):
    """How a path is driven."""

    speed: float = setting(1.0, "Metres a second, where the path allows", low=0.05, high=30)
    settling_distance: float = setting(1.0, "Metres in which an error shrinks by e", low=0.1, high=50)
    safety: SafetySettings = field(default_factory=SafetySettings)
    obstacles: ObstacleSettings = field(default_factory=ObstacleSettings)


class Phase(Enum):
    """What the follower is doing. It moves only while `DRIVING`."""

    IDLE = "idle"
    WAITING = "waiting"  # started, and will drive as soon as the poses are good
    DRIVING = "driving"
    ARRIVED = "arrived"
    HALTED = "halted"  # by a hazard, until it is started again


class Follower:
    """Drives a vehicle along a path. All times are seconds on the clock that stamps the poses."""

    def __init__(self, vehicle: Vehicle, settings: FollowerSettings | None = None) -> None:
        self._vehicle, self._settings = vehicle, settings or FollowerSettings()
        self._limits = self._settings.safety
        self._motion, self._poses = MotionModel(vehicle), PoseMonitor(self._limits)
        self.interlocks = Interlocks(self._limits)
        self._obstacles = ObstacleGuard(vehicle, self._settings.obstacles)
        self._speed = self._settings.speed
        self._tracker: Tracker | None = None
        self._joined = False
        self._now = -math.inf
        self._waiting_since: float | None = None
        self.phase = Phase.IDLE
        self.hazard: StopCause | None = None

    @property
    def active(self) -> bool:
        """Whether it drives, or may begin to without being asked again."""
        return self.phase in (Phase.WAITING, Phase.DRIVING)

    @property
    def progress(self) -> float:
        """Metres along the path."""
        return self._tracker.progress if self._tracker else 0.0

    def set_path(self, path: Path | None) -> None:
        """Change path, also while driving. No path, or one that is refused, stops the vehicle."""
        old, self._tracker, self._joined = self._tracker, None, False
        try:
            if path is not None:
                self._tracker = Tracker(
                    path, self._vehicle, self._speed, self._settings.settling_distance
                )
                if old is not None:  # so as to stay in the same lap
                    self._tracker.progress = min(old.resumes_at, path.length)
        finally:
            if self._tracker is None:
                self.stop()

    def set_speed(self, speed: float) -> None:
        """Change the cruising speed, also while driving."""
        self._speed = speed
        if self._tracker is not None:
            self._tracker.cruise = speed

    def start(self) -> None:
        """Drive from wherever the vehicle is to the end of the path."""
        if self._tracker is None:
            raise RouteError("there is no path to follow")
        if (veto := self.interlocks.veto(self._now)) is not None:
            raise InputError(veto.value)
        if not self.active:
            self.interlocks.set_off(self._now)
            self.phase, self.hazard = Phase.WAITING, None
            self._joined, self._waiting_since = False, None

    def pause(self) -> None:
        """Stop, and stay stopped. A start goes on in the same lap."""
        self.phase, self.hazard = Phase.IDLE, None
        self.interlocks.dismiss_navigator()

    def stop(self) -> None:
        """Stop, and forget how much of the path has been driven."""
        self.pause()
        if self._tracker is not None:
            self._tracker.abandoned = True

    def observe(self, estimate: Estimate, now: float) -> None:
        """Take a pose of ``base_link`` in the path's frame."""
        last = self._poses.estimate
        if self._poses.accept(estimate, now) and last is not None and self.active and self._joined:
            expected = self._motion.predict(last.pose, last.stamp, estimate.stamp)
            if has_jumped(last.pose, expected, estimate.pose, self._limits):
                self.phase, self.hazard = Phase.HALTED, StopCause.JUMPED

    def observe_loss(self, stamp: float, cause: StopCause = StopCause.LOST) -> None:
        """Take word that the measurement of that time gave no usable pose."""
        if self._poses.is_news(stamp):
            self._poses.reject(cause)

    def observe_obstacles(self, stamp: float, points: Array) -> None:
        """Take all that the obstacle sensor saw at that time: points (n, 2) in ``base_link``."""
        self._obstacles.observe(stamp, points)

    def command(self, now: float) -> Actuation:
        """What the vehicle must do from `now`. Call it ten times a second or more."""
        if self.active and (veto := self.interlocks.veto(now)) is not None:
            self.phase, self.hazard = Phase.HALTED, veto
        if now == self._now and self.phase is Phase.DRIVING:
            return self._motion.last_command
        if now < self._now:
            self._forget_the_future()
        if self.phase is Phase.DRIVING and now - self._now > self._limits.resume_window:
            self.phase, self.hazard = Phase.HALTED, StopCause.STALE  # This very process was frozen.
        period = min(max(now - self._now, _PERIOD_RANGE_S[0]), _PERIOD_RANGE_S[1])
        self._now = now
        # The wheels keep their angle in a stop, which keeps the vehicle in its turn while it brakes.
        command = Actuation(0.0, self._motion.last_command.steering)
        if self.active and self._tracker is not None:
            command = self._drive(self._tracker, now, period) or command
        else:
            command = self.interlocks.manual_command(now) or command
        self._motion.record(now, command)
        return command

    def _drive(self, tracker: Tracker, now: float, period: float) -> Actuation | None:
        hazard, estimate = self._poses.hazard(now) or self.interlocks.silence(now), self._poses.estimate
        if hazard is None and estimate is not None:
            pose = self._motion.predict(estimate.pose, estimate.stamp, now)
            hazard = self._place_hazard(tracker, pose) or self._obstacle_hazard(tracker, pose, now)
            if hazard is None:
                actuators, last = self._motion.actuators(now), self._motion.last_command
                tracker.caution = speed_share(estimate, self._limits)
                command = tracker.command(pose, actuators, last, period)
                self.phase = Phase.ARRIVED if tracker.arrived else Phase.DRIVING
                self.hazard = self._waiting_since = None
                return command
        self._hold(hazard or StopCause.NO_POSE, now)
        return None

    def _place_hazard(self, tracker: Tracker, pose: PlanarPose) -> StopCause | None:
        if self._joined:
            deviation = tracker.deviation(pose)
            error, limit = tracker.error(deviation), self._limits.max_error
        else:
            widest, deviation = tracker.join(pose).widest, tracker.deviation(pose)
            beyond_ends = max(-deviation.s, deviation.s - tracker.path.length)
            error, limit = max(widest, beyond_ends), self._limits.max_join_offset
            self._joined = True
        return place_hazard(deviation, tracker.curvature_at(deviation.s)[0], error, limit)

    def _obstacle_hazard(self, tracker: Tracker, pose: PlanarPose, now: float) -> StopCause | None:
        guard = self._obstacles
        if not guard.enabled:
            return None
        if guard.is_blind(now):
            return StopCause.BLIND
        moved = self._motion.predict(PlanarPose(0.0, 0.0, 0.0), guard.stamp, now)
        # By the cruising speed, or the vehicle would creep up to an obstacle in ever shorter hops.
        speed = max(min(self._speed, self._vehicle.max_speed), self._motion.actuators(now).speed)
        return (
            StopCause.OBSTACLE if guard.blocks(tracker.ahead(guard.reach(speed)), pose, moved) else None
        )

    def _hold(self, hazard: StopCause, now: float) -> None:
        """The resume rule: a passing hazard is waited out, but not for so long as to surprise anyone."""
        if self._waiting_since is None:
            self._waiting_since = now
        patient = hazard.passes and now - self._waiting_since <= self._limits.resume_window
        self.phase, self.hazard = Phase.WAITING if patient else Phase.HALTED, hazard

    def _forget_the_future(self) -> None:
        self._motion, self._poses = MotionModel(self._vehicle), PoseMonitor(self._limits)
        self.interlocks.forget_times()
        if self.active:
            self.phase, self.hazard = Phase.HALTED, StopCause.CLOCK_RESET
