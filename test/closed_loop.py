"""A follower on a kinematic vehicle, with poses that are late and noisy."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from mono_nav.mission.follower import Follower, FollowerSettings
from mono_nav.safety.poses import Estimate
from mono_nav.vehicle.description import CameraMount, Vehicle
from mono_nav.vehicle.kinematics import Actuation, PlanarPose

CYCAB = Vehicle()
ROVER = Vehicle(
    kind="differential", length=1.0, width=0.7, max_speed=1.5, camera=CameraMount(x=0.3, z=0.6)
)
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
    slip: float = 0.0
    camera_yaw: float = 0.0
    latency: float = 0.0  # by which the poses' stamps are late


class ClosedLoop:
    """Poses come 0.1 s late. `sense` may alter one, or return None to withhold it."""

    def __init__(
        self,
        path,
        start=(0, 0, 0),
        speed=2.0,
        base=None,
        frame_period=0.1,
        vehicle=CYCAB,
        learned=None,
        **settings,
    ):
        self.path, self.vehicle, self.base = path, vehicle, base or Base()
        self.follower = Follower(self.vehicle, FollowerSettings(speed=speed, **settings), learned)
        self.safety = self.follower.safety
        self.follower.set_path(path)
        self.follower.start()
        self.pose, self.speed, self.steering = np.array(start, float), 0.0, 0.0
        self.sense = lambda estimate: estimate
        self.report = lambda stamp, pose: self.safety.odometer.add(stamp, pose)
        self.deviations, self.commands, self.causes, self.poses = [], [], [], []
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
            self.commands.append(Actuation(command.speed, command.steering or command.yaw_rate))
            self.poses.append(self.pose.copy())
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

    def worst(self):
        """The farthest that it has been from the path, the ends and the joints included."""
        starts, steps = self.path.points[:-1, :2], np.diff(self.path.points[:, :2], axis=0)
        offsets = np.array(self.poses)[::5, None, :2] - starts
        shares = ((offsets * steps).sum(2) / ((steps**2).sum(1) + 1e-12)).clip(0, 1)
        return np.linalg.norm(offsets - shares[..., None] * steps, axis=2).min(1).max()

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
            knock, ahead = self.base.camera_yaw, self.vehicle.camera.x
            noisy += knock * np.array([ahead * math.sin(noisy[2]), -ahead * math.cos(noisy[2]), 1])
            estimate = Estimate(self.now + self.base.latency, PlanarPose(*noisy), CERTAIN)
            self._in_transit.append((self._periods + _LATENCY_PERIODS, estimate))
        due = self._in_transit and self._in_transit[0][0] <= self._periods
        if due and (estimate := self.sense(self._in_transit.popleft()[1])):
            self.safety.observe(estimate, self.now)

    def _move(self, command):
        base, step, wheelbase = self.base, PERIOD_S / _SUBSTEPS, self.vehicle.wheelbase
        is_car = not self.vehicle.turns_on_the_spot
        self._orders.append((command.speed, command.yaw_rate))
        speed, yaw_rate = self._orders.popleft()
        if not is_car:
            self._aim = yaw_rate
        elif speed or base.centres:
            self._aim = math.atan(wheelbase * yaw_rate / speed) if speed else 0.0
        aim, fastest = self._aim if base.jammed_at is None else base.jammed_at, 0.6 if is_car else 2.0
        for _ in range(_SUBSTEPS):
            pull = (base.speed_gain * speed - self.speed) / base.speed_lag
            self.speed += step * min(max(pull, -base.braking), base.acceleration)
            self.steering += step * min(max((aim - self.steering) / base.lag, -fastest), fastest)
            play = base.backlash / 2
            self._linkage = min(max(self._linkage, self.steering - play), self.steering + play)
            told, real = self.steering, base.steering_gain * self._linkage
            if is_car:
                told = self.speed * math.tan(told) / wheelbase
                real = self.speed * math.tan(real + base.steering_offset)
                real /= wheelbase + base.understeer * self.speed**2
            else:
                real += base.steering_offset * self.speed
            _roll(self.pose, step * self.speed, step * real, -base.slip * abs(self.speed) * real)
            if base.odometry_gain is not None:
                _roll(
                    self._odometry,
                    base.odometry_gain * step * self.speed,
                    base.odometry_gain * step * told,
                )


def _roll(pose, metres, turn, sideslip=0.0):
    course = pose[2] + turn / 2 + sideslip
    pose += (metres * math.cos(course), metres * math.sin(course), turn)
