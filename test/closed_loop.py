"""A follower on a kinematic vehicle, with poses that are late and noisy."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from mono_nav.mission.follower import Follower, FollowerSettings
from mono_nav.safety.poses import Estimate
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Actuation, PlanarPose

PERIOD_S = 0.02
CERTAIN = np.eye(6) * 1e-5
_LATENCY_PERIODS = 5
_SUBSTEPS = 4


@dataclass
class Base:
    """What the vehicle really is. It takes a speed and a yaw rate. The defaults are as in its file."""

    lag: float = 0.25
    steering_gain: float = 1.0
    steering_offset: float = 0.0
    backlash: float = 0.0
    understeer: float = 0.0
    speed_gain: float = 1.0
    speed_lag: float = 0.2
    acceleration: float = 3.0
    braking: float = 3.0
    delay: float = 0.0
    centres: bool = False  # its wheels, at a speed of zero
    jammed_at: float | None = None
    odometry_gain: float | None = None  # None for no odometry


class ClosedLoop:
    """Poses come 0.1 s late. `sense` may alter one, or return None to withhold it."""

    def __init__(self, path, start=(0, 0, 0), speed=2.0, base=None, frame_period=0.1, **settings):
        self.path, self.vehicle, self.base = path, Vehicle(), base or Base()
        self.follower = Follower(self.vehicle, FollowerSettings(speed=speed, **settings))
        self.safety = self.follower.safety
        self.follower.set_path(path)
        self.follower.start()
        self.pose, self.speed, self.steering = np.array(start, float), 0.0, 0.0
        self.sense = lambda estimate: estimate
        self.report = lambda stamp, pose: self.safety.odometer.add(stamp, pose)
        self.deviations, self.commands, self.causes = [], [], []
        self._periods, self._periods_a_pose = 0, round(frame_period / PERIOD_S)
        self._rng, self._in_transit = np.random.default_rng(0), deque()
        self._orders, self._aim = deque([(0.0, 0.0)] * round(self.base.delay / PERIOD_S)), 0.0
        self._linkage, self._odometry = 0.0, np.array([7.0, -3.0, 2.0])

    @property
    def now(self):
        return 100 + self._periods * PERIOD_S

    @property
    def outcome(self):
        return self.follower.phase, self.causes[-1]

    def run(self, duration):
        for _ in range(round(duration / PERIOD_S)):
            self._measure()
            command = self.follower.command(self.now)
            self.commands.append(Actuation(command.speed, command.steering))
            self.causes.append(command.cause)
            self.deviations.append(self.path.deviation(*self.pose, near=self._near()))
            self._move(command)
            self._periods += 1
        return self

    def finish(self):
        while self.follower.phase.active and self.now < 400:
            self.run(1.0)
        return self.run(2.0)

    def lateral(self, after=-math.inf):
        return np.array([abs(deviation.lateral) for deviation in self.deviations if deviation.s > after])

    def stops(self):
        """The causes of all since it first set off."""
        return set(self.causes[self.causes.index(None) :]) - {None}

    def _near(self):
        is_steered = self.safety.is_busy or not self.deviations
        return self.follower.progress if is_steered else self.deviations[-1].s

    def _measure(self):
        if self.base.odometry_gain is not None:
            self.report(self.now, PlanarPose(*self._odometry))
        if self._periods % self._periods_a_pose == 0:
            noisy = self.pose + self._rng.normal(0, [0.003, 0.003, 0.0005])
            estimate = Estimate(self.now, PlanarPose(*noisy), CERTAIN)
            self._in_transit.append((self._periods + _LATENCY_PERIODS, estimate))
        due = self._in_transit and self._in_transit[0][0] <= self._periods
        if due and (estimate := self.sense(self._in_transit.popleft()[1])):
            self.safety.observe(estimate, self.now)

    def _move(self, command):
        base, step, wheelbase = self.base, PERIOD_S / _SUBSTEPS, self.vehicle.wheelbase
        self._orders.append((command.speed, command.yaw_rate))
        speed, yaw_rate = self._orders.popleft()
        if speed or base.centres:
            self._aim = math.atan(wheelbase * yaw_rate / speed) if speed else 0.0
        aim = self._aim if base.jammed_at is None else base.jammed_at
        for _ in range(_SUBSTEPS):
            pull = (base.speed_gain * speed - self.speed) / base.speed_lag
            self.speed += step * min(max(pull, -base.braking), base.acceleration)
            self.steering += step * min(max((aim - self.steering) / base.lag, -0.6), 0.6)
            play = base.backlash / 2
            self._linkage = min(max(self._linkage, self.steering - play), self.steering + play)
            wheels = base.steering_gain * self._linkage + base.steering_offset
            _roll(
                self.pose,
                step * self.speed,
                math.tan(wheels) / (wheelbase + base.understeer * self.speed**2),
            )
            if base.odometry_gain is not None:
                metres = base.odometry_gain * step * self.speed
                _roll(self._odometry, metres, math.tan(self.steering) / wheelbase)


def _roll(pose, metres, curvature):
    pose += (metres * math.cos(pose[2]), metres * math.sin(pose[2]), metres * curvature)
