"""What stands between a command and Gazebo's drive plugin, as a real base's firmware would."""

import math

import numpy as np

from mono_nav.sim.scenarios import SCENARIOS
from mono_nav.sim.street import Street
from mono_nav.vehicle.description import TRACK_SHARE, Vehicle
from mono_nav.vehicle.kinematics import Actuation, respond

PLUGIN_STEERING_GAIN = 1.0  # 1/s. Fortress has no other, so every release is given this one.
PLUGIN_STEERING_LIMIT_RAD = 1.5  # far beyond the lock, to leave room for overdriving
_COMMAND_TIMEOUT_S = 0.5
_LEAST_YAW_RATE = 0.001  # Below this, the plugin steers straight ahead.
_AT_REST = 0.002  # m/s, and rad/s


def street_of(scenario: str, seed: int) -> Street:
    """The street that the embedded simulator makes of the same scenario and seed."""
    line, street = (np.random.default_rng([seed, part]) for part in range(2))
    chosen = SCENARIOS[scenario]
    return chosen.furnish(Street.along(chosen.centre_line(line), street, chosen.widening), street)


class GazeboBase:
    """Adds a command timeout, and the lags and limits of the vehicle file."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._command = self._actuators = Actuation(0.0, 0.0)
        self._commanded_at = -math.inf
        self._overdrive = None if vehicle.turns_on_the_spot else _Overdrive(vehicle)

    @property
    def at_rest(self) -> bool:
        """Whether the wheels are told to stand still."""
        return not (self._actuators.speed or self._vehicle.yaw_rate(*self._actuators))

    def command(self, command: Actuation, now: float) -> None:
        """Take a command."""
        self._command, self._commanded_at = command, now

    def advance(self, now: float, period: float) -> tuple[float, float]:
        """The speed and the yaw rate to ask of the plugin for the next `period`."""
        is_fresh = 0 <= now - self._commanded_at <= _COMMAND_TIMEOUT_S
        command = self._command if is_fresh else Actuation(0.0, 0.0)
        if self._overdrive is not None and not command.speed:
            command = Actuation(0.0, self._actuators.steering)
        reached = respond(self._vehicle, self._actuators, command, period)
        self._actuators = speed, steering = Actuation(*map(_settled, reached, command))
        if self._overdrive is None:
            return speed, steering
        return speed, speed * self._overdrive.curvature(self._vehicle.curvature(steering), speed, period)


def _settled(reached: float, wanted: float) -> float:
    """A lag alone would never come to rest."""
    return reached if wanted or abs(reached) >= _AT_REST else 0.0


class _Overdrive:
    """AckermannSteering turns each front wheel at a rate in proportion to its error: a lag of a second.

    So it is asked for whatever turn moves the wheels at the rate that the vehicle's would.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._wheels = 0.0
        self._curvatures = (
            np.linspace(-1, 1, 201) * math.sin(PLUGIN_STEERING_LIMIT_RAD) / vehicle.wheelbase
        )
        tangent, inwards = (
            vehicle.wheelbase * self._curvatures,
            TRACK_SHARE * vehicle.width / 2 * self._curvatures,
        )
        self._angles = (np.arctan2(tangent, 1 - inwards) + np.arctan2(tangent, 1 + inwards)) / 2

    def curvature(self, real: float, speed: float, period: float) -> float:
        """What to ask for, so that the wheels are set for the `real` curvature after the `period`."""
        share = -math.expm1(-PLUGIN_STEERING_GAIN * period)
        wanted = self._wheels + (self._angle_for(real) - self._wheels) / share
        curvature = float(np.interp(wanted, self._angles, self._curvatures))
        if abs(speed * curvature) < _LEAST_YAW_RATE:
            curvature = 0.0
        self._wheels += share * (self._angle_for(curvature) - self._wheels)
        return curvature

    def _angle_for(self, curvature: float) -> float:
        """The mean of the two wheels' angles."""
        return float(np.interp(curvature, self._curvatures, self._angles))
