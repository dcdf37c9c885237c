"""Turning on the spot, to a heading."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.control.approach import Approach
from mono_nav.control.proposal import Pace, Proposal
from mono_nav.control.servo import command_period
from mono_nav.geometry.pose import wrap_angle
from mono_nav.route.manoeuvres import ON_THE_SPOT, Turn
from mono_nav.vehicle.kinematics import Actuation, MotionModel, PlanarPose, clipped

_TOLERANCE_RAD, _CRAWL_RAD_S = 0.005, 0.04
_SHARE_OF_RATE, _SHARE_OF_ACCELERATION = 0.7, 0.4  # of the limits; the rest is for a gain that is off
_WARY_SHARE = 0.5  # of the rate, while the steering is not known
_FIRST_GUESS_RAD = 2.5  # at the most: a longer turn's start would be taken for a lap later
_SWEEP_STEP_RAD = 0.1


class TurnController:
    """It goes round the way that was taught, also if that is the long way."""

    def __init__(self, turn: Turn, motion: MotionModel) -> None:
        self._turn, self._motion = turn, motion
        self._approach = Approach(_TOLERANCE_RAD, _CRAWL_RAD_S)
        self._turned = clipped(turn.angle / 2, -_FIRST_GUESS_RAD, _FIRST_GUESS_RAD)
        self._place: tuple[float, float] | None = None  # where it began to turn
        self.progress = turn.start

    def propose(self, pose: PlanarPose, now: float, pace: Pace) -> Proposal:
        """The next command."""
        vehicle, handling, actuators = (
            self._motion.vehicle,
            self._motion.handling,
            self._motion.actuators(now),
        )
        self._place = self._place or (pose.x, pose.y)
        self._turned += wrap_angle(pose.yaw - self._turn.heading - self._turned)
        rate = handling.yaw_rate(vehicle, actuators)
        left = self._turn.angle - self._turned - rate * handling.lag
        wanted = math.copysign(self._rate(abs(left), pace), left) / handling.gain
        last, change = (
            self._motion.last_command.steering,
            self._acceleration * command_period(self._motion, now),
        )
        if wanted * last <= 0 or abs(wanted) > abs(last):  # It may always slow at once.
            from_here = last if wanted * last > 0 else 0.0
            wanted = clipped(wanted, from_here - change, from_here + change)
        return Proposal(
            Actuation(0.0, vehicle.steering_for(0.0, wanted)),
            pose,
            error=math.dist(pose[:2], self._place),
            arrived=self._approach.is_over(abs(left), rate, now),
            cruise=0.0,
            gear=ON_THE_SPOT,
            ahead=lambda _: self._sweep(pose),
        )

    @property
    def _acceleration(self) -> float:
        return _SHARE_OF_ACCELERATION * self._motion.vehicle.max_yaw_acceleration

    def _rate(self, left: float, pace: Pace) -> float:
        """No wheel goes faster than the cruising speed."""
        vehicle = self._motion.vehicle
        top = min(_SHARE_OF_RATE * vehicle.max_yaw_rate, pace.cruise / (vehicle.width / 2))
        share = min(pace.caution, 1 - (1 - _WARY_SHARE) * pace.doubt.turns)
        closing = self._approach.speed(left, self._motion.handling.lag)
        return min(share * top, math.sqrt(2 * self._acceleration * left), closing)

    def _sweep(self, pose: PlanarPose) -> Array:
        left = self._turn.angle - self._turned
        turns = np.linspace(0, left, math.ceil(abs(left) / _SWEEP_STEP_RAD) + 1)
        poses: Array = np.array(pose) + np.outer(turns, [0, 0, 1])
        return poses
