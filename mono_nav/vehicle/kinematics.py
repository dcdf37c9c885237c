"""Dead reckoning from the commands that were sent: where the vehicle is now, given where it was.

A car is the tricycle of Royer et al. 2007 (eq. 11), and the other kinds are a unicycle; each behind
actuators that lag and saturate.
"""

import cmath
import math
from collections import deque
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.vehicle.description import Vehicle

CRAWL_M_S = 0.02  # as good as a stop, and yet a speed at which a yaw rate tells the steering angle
_STEP_S, _CHORD_S = 0.025, 0.25
_MEMORY_S = 10.0  # far beyond the age of any pose that may be driven on


class Actuation(NamedTuple):
    """A speed in m/s, and a steering: a car's angle, or another kind's yaw rate."""

    speed: float
    steering: float


class Actuators(NamedTuple):
    """What the actuators have reached."""

    speed: float = 0.0
    steering: float = 0.0  # of the servo
    linkage: float = 0.0  # which the servo drags along, once it has crossed the backlash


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
    actuators: Actuators


class Handling(NamedTuple):
    """How a vehicle really answers its steering commands, as its camera sees it."""

    lag: float  # seconds to make 63% of a small step
    delay: float = (
        0.0  # seconds until it begins to; with them, any by which the camera's stamps are late
    )
    gain: float = 1.0  # the real steering over the commanded one
    offset: float = 0.0  # at a command of zero: radians of a car's wheels, or another kind's curvature
    understeer: float = 0.0  # radians of a car's steering that are lost for each m/s^2 sideways
    backlash: float = 0.0  # radians of free play in a car's steering
    slip: float = 0.0  # radians by which base_link drifts outwards, for each m/s^2 sideways
    camera_yaw: float = 0.0  # radians by which the camera points left of where the poses take it to

    @property
    def play(self) -> float:
        """Of the linkage, to either side of the servo."""
        return max(self.backlash, 0.0) / 2

    def yaw_rate(self, vehicle: Vehicle, actuators: Actuators) -> float:
        """In rad/s."""
        speed, _, linkage = actuators
        if vehicle.turns_on_the_spot:
            return self.gain * linkage + self.offset * speed
        wheelbase = vehicle.wheelbase + self.understeer * speed**2
        return speed * math.tan(self.gain * linkage + self.offset) / wheelbase

    def steering(self, vehicle: Vehicle, curvature: float, speed: float) -> float:
        """Where the linkage must be for that much yaw in a metre forwards, or its limit."""
        if vehicle.turns_on_the_spot:
            real = (curvature - self.offset) * speed
        else:
            real = math.atan(curvature * (vehicle.wheelbase + self.understeer * speed**2)) - self.offset
        most, _ = vehicle.steering_limits
        return clipped(real / self.gain, -most, most)

    def sideslip(self, vehicle: Vehicle, actuators: Actuators) -> float:
        """Radians by which the travel is left of the vehicle's axis."""
        return -self.slip * abs(actuators.speed) * self.yaw_rate(vehicle, actuators)

    def true_pose(self, vehicle: Vehicle, seen: PlanarPose) -> PlanarPose:
        """A pose was worked out from the camera's, so its error is a turn about the camera."""
        yaw, lever = seen.yaw - self.camera_yaw, complex(vehicle.camera.x, vehicle.camera.y)
        shift = lever * (cmath.rect(1, seen.yaw) - cmath.rect(1, yaw))
        return PlanarPose(seen.x + shift.real, seen.y + shift.imag, yaw)

    def respond(
        self, vehicle: Vehicle, actuators: Actuators, command: Actuation, duration: float
    ) -> Actuators:
        """The actuators after a short `duration` of obeying `command`."""
        speed, steering, linkage = actuators
        speed += _change(command.speed - speed, vehicle.speed_lag, vehicle.max_braking, duration)
        steering += _change(command.steering - steering, self.lag, vehicle.steering_limits[1], duration)
        return Actuators(speed, steering, clipped(linkage, steering - self.play, steering + self.play))

    def rolled(
        self, vehicle: Vehicle, pose: PlanarPose, actuators: Actuators, duration: float
    ) -> PlanarPose:
        """The pose after a short `duration` with the actuators as they are."""
        turn, metres = self.yaw_rate(vehicle, actuators) * duration, actuators.speed * duration
        chord = pose.yaw + turn / 2 + self.sideslip(vehicle, actuators)
        return PlanarPose(
            pose.x + metres * math.cos(chord), pose.y + metres * math.sin(chord), pose.yaw + turn
        )

    def driven(
        self,
        vehicle: Vehicle,
        pose: PlanarPose,
        actuators: Actuators,
        command: Actuation,
        duration: float,
    ) -> tuple[PlanarPose, Actuators]:
        """The pose and the actuators after any `duration` of obeying `command`."""
        for _ in range(steps := math.ceil(duration / _STEP_S)):
            before, actuators = actuators, self.respond(vehicle, actuators, command, duration / steps)
            midway = Actuators(
                (before.speed + actuators.speed) / 2, 0.0, (before.linkage + actuators.linkage) / 2
            )
            pose = self.rolled(vehicle, pose, midway, duration / steps)
        return pose, actuators


