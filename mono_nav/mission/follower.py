"""Poses and a path in, commands out: the controller proposes, and the safety stage has the last word."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path as File

from mono_nav.control.controller import Controller
from mono_nav.control.proposal import Pace
from mono_nav.errors import RouteError
from mono_nav.route.path import Path
from mono_nav.safety.causes import Phase, StopCause
from mono_nav.safety.command import Command
from mono_nav.safety.obstacles import ObstacleSettings
from mono_nav.safety.poses import Estimate
from mono_nav.safety.settings import SafetySettings
from mono_nav.safety.stage import SafetyStage
from mono_nav.settings import Settings, setting
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Handling, MotionModel
from mono_nav.vehicle.knowledge import Knowledge
from mono_nav.vehicle.learning import HandlingLearner
from mono_nav.vehicle.memory import Memory

# After these, what was last learned may have been the fault.
_SUSPECT = (
    StopCause.FAR_OFF,
    StopCause.OUTSIDE_LAW,
    StopCause.JUMPED,
    StopCause.STALLED,
    StopCause.RUNAWAY,
    StopCause.FROZEN,
    StopCause.BAD_ODOMETRY,
)


@dataclass(frozen=True)
class FollowerSettings(Settings):
    """How a path is driven."""

    speed: float = setting(1.0, "Metres a second, where the path allows", low=0.05, high=30)
    settling_distance: float = setting(1.0, "Metres in which an error shrinks by e", low=0.1, high=50)
    safety: SafetySettings = field(default_factory=SafetySettings)
    obstacles: ObstacleSettings = field(default_factory=ObstacleSettings)


class Follower:
    """Drives a vehicle along a path. All times are seconds on the clock that stamps the poses.

    Whatever is sensed goes to `safety`, through which alone it reaches the controller. What it learns
    of the vehicle is kept in the file `learned`, if one is given.
    """

    def __init__(
        self, vehicle: Vehicle, settings: FollowerSettings, learned: File | None = None
    ) -> None:
        self._motion, self._settling_distance = MotionModel(vehicle), settings.settling_distance
        self.vehicle = vehicle
        self._learner = HandlingLearner(self._motion)
        self._memory = Memory(learned, vehicle) if learned else None
        self._lesson: Estimate | None = None
        self._has_learned = False  # anything that is not yet kept
        self._controller: Controller | None = None
        self.safety = SafetyStage(self._motion, settings.safety, settings.obstacles)
        self.speed = settings.speed  # may be changed on the way
        self._no_path: StopCause | None = None
        self.path_fault = ""  # why it has no path, if so
        self.set_path(None)

    def command(self, now: float) -> Command:
        """What the vehicle must do from `now`. Call it ten times a second or more."""
        self._learn(now)
        pose, controller, proposal = self.safety.pose(now), self._controller, None
        if pose and controller:
            pace = Pace(self.speed, self.safety.poses.caution, self._learner.doubt)
            proposal = controller.propose(pose, now, pace)
        command = self.safety.last_word(proposal, now)
        if controller and self.phase is Phase.ARRIVED:
            controller.finished = True
            self.remember()
        self._lesson = self.safety.vouched_for
        return command

    @property
    def phase(self) -> Phase:
        """How the drive stands."""
        return self.safety.phase

    @property
    def progress(self) -> float:
        """Metres along the path."""
        return self._controller.progress if self._controller else 0.0

    @property
    def handling(self) -> Handling:
        """As it has been learned so far."""
        return self._motion.handling

    @property
    def knowledge(self) -> Knowledge:
        """The same, with all else that is learned, and how well."""
        return self._learner.knowledge

    def remember(self) -> None:
        """Write what has been learned. It may wait for the disk, so the vehicle must have been stopped."""
        if self._memory and self._has_learned:
            self._memory.keep(self.knowledge)
        self._has_learned = False

    def set_path(self, path: Path | None) -> None:
        """Change path, also while driving. No path, or one that is refused, stops the vehicle."""
        if path is None:
            self.refuse_path(StopCause.NO_PATH)
            return
        try:
            self._controller = Controller(path, self._motion, self._settling_distance, self._controller)
        except RouteError as error:
            self.refuse_path(StopCause.PATH_REFUSED, str(error))
            raise
        if self._no_path:
            self.safety.stand(StopCause.STOPPED)
        self._no_path, self.path_fault = None, ""

    def refuse_path(self, cause: StopCause, reason: str = "") -> None:
        """Stop, along the path that it had, and have none."""
        self._no_path, self.path_fault = cause, reason or cause.value
        self.stop()

    def start(self) -> None:
        """Drive from wherever the vehicle is to the end of the path."""
        if self.path_fault or self._controller is None:
            raise RouteError(self.path_fault)
        is_new_drive = not self.phase.active
        self.safety.start()
        if is_new_drive:
            self._controller.rejoin()
            if self._memory and self._memory.has_news:
                self._learner.resume(self._memory.recall())

    def pause(self) -> None:
        """Stop, and stay stopped. A start goes on in the same lap."""
        self.safety.stand(self._no_path or StopCause.PAUSED)

    def stop(self) -> None:
        """Stop, and forget how much of the path has been driven."""
        self.safety.stand(self._no_path or StopCause.STOPPED)
        if self._controller is not None:
            self._controller.finished = True

    def _learn(self, now: float) -> None:
        """From the pose of the command before, so that the answer to a new one need not wait."""
        if estimate := self._lesson:
            wheels = partial(self.safety.odometer.between, now=now)
            self._learner.learn(estimate.stamp, estimate.pose, estimate.variances, wheels)
            self.safety.latency = self._learner.latency.estimate.seconds
            self._has_learned = True
        elif self.phase is Phase.HALTED and self.safety.cause(now) in _SUSPECT:
            self._learner.relearn()
            self._has_learned = False
        else:
            self._learner.interrupt()
            if not self.safety.is_busy:
                self.remember()
