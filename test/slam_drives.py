"""A smooth drive with exact truth, and the wheels and the IMU that would be on board."""

import numpy as np
from hall import MOUNT
from imu_sensor import InertialSensor
from scipy.spatial.transform import Rotation

from mono_nav.geometry.pose import from_parts, from_xy_yaw, invert, vector_from_rotation, yaw_of
from mono_nav.sim.sensors import WheelOdometry
from mono_nav.slam.imu import Imu
from mono_nav.slam.settings import ImuSettings
from mono_nav.slam.wheels import Wheels

_RADIUS_M, _TRACK_M = 0.25, 1.1


class Weave:
    """From the origin along x, swinging to the left and back, with a speed that varies by its `surge`.

    With a `run_up`, it stands until time 0, and then takes that many seconds to reach its speed.
    """

    def __init__(self, speed, swing=1.5, wavelength=30.0, run_up=0.0, surge=0.2):
        self._run_up, self._surge = run_up, surge
        self._speed, self._swing, self._k = speed, swing, 2 * np.pi / wavelength

    def across(self, x):
        return self._swing * (1 - np.cos(self._k * x))

    def base(self, t):
        if self._run_up:
            share = np.clip(t / self._run_up, 0, 1)
            t = self._run_up * (share**3 - share**4 / 2) + max(t - self._run_up, 0)
        x = self._speed * (t + self._surge * (1 - np.cos(1.5 * t)) / 1.5)
        yaw = np.arctan(self._swing * self._k * np.sin(self._k * x))
        rocking = Rotation.from_euler("xyz", [0.004 * np.sin(4 * t), 0.004 * np.sin(5 * t), yaw])
        return from_parts(rocking.as_matrix(), np.array([x, self.across(x), 0.0]))

    def camera(self, t):
        return self.base(t) @ MOUNT


class OnWheels:
    """`feed` gives `sensor` what the simulator's encoders have measured."""

    def __init__(self, drive, rng):
        self.sensor, self._drive, self._t = Wheels(MOUNT), drive, 0.0
        self._odometry = WheelOdometry(_RADIUS_M, _TRACK_M, rng)

    def feed(self, t):
        if t > self._t:
            step = invert(self._drive.base(self._t)) @ self._drive.base(t)
            rolled = np.linalg.norm(step[:3, 3]) + yaw_of(step) * _TRACK_M / 2 * np.array([-1, 1])
            self._odometry.update(rolled / _RADIUS_M, t - self._t)
        self._t = t
        self.sensor.add(t, from_xy_yaw(*self._odometry.pose))


class WithImu:
    """`feed` gives `sensor` what an IMU at 200 Hz has measured. It is turned, and far from the camera."""

    SETTINGS = ImuSettings(x=0.3, y=-0.1, z=0.4, yaw=1.5)
    _PERIOD_S = 0.005

    def __init__(self, drive, rng, start=0.0):
        self.sensor, self._drive, self._t = Imu(MOUNT, self.SETTINGS), drive, start - 0.0123
        self.truth = InertialSensor(self._PERIOD_S, rng)

    def samples(self, until):
        while self._t < until + self._PERIOD_S:
            poses = (self._drive.base(self._t + k * self._PERIOD_S) for k in (-1, 0, 1))
            yield self._t, self.truth.measure(*(pose @ self.SETTINGS.base_from_sensor for pose in poses))
            self._t += self._PERIOD_S

    def feed(self, t):
        for sample in self.samples(t):
            self.sensor.add(*sample)


def positions(steps):
    return np.array([step.odom_from_camera[:3, 3] for step in steps])


def nees(step, truth):
    """The squared error of a pose, in units of its covariance."""
    pose = step.odom_from_camera
    error = np.r_[truth[:3, 3] - pose[:3, 3], vector_from_rotation(truth[:3, :3] @ pose[:3, :3].T)]
    return error @ np.linalg.solve(step.covariance, error)
