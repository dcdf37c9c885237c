"""A stop that keeps to the path.

A car that takes a speed and a yaw rate cannot be told a steering angle at a speed of zero, and
ros2_control's then centre the wheels. A crawl brakes as hard as zero does, and still carries the angle.
"""

import math

import numpy as np

from mono_nav.control.proposal import Proposal
from mono_nav.vehicle.kinematics import CRAWL_M_S, Actuation, MotionModel

_HARMLESS_M = 0.01  # If centred wheels would stray less than this, the stop is a plain zero.
_TIME_MARGIN = 1.5  # for brakes that are weaker or later than the vehicle file says


class Braking:
    """One stop, from the instant at which the vehicle ceases to drive."""

    def __init__(self, motion: MotionModel, proposal: Proposal | None, now: float) -> None:
        self._motion, vehicle = motion, motion.vehicle
        speed, steering, _ = motion.actuators(now)
        roll = abs(speed) * vehicle.speed_lag + speed**2 / (2 * vehicle.max_braking)
        turn = np.ptp(proposal.ahead(roll)[:, 2]) if proposal else 0.0
        stray = max(turn, roll * abs(vehicle.curvature(steering))) * roll / 2
        duration = _TIME_MARGIN * (vehicle.speed_lag + abs(speed) / vehicle.max_braking)
        self._crawl = math.copysign(CRAWL_M_S, speed)
        is_steered = stray > _HARMLESS_M and not vehicle.turns_on_the_spot
        self._until = now + duration if is_steered else -math.inf

    def actuation(self, proposal: Proposal | None, now: float) -> Actuation | None:
        """None once the vehicle rests. With nothing to steer by, the wheels keep their angle."""
        if now >= self._until:
            return None
        steered = (proposal and proposal.actuation) or self._motion.last_command
        return Actuation(self._crawl, steered.steering)
