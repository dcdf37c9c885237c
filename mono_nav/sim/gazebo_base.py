"""What stands between a command and Gazebo's AckermannSteering, as a real base's firmware would."""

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
_AT_REST_M_S = 0.002


def street_of(scenario: str, seed: int) -> Street:
    """The street that the embedded simulator makes of the same scenario and seed."""
    line, street = (np.random.default_rng([seed, part]) for part in range(2))
    chosen = SCENARIOS[scenario]
    return chosen.furnish(Street.along(chosen.centre_line(line), street, chosen.widening), street)


class GazeboBase:
    """Adds a command timeout, and the lags and limits of the vehicle file.

    The plugin turns each front wheel at a rate in proportion to its error, which alone makes a lag of
    a second. So it is asked for whatever turn moves the wheels at the rate that the vehicle's would.
    """

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self._command = self._actuators = Actuation(0.0, 0.0)
        self._commanded_at, self._wheels = -math.inf, 0.0
        self._curvatures = (
            np.linspace(-1, 1, 201) * math.sin(PLUGIN_STEERING_LIMIT_RAD) / vehicle.wheelbase
        )
        tangent, inwards = (
            vehicle.wheelbase * self._curvatures,
            TRACK_SHARE * vehicle.width / 2 * self._curvatures,
        )
        self._angles = (np.arctan2(tangent, 1 - inwards) + np.arctan2(tangent, 1 + inwards)) / 2

    @property
    def at_rest(self) -> bool:
        """Whether the wheels are told to stand still."""
        return self._actuators.speed == 0

    def command(self, command: Actuation, now: float) -> None:
        """Take a command."""
        self._command, self._commanded_at = command, now

    def advance(self, now: float, period: float) -> tuple[float, float]:
        """The speed and the yaw rate to ask of the plugin for the next `period`."""
        fresh = 0 <= now - self._commanded_at <= _COMMAND_TIMEOUT_S and self._command.speed
        command = self._command if fresh else Actuation(0.0, self._actuators.steering)
        speed, steering = respond(self._vehicle, self._actuators, command, period)
        if not command.speed and abs(speed) < _AT_REST_M_S:
            speed = 0.0
        self._actuators = Actuation(speed, steering)
        share = -math.expm1(-PLUGIN_STEERING_GAIN * period)
        wanted = (
            self._wheels + (self._angle_for(self._vehicle.curvature(steering)) - self._wheels) / share
        )
        curvature = float(np.interp(wanted, self._angles, self._curvatures))
        if abs(speed * curvature) < _LEAST_YAW_RATE:
            curvature = 0.0
        self._wheels += share * (self._angle_for(curvature) - self._wheels)
        return speed, speed * curvature

    def _angle_for(self, curvature: float) -> float:
        """The mean of the two wheels' angles."""
        return float(np.interp(curvature, self._curvatures, self._angles))
