"""A follower on a kinematic vehicle, with poses that are late and noisy."""

import math
from collections import deque

import numpy as np

from mono_nav.mission.follower import Follower, FollowerSettings
from mono_nav.safety.poses import Estimate
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Actuation, PlanarPose

PERIOD_S = 0.02
CERTAIN = np.eye(6) * 1e-5
_PERIODS_A_POSE = 5
_SUBSTEPS = 4


class ClosedLoop:
    """Poses come at 10 Hz, 0.1 s late. `sense` may alter one, or return None to withhold it."""

    def __init__(self, path, start=(0, 0, 0), speed=2.0, lag=0.25, steering_offset=0.0, **settings):
        self.path, self.vehicle = path, Vehicle()
        self.follower = Follower(self.vehicle, FollowerSettings(speed=speed, **settings))
        self.follower.set_path(path)
        self.follower.start()
        self.pose, self.speed, self.steering = np.array(start, float), 0.0, 0.0
        self.sense = lambda estimate: estimate
        self.deviations, self.commands = [], []
        self._lag, self._offset, self._periods = lag, steering_offset, 0
        self._rng, self._in_transit = np.random.default_rng(0), deque()

    @property
    def now(self):
        return 100 + self._periods * PERIOD_S

    def run(self, duration):
        for _ in range(round(duration / PERIOD_S)):
            if self._periods % _PERIODS_A_POSE == 0:
                self._measure()
            command = self.follower.command(self.now)
            self.commands.append(Actuation(command.speed, command.steering))
            self.deviations.append(self.path.deviation(*self.pose, near=self.follower.progress))
            self._move(command)
            self._periods += 1
        return self

    def finish(self):
        while self.follower.phase.active and self.now < 400:
            self.run(1.0)
        return self.run(2.0)

    def lateral(self, after=-math.inf):
        return np.array([abs(deviation.lateral) for deviation in self.deviations if deviation.s > after])

    def _measure(self):
        noisy = self.pose + self._rng.normal(0, [0.003, 0.003, 0.0005])
        self._in_transit.append(Estimate(self.now, PlanarPose(*noisy), CERTAIN))
        if len(self._in_transit) > 1 and (estimate := self.sense(self._in_transit.popleft())):
            self.follower.safety.observe(estimate, self.now)

    def _move(self, command):
        step = PERIOD_S / _SUBSTEPS
        for _ in range(_SUBSTEPS):
            self.speed += step * min(max((command.speed - self.speed) / 0.2, -3), 3)
            self.steering += step * min(max((command.steering - self.steering) / self._lag, -0.6), 0.6)
            turn = math.tan(self.steering + self._offset) / self.vehicle.wheelbase
            self.pose += (
                step * self.speed * np.array([math.cos(self.pose[2]), math.sin(self.pose[2]), turn])
            )
