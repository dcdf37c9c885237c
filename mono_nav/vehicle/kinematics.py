"""Dead reckoning from the commands that were sent: where the vehicle is now, given where it was.

The model is the tricycle of Royer et al. 2007 (eq. 11), behind actuators that lag and saturate.
"""

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.vehicle.description import Vehicle

CRAWL_M_S = 0.02  # as good as a stop, and yet a speed at which a yaw rate tells the steering angle
_STEP_S = 0.025
_MEMORY_S = 10.0  # far beyond the age of any pose that may be driven on


class Actuation(NamedTuple):
    """A speed in m/s and a steering angle: what the actuators are told, or what they have reached."""

    speed: float
    steering: float


class PlanarPose(NamedTuple):
    """``base_link``, seen from above."""

    x: float
    y: float
    yaw: float

    @classmethod
    def of(cls, pose: Array) -> "PlanarPose":
        """From a 4x4 pose."""
        return cls(float(pose[0, 3]), float(pose[1, 3]), math.atan2(pose[1, 0], pose[0, 0]))


class _Sent(NamedTuple):
    stamp: float
    command: Actuation
    pose: PlanarPose  # at that moment, by dead reckoning from the first command
    actuators: Actuation


class Handling(NamedTuple):
    """How a vehicle really answers its steering commands."""

    lag: float  # seconds to make 63% of a small step
    # seconds until it begins to; with them, any by which the camera's stamps are late
    delay: float = 0.0
    gain: float = 1.0  # the wheels' angle over the commanded one
    offset: float = 0.0  # radians of the wheels at a command of zero
    understeer: float = 0.0  # radians that are lost for each m/s^2 sideways

    def curvature(self, vehicle: Vehicle, actuators: Actuation) -> float:
        """Of the rear axle's track."""
        wheels = self.gain * actuators.steering + self.offset
        return math.tan(wheels) / (vehicle.wheelbase + self.understeer * actuators.speed**2)

    def steering(self, vehicle: Vehicle, curvature: float, speed: float) -> float:
        """The angle to command for a curvature, or full lock if none gives it."""
        wheels = math.atan(curvature * (vehicle.wheelbase + self.understeer * speed**2))
        return min(max((wheels - self.offset) / self.gain, -vehicle.max_steering), vehicle.max_steering)


def respond(
    vehicle: Vehicle,
    actuators: Actuation,
    command: Actuation,
    duration: float,
    steering_lag: float = 0.0,
) -> Actuation:
    """The actuators after a short `duration` of obeying `command`; with the file's lag, if none is given."""

    def change(gap: float, lag: float, rate: float) -> float:
        return min(max(-gap * math.expm1(-duration / lag), -rate * duration), rate * duration)

    (speed, steering), lag = actuators, steering_lag or vehicle.steering_lag
    return Actuation(
        speed + change(command.speed - speed, vehicle.speed_lag, vehicle.max_braking),
        steering + change(command.steering - steering, lag, vehicle.max_steering_rate),
    )


def roll(pose: PlanarPose, distance: float, curvature: float) -> PlanarPose:
    """The pose a short `distance` along an arc."""
    turn = distance * curvature
    chord = pose.yaw + turn / 2
    return PlanarPose(
        pose.x + distance * math.cos(chord), pose.y + distance * math.sin(chord), pose.yaw + turn
    )


def advance(start: PlanarPose, end: PlanarPose) -> float:
    """Metres along the mean heading, which is the same for every point on the vehicle's centre line."""
    heading = start.yaw + math.remainder(end.yaw - start.yaw, math.tau) / 2
    return (end.x - start.x) * math.cos(heading) + (end.y - start.y) * math.sin(heading)


def seen_from(poses: Array, points: Array) -> Array:
    """Points (n, 2) in the frame of each of the planar poses (m, 3), as (m, n, 2)."""
    dx, dy = points[:, 0] - poses[:, :1], points[:, 1] - poses[:, 1:2]
    cos, sin = np.cos(poses[:, 2:]), np.sin(poses[:, 2:])
    return np.stack([cos * dx + sin * dy, cos * dy - sin * dx], axis=-1)


class MotionModel:
    """Remembers the recent commands, and where they have taken the vehicle."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.vehicle, self.handling = vehicle, Handling(vehicle.steering_lag)
        self._sent: deque[_Sent] = deque()

    @property
    def last_command(self) -> Actuation:
        """The command in force."""
        return self._sent[-1].command if self._sent else Actuation(0.0, 0.0)

    @property
    def last_stamp(self) -> float:
        """When it was sent."""
        return self._sent[-1].stamp if self._sent else -math.inf

    def clear(self) -> None:
        """Forget the commands, as when the clock has been reset."""
        self._sent.clear()

    def record(self, stamp: float, command: Actuation) -> None:
        """Note a command. Stamps must not fall."""
        self._sent.append(_Sent(stamp, command, *self._state_at(stamp)))
        while self._sent[0].stamp < stamp - _MEMORY_S:
            self._sent.popleft()

    def actuators(self, stamp: float) -> Actuation:
        """The speed and the steering angle that a command of that time finds when it takes effect."""
        return self._state_at(stamp)[1]

    def predict(self, pose: PlanarPose, start: float, end: float) -> PlanarPose:
        """The pose at time `end` of a vehicle that was at `pose` at time `start`."""
        first, last = (self._state_at(time - self.handling.delay)[0] for time in (start, end))
        move = complex(last.x - first.x, last.y - first.y) * cmath.rect(1, pose.yaw - first.yaw)
        return PlanarPose(pose.x + move.real, pose.y + move.imag, pose.yaw + last.yaw - first.yaw)

    def spells(self, start: float, end: float) -> list[tuple[Actuation, float]]:
        """The commands that were in force between two times, each with its duration."""
        spells = []
        for sent in reversed(self._sent):
            if end <= start:
                break
            if sent.stamp < end:
                spells.append((sent.command, end - max(sent.stamp, start)))
                end = sent.stamp
        return spells[::-1]

    def _state_at(self, stamp: float) -> tuple[PlanarPose, Actuation]:
        if not self._sent:
            return PlanarPose(0.0, 0.0, 0.0), Actuation(0.0, 0.0)
        earlier = (sent for sent in reversed(self._sent) if sent.stamp <= stamp)
        since, command, pose, actuators = next(earlier, self._sent[0])
        duration = min(stamp - since, _MEMORY_S)  # The clock may have leapt by years.
        vehicle, handling = self.vehicle, self.handling
        for _ in range(steps := math.ceil(duration / _STEP_S)):
            midway = respond(vehicle, actuators, command, duration / steps / 2, handling.lag)
            pose = roll(pose, midway.speed * duration / steps, handling.curvature(vehicle, midway))
            actuators = respond(vehicle, actuators, command, duration / steps, handling.lag)
        return pose, actuators
