"""The last stage before the vehicle: it passes a command on, or replaces it with a stop."""

from mono_nav.control.controller import Proposal
from mono_nav.errors import InputError
from mono_nav.safety.causes import Phase, StopCause
from mono_nav.safety.command import Command
from mono_nav.safety.interlocks import Interlocks
from mono_nav.safety.obstacles import ObstacleGuard, ObstacleSettings
from mono_nav.safety.poses import Estimate, PoseMonitor, has_jumped
from mono_nav.safety.settings import SafetySettings
from mono_nav.vehicle.kinematics import Actuation, MotionModel, PlanarPose


class SafetyStage:
    """It alone decides the phase, and every command that it gives out goes into `motion`."""

    def __init__(self, motion: MotionModel, limits: SafetySettings, obstacles: ObstacleSettings) -> None:
        self._motion, self._limits = motion, limits
        self.poses, self.interlocks = PoseMonitor(limits), Interlocks(limits)
        self.obstacles = ObstacleGuard(motion, obstacles)
        self.phase = Phase.IDLE
        self.cause: StopCause | None = StopCause.STOPPED
        self._has_set_off = False
        self._waiting_since: float | None = None

    def start(self) -> None:
        """Let the vehicle drive as soon as nothing forbids it."""
        if (veto := self.interlocks.veto(self._motion.last_stamp)) is not None:
            raise InputError(veto.value)
        if not self.phase.active:
            self.interlocks.set_off(self._motion.last_stamp)
            self.phase, self.cause = Phase.WAITING, StopCause.UNCONFIRMED
            self._has_set_off, self._waiting_since = False, None

    def stand(self, cause: StopCause) -> None:
        """Stop, and stay stopped."""
        self.phase, self.cause = Phase.IDLE, cause
        self.interlocks.dismiss_navigator()

    def observe(self, estimate: Estimate, now: float) -> None:
        """Take a pose of ``base_link`` in the path's frame."""
        last = self.poses.estimate
        if self.poses.accept(estimate, now) and last and self.phase.active and self._has_set_off:
            expected = self._motion.predict(last.pose, last.stamp, estimate.stamp)
            if has_jumped(last.pose, expected, estimate.pose, self._limits):
                self._halt(StopCause.JUMPED)

    def pose(self, now: float) -> PlanarPose | None:
        """Where the vehicle is at this instant, if it is to be steered."""
        self._check_clock(now)
        estimate = self.poses.estimate
        if estimate is None or not self.phase.active or self.poses.fault(now):
            return None
        return self._motion.predict(estimate.pose, estimate.stamp, now)

    def last_word(self, proposal: Proposal | None, now: float) -> Command:
        """What the vehicle must do from `now`."""
        is_repeat = self.phase is Phase.DRIVING and now == self._motion.last_stamp
        if self.phase.active:
            self._decide(self._objection(proposal, now), now)
        if self.phase is Phase.DRIVING and proposal and proposal.actuation:
            actuation = self._motion.last_command if is_repeat else proposal.actuation
        else:
            # The wheels keep their angle, which keeps the vehicle in its turn while it brakes.
            stop = Actuation(0.0, self._motion.last_command.steering)
            actuation = self.interlocks.manual_command(now) or stop
        self._motion.record(now, actuation)
        speed, steering = map(float, actuation)
        return Command(speed, speed * self._motion.vehicle.curvature(steering), steering, self.cause)

    def _objection(self, proposal: Proposal | None, now: float) -> StopCause | None:
        cause = self.interlocks.veto(now) or self.poses.fault(now) or self.interlocks.silence(now)
        if cause or proposal is None:
            return cause or StopCause.NO_POSE
        self._has_set_off = True
        if proposal.actuation is None:
            return StopCause.OUTSIDE_LAW
        limits = self._limits
        if abs(proposal.error) > (limits.max_join_offset if proposal.joining else limits.max_error):
            return StopCause.FAR_OFF
        return StopCause.ARRIVED if proposal.arrived else self.obstacles.fault(proposal, now)

    def _decide(self, cause: StopCause | None, now: float) -> None:
        """The resume rule: what passes is waited out, but not for so long as to surprise anyone."""
        self.cause = cause
        if cause is None or cause is StopCause.ARRIVED:
            self.phase, self._waiting_since = Phase.ARRIVED if cause else Phase.DRIVING, None
            return
        self._waiting_since = now if self._waiting_since is None else self._waiting_since
        if cause.passes and now - self._waiting_since <= self._limits.resume_window:
            self.phase = Phase.WAITING
        else:
            self._halt(cause)

    def _check_clock(self, now: float) -> None:
        elapsed = now - self._motion.last_stamp
        if elapsed < 0:
            self._motion.clear()
            self.interlocks.forget_times()
            self.poses = PoseMonitor(self._limits)
            self._halt(StopCause.CLOCK_RESET)
        elif elapsed > self._limits.resume_window and self.phase is Phase.DRIVING:
            self._halt(StopCause.STALE)  # This very process was frozen.

    def _halt(self, cause: StopCause) -> None:
        if self.phase.active:
            self.phase, self.cause = Phase.HALTED, cause
