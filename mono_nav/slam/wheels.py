"""The prediction that wheel odometry drives, which gives the filter metres."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import invert, rotation_from_vector, vector_from_rotation
from mono_nav.geometry.vectors import skew
from mono_nav.slam.constant_velocity import glide
from mono_nav.slam.samples import Samples, interpolate
from mono_nav.slam.state import METRE, POSITION, TWIST, VELOCITY, WHEEL_CURVATURE, State

_MAX_SAMPLE_GAP_S = 0.5
# Of the wheels' radius, as a share. No image can tell it, so it is no state: it only widens the result.
SCALE_SIGMA = 0.01
_CURVATURE_SIGMA = 0.003  # rad/m
_LEAST_SPEED, _SPEED_SHARE = 0.2, 0.2  # m/s; how well the images must know a speed to compare it
# Of the base's motion along and about its x, y and z. Wheels slip; they do not see the body rock.
_SLIP = np.array([0.005, 0.01, 0.01, 0.01, 0.01, 0.005])  # in a metre
_SWAY = np.array([0.002, 0.002, 0.002, 0.005, 0.005, 0.001])  # in a second


class Wheels:
    """Wheel odometry gives the velocities. Its error of curvature is a state."""

    _MAX_TWIST = np.repeat([60.0, 10.0], 3)  # m/s, rad/s: beyond which the odometry has been reset

    def __init__(self, base_from_camera: Array) -> None:
        axes = base_from_camera[:3, :3].T
        self._to_camera = np.block(
            [[axes, -axes @ skew(base_from_camera[:3, 3])], [np.zeros((3, 3)), axes]]
        )
        self._samples = Samples(_MAX_SAMPLE_GAP_S)
        self._last: tuple[float, Array] | None = None
        self._travel = np.zeros(6)  # the integral of the base's twist

    def add(self, stamp: float, odom_from_base: Array) -> None:
        """Take a pose of the base, in any fixed frame."""
        if not np.isfinite(odom_from_base).all() or (
            self._last and 0 <= self._last[0] - stamp < _MAX_SAMPLE_GAP_S
        ):
            return
        if self._last is not None and stamp > self._last[0]:
            motion = invert(self._last[1]) @ odom_from_base
            turn = vector_from_rotation(motion[:3, :3])
            step = np.r_[rotation_from_vector(-turn / 2) @ motion[:3, 3], turn]
            if (np.abs(step) < self._MAX_TWIST * max(stamp - self._last[0], 0.01)).all():
                self._travel = self._travel + step
            else:
                self._samples = Samples(_MAX_SAMPLE_GAP_S)
        self._last = stamp, odom_from_base
        self._samples.add(stamp, self._travel)

    def predict(self, state: State, start: float, end: float, has_unit: bool) -> bool:
        """Move the state by what the wheels measured between two stamps.

        If the images have already given the filter a unit, the first speed tells how long a metre is.
        """
        twist, duration = self._twist(start, end), end - start
        if twist is None or not (state.mean[METRE] or self._start(state, twist, has_unit)):
            return False
        turn, jacobian, by_twist = self.roll(state.mean, state.rotation, twist, duration)
        variances = (_SLIP**2 * np.linalg.norm(twist[:3]) + _SWAY**2) / duration
        state.turn_by(turn)
        state.propagate(jacobian, by_twist * variances @ by_twist.T)
        return True

    def roll(
        self, mean: Array, rotation: Array, twist: Array, duration: float
    ) -> tuple[Array, Array, Array]:
        """Move `mean` by the base's twist. Returns the turn, and Jacobians by the state and by noise."""
        by_curvature = np.array([0, 0, 0, 0, 0, twist[0]])
        metric = self._to_camera @ (twist + by_curvature * mean[WHEEL_CURVATURE])
        units = np.repeat([mean[METRE], 1.0], 3)
        mean[TWIST] = units * metric
        turn, jacobian = glide(mean, rotation, duration)
        by_twist = jacobian[:, TWIST] * units @ self._to_camera
        jacobian[:, METRE] += jacobian[:, VELOCITY] @ metric[:3]
        jacobian[:, TWIST] = 0.0
        jacobian[:, WHEEL_CURVATURE] += by_twist @ by_curvature
        return turn, jacobian, by_twist

    def _twist(self, start: float, end: float) -> Array | None:
        rows = self._samples.around(start, end)
        if rows is None:
            return None
        known = np.clip([start, end], rows[0, 0], rows[-1, 0])
        if known[1] - known[0] < (end - start) / 4:  # The frames have run ahead: hold the last velocity.
            known = rows[-2:, 0]
        first, last = interpolate(rows, known)
        twist: Array = (last - first) / (known[1] - known[0])
        return twist

    def _start(self, state: State, twist: Array, has_unit: bool) -> bool:
        """With a unit, it has to wait until the wheels and the images both show a clear speed."""
        seen, rolled = math.hypot(*state.mean[VELOCITY]), math.hypot(*self._to_camera[:3] @ twist)
        sigma = math.sqrt(state.covariance[VELOCITY, VELOCITY].trace())
        if has_unit and (rolled < _LEAST_SPEED or sigma > _SPEED_SHARE * seen):
            return False
        state.mean[METRE] = seen / rolled if has_unit else 1.0
        state.forget(np.array([WHEEL_CURVATURE]), _CURVATURE_SIGMA)
        state.covariance[POSITION, POSITION] += np.outer(*2 * [_SPEED_SHARE * state.mean[POSITION]])
        return True
