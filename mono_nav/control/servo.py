"""The command that brings a lagging steering, with play in it, to where it is wanted."""

import math

from mono_nav.vehicle.kinematics import Actuators, MotionModel, clipped

_RESPONSE_SHARE = 0.5  # Overdriving the steering cuts its lag to this share; less amplifies noise.
_TAKE_UP = 3.0  # The play is crossed this many times as fast; at once, the servo would chatter.
_PERIOD_RANGE_S = (0.001, 0.2)  # A pause between two commands must not become a leap.


def command_period(motion: MotionModel, now: float) -> float:
    """How long the next command is likely to last."""
    return clipped(now - motion.last_stamp, *_PERIOD_RANGE_S)


def response_time(motion: MotionModel, period: float) -> float:
    """How long the steering takes to get where `overdriven` sends it."""
    return max(_RESPONSE_SHARE * motion.handling.lag, period)


def overdriven(motion: MotionModel, actuators: Actuators, wanted: float, period: float) -> float:
    """The steering to command, for the linkage to be at `wanted` after the response time."""
    (most, fastest), lag, play = (
        motion.vehicle.steering_limits,
        motion.handling.lag,
        motion.handling.play,
    )
    wanted += clipped(_TAKE_UP * (wanted - actuators.linkage), -play, play)
    overdrive = math.expm1(-period / response_time(motion, period)) / math.expm1(-period / lag)
    reach = fastest * period / -math.expm1(-period / lag)  # More would only ask for over the rate limit.
    step = clipped(overdrive * (wanted - actuators.steering), -reach, reach)
    return clipped(actuators.steering + step, -most, most)