def respond(vehicle: Vehicle, actuators: Actuation, command: Actuation, duration: float) -> Actuation:
    """The speed and steering of a vehicle that is as its file says, after a short `duration`."""
    reached = Handling(vehicle.steering_lag).respond(vehicle, Actuators(*actuators), command, duration)
    return Actuation(reached.speed, reached.steering)


def clipped(value: float, least: float, most: float) -> float:
    """As `np.clip`, in a tenth of the time."""
    return least if value < least else min(value, most)


def _change(gap: float, lag: float, rate: float, duration: float) -> float:
    return clipped(-gap * math.expm1(-duration / lag), -rate * duration, rate * duration)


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
        # By what factor and by how many seconds the poses differ from the file's answer to the speed.
        self.speed_gain, self.speed_delay = 1.0, 0.0
        self._sent: deque[_Sent] = deque()

    @property
    def rolling_time(self) -> float:
        """Seconds of its present speed that a predicted vehicle still covers, when told to stop."""
        return max(self.vehicle.speed_lag + self.speed_delay - self.handling.delay, 0.0)

    def real_speed(self, modelled: float, commanded: float) -> float:
        """That of a predicted vehicle, whose actuators have reached the one, on their way to the other."""
        trailing = self.rolling_time / self.vehicle.speed_lag - 1
        return self.speed_gain * (modelled - min(trailing, 1.0) * (commanded - modelled))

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

    def actuators(self, stamp: float) -> Actuators:
        """As a command of that time finds them when it takes effect."""
        return self._state_at(stamp)[1]

    def predict(self, pose: PlanarPose, start: float, end: float) -> PlanarPose:
        """The pose at time `end` of a vehicle that was at `pose` at time `start`."""
        first, last = (self._state_at(time - self.handling.delay)[0] for time in (start, end))
        move = complex(last.x - first.x, last.y - first.y) * cmath.rect(1, pose.yaw - first.yaw)
        return PlanarPose(pose.x + move.real, pose.y + move.imag, pose.yaw + last.yaw - first.yaw)

    def travel(self, start: float, end: float) -> float:
        """Metres forwards in that time, for a vehicle whose speed answers as its file says."""
        times = np.linspace(start, end, math.ceil((end - start) / _CHORD_S) + 1).tolist()
        return sum(starmap(advance, pairwise(self._state_at(time)[0] for time in times)))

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

    def _state_at(self, stamp: float) -> tuple[PlanarPose, Actuators]:
        if not self._sent:
            return PlanarPose(0.0, 0.0, 0.0), Actuators()
        earlier = (sent for sent in reversed(self._sent) if sent.stamp <= stamp)
        since, command, pose, actuators = next(earlier, self._sent[0])
        duration = min(stamp - since, _MEMORY_S)  # The clock may have leapt by years.
        return self.handling.driven(self.vehicle, pose, actuators, command, duration)
