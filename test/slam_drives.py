"""A smooth drive with exact truth, and the wheels that would be on board."""

import numpy as np
from hall import MOUNT
from scipy.spatial.transform import Rotation

from mono_nav.geometry.pose import from_parts, from_xy_yaw, invert, vector_from_rotation, yaw_of
from mono_nav.sim.sensors import WheelOdometry
from mono_nav.slam.sensors import Wheels

_RADIUS_M, _TRACK_M = 0.25, 1.1


class Weave:
    """From the origin along x, swinging to the left and back, with a speed that varies by a fifth."""

    def __init__(self, speed, swing=1.5, wavelength=30.0):
        self._speed, self._swing, self._k = speed, swing, 2 * np.pi / wavelength

    def across(self, x):
        return self._swing * (1 - np.cos(self._k * x))

    def base(self, t):
        x = self._speed * (t + 0.2 * (1 - np.cos(1.5 * t)) / 1.5)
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


def nees(step, truth):
    """The squared error of a pose, in units of its covariance."""
    pose = step.odom_from_camera
    error = np.r_[truth[:3, 3] - pose[:3, 3], vector_from_rotation(truth[:3, :3] @ pose[:3, :3].T)]
    return error @ np.linalg.solve(step.covariance, error)
