"""The last stage before the vehicle: it passes a command on, or replaces it with a stop."""

from mono_nav.control.proposal import Proposal
from mono_nav.errors import InputError
from mono_nav.geometry.pose import wrap_angle
from mono_nav.route.manoeuvres import ON_THE_SPOT
from mono_nav.safety.braking import Braking
from mono_nav.safety.causes import Phase, StopCause
from mono_nav.safety.command import Command
from mono_nav.safety.cross_check import CrossCheck, Odometer, Travel
from mono_nav.safety.interlocks import Interlocks
from mono_nav.safety.obstacles import ObstacleGuard, ObstacleSettings
from mono_nav.safety.poses import Estimate, PoseMonitor, has_jumped
from mono_nav.safety.settings import SafetySettings
from mono_nav.vehicle.kinematics import Actuation, MotionModel, PlanarPose, advance

_SIGMAS = 3.0  # of a pose's position, which the cross-check allows for
_SPOT_LEVER_M = 1.0  # at which a turn on the spot is cross-checked as a distance


class SafetyStage:
    """It alone decides the phase, and every command that it gives out goes into `motion`."""

    def __init__(self, motion: MotionModel, limits: SafetySettings, obstacles: ObstacleSettings) -> None:
        self._motion, self._limits = motion, limits
        self.poses, self.interlocks = PoseMonitor(limits), Interlocks(limits)
        self.odometer, self._cross_check = Odometer(motion.vehicle.max_speed), CrossCheck()
        self.obstacles = ObstacleGuard(motion, obstacles)
        self.phase, self.halts = Phase.IDLE, 0
        self._cause: StopCause | None = StopCause.STOPPED
        self._waiting_since: float | None = None
        self._braking: Braking | None = None
        self._steered_from: tuple[PlanarPose, float] | None = None  # lately, in this drive
        self._was_driving = self._contradicted = self._is_on_the_spot = False
        self.latency = 0.0  # seconds by which the poses' stamps are later than the odometry's

    def last_word(self, proposal: Proposal | None, now: float) -> Command:
        """What the vehicle must do from `now`: as proposed, as the operator says, or stop."""
        last, was_driving = self._motion.last_command, self._was_driving
        if self.phase.active:
            self._decide(self._objection(proposal, now), now)
        self._was_driving = self.phase is Phase.DRIVING
        if self._was_driving and proposal and proposal.actuation:
            self._braking, self._is_on_the_spot = None, proposal.gear == ON_THE_SPOT
            actuation = last if was_driving and now == self._motion.last_stamp else proposal.actuation
        elif manual := self.interlocks.manual_command(now):
            self._braking, actuation = None, manual
        else:
            actuation = self._stop(proposal, now, was_driving)
        self._motion.record(now, actuation)
        (speed, steering), vehicle = map(float, actuation), self._motion.vehicle
        angle = 0.0 if vehicle.turns_on_the_spot else steering
        return Command(speed, vehicle.yaw_rate(speed, steering), angle, self.cause(now))

    def cause(self, now: float) -> StopCause | None:
        """Why the vehicle is not following its path."""
        return self.interlocks.veto(now) or self._cause

    @property
    def is_busy(self) -> bool:
        """Whether the vehicle drives, may drive on by itself, or has yet to be brought to rest."""
        return self.phase.active or self._was_driving or self._braking is not None

    @property
    def vouched_for(self) -> Estimate | None:
        """The last pose, if the vehicle is driving, the pose is sharp, and no witness disputes it."""
        is_sure = self.phase is Phase.DRIVING and self.poses.caution == 1 and self._cross_check.is_calm
        return self.poses.estimate if is_sure else None

    def start(self) -> None:
        """Let the vehicle drive as soon as nothing forbids it."""
        if (veto := self.interlocks.veto(self._motion.last_stamp)) is not None:
            raise InputError(veto.value)
        if not self.phase.active:
            self.interlocks.set_off(self._motion.last_stamp)
            self.phase, self._cause, self._waiting_since = Phase.WAITING, StopCause.UNCONFIRMED, None
            self._cross_check, self._steered_from, self._contradicted = CrossCheck(), None, False

    def stand(self, cause: StopCause) -> None:
        """Stop, and stay stopped."""
        self.phase, self._cause = Phase.IDLE, cause
        self.interlocks.dismiss_navigator()

    def observe(self, estimate: Estimate, now: float) -> None:
        """Take a pose of ``base_link`` in the path's frame."""
        last = self.poses.estimate
        is_compared = self.poses.accept(estimate, now) and self._steered_from and self.is_busy
        if is_compared and last and (cause := self._contradiction(last, estimate, now)):
            self._contradicted = True
            self._halt(cause)

    def pose(self, now: float) -> PlanarPose | None:
        """Where the vehicle will be when a command that is sent now takes effect, if it is to be steered.

        With no pose to trust, a stop is steered by dead reckoning from the last that was.
        """
        self._check_clock(now)
        if not self.is_busy:
            return None
        if self.poses.estimate and not self.poses.fault(now) and not self._contradicted:
            stamp, seen, _ = self.poses.estimate
            pose = self._motion.handling.true_pose(self._motion.vehicle, seen)
        elif self._steered_from and (self._was_driving or self._braking):
            pose, stamp = self._steered_from
        else:
            return None
        then = now + self._motion.handling.delay
        self._steered_from = self._motion.predict(pose, stamp, then), then
        return self._steered_from[0]

    def _contradiction(self, last: Estimate, new: Estimate, now: float) -> StopCause | None:
        """Do the odometry and the commands bear out the motion between two poses?"""
        expected = self._motion.predict(last.pose, last.stamp, new.stamp)
        if has_jumped(last.pose, expected, new.pose, self._limits):
            return StopCause.JUMPED
        if self.phase is not Phase.DRIVING:  # Wheels skid in a stop, and at rest there is only noise.
            return None
        seen, commanded = advance(last.pose, new.pose), advance(last.pose, expected)
        wheels = self.odometer.between(last.stamp - self.latency, new.stamp - self.latency, now)
        if self._is_on_the_spot:  # Skidding wheels are no witness of that.
            seen, commanded = (
                _SPOT_LEVER_M * wrap_angle(pose.yaw - last.pose.yaw) for pose in (new.pose, expected)
            )
            wheels = None
        step = Travel(new.stamp - last.stamp, seen, seen if wheels is None else wheels, commanded)
        # A picture that tells nothing new is borne for as long as a missing one.
        max_metres = self._limits.max_jump + _SIGMAS * new.position_sigma
        return self._cross_check.fault(step, max_metres, self.poses.timeout)

    def _objection(self, proposal: Proposal | None, now: float) -> StopCause | None:
        cause = self.interlocks.veto(now) or self.poses.fault(now) or self.interlocks.silence(now)
        if proposal is None:
            return cause or StopCause.NO_POSE
        if proposal.join_width > self._limits.max_join_offset:  # It is told once, so it cannot wait.
            return StopCause.FAR_OFF if proposal.actuation else StopCause.OUTSIDE_LAW
        if cause or proposal.actuation is None:
            return cause or StopCause.OUTSIDE_LAW
        if abs(proposal.error) > self._limits.max_error:
            return StopCause.FAR_OFF
        return StopCause.ARRIVED if proposal.arrived else self.obstacles.fault(proposal, now)

    def _stop(self, proposal: Proposal | None, now: float, begins: bool) -> Actuation:
        if begins:
            self._braking = Braking(self._motion, proposal, now)
        if self._braking and (actuation := self._braking.actuation(proposal, now)):
            return actuation
        self._braking = None
        held = self._motion.last_command.steering
        return Actuation(0.0, self._motion.vehicle.steering_for(0.0, 0.0, held))

    def _decide(self, cause: StopCause | None, now: float) -> None:
        """The resume rule: what passes is waited out, but not for so long as to surprise anyone."""
        self._cause = cause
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
            self.poses, self._braking, self._steered_from = PoseMonitor(self._limits), None, None
            self._halt(StopCause.CLOCK_RESET)
        elif elapsed > self._limits.resume_window and self.phase is Phase.DRIVING:
            self._was_driving = False  # This very process was frozen: there is nothing left to steer.
            self._halt(StopCause.STALE)

    def _halt(self, cause: StopCause) -> None:
        if self.phase.active:
            self.phase, self._cause, self.halts = Phase.HALTED, cause, self.halts + 1
