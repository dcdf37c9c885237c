"""The prediction that wheel odometry drives, which gives the filter metres."""

from collections import deque

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import invert, rotation_from_vector, vector_from_rotation
from mono_nav.slam.motion import glide
from mono_nav.slam.points import skew
from mono_nav.slam.state import (
    TWIST,
    WHEEL_CURVATURE,
    WHEEL_SCALE,
    State,
)

_MAX_SAMPLE_GAP_S, _MAX_HOLD_S = 0.5, 0.12  # between samples; beyond the first or last of them
_MAX_SAMPLES = 4000
_WHEEL_SCALE_SIGMA, _WHEEL_CURVATURE_SIGMA = 0.01, 0.003
# Of the base's motion along and about its x, y and z. Wheels slip; they do not see the body rock.
_SLIP = np.array([0.01, 0.01, 0.01, 0.01, 0.01, 0.005])  # in a metre
_SWAY = np.array([0.002, 0.002, 0.002, 0.005, 0.005, 0.001])  # in a second


class _Samples:
    """Rows of numbers in order of time. What is not finite or not new is ignored."""

    def __init__(self) -> None:
        self._rows: deque[Array] = deque(maxlen=_MAX_SAMPLES)

    def add(self, stamp: float, values: Array) -> None:
        row = np.r_[stamp, values]
        if self._rows and stamp < self._rows[-1][0] - _MAX_SAMPLE_GAP_S:  # as when a bag loops
            self._rows.clear()
        if np.isfinite(row).all() and (not self._rows or stamp > self._rows[-1][0]):
            self._rows.append(row)

    def around(self, start: float, end: float) -> Array | None:
        """Two or more rows that span an interval, or nearly. Older ones are dropped."""
        while len(self._rows) > 2 and self._rows[1][0] <= start:
            self._rows.popleft()
        rows = []
        for row in self._rows:
            rows.append(row)
            if row[0] >= end and len(rows) > 1:
                break
        if len(rows) < 2 or rows[0][0] > start + _MAX_HOLD_S or rows[-1][0] < end - _MAX_HOLD_S:
            return None
        table = np.array(rows)
        return table if np.diff(table[:, 0]).max() <= _MAX_SAMPLE_GAP_S else None


class Wheels:
    """Wheel odometry gives the velocities. Its errors of scale and of curvature are states."""

    _MAX_TWIST = np.repeat([60.0, 10.0], 3)  # m/s, rad/s: beyond which the odometry has been reset

    def __init__(self, base_from_camera: Array) -> None:
        axes = base_from_camera[:3, :3].T
        self._to_camera = np.block(
            [[axes, -axes @ skew(base_from_camera[:3, 3])], [np.zeros((3, 3)), axes]]
        )
        self._samples = _Samples()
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
                self._samples = _Samples()
        self._last = stamp, odom_from_base
        self._samples.add(stamp, self._travel)

    def start(self, state: State, stamp: float) -> None:
        """Give the wheels' errors their priors."""
        state.forget(
            np.array([WHEEL_SCALE, WHEEL_CURVATURE]),
            np.array([_WHEEL_SCALE_SIGMA, _WHEEL_CURVATURE_SIGMA]),
        )

    def predict(self, state: State, start: float, end: float) -> bool:
        """Move the state by what the wheels measured between two stamps."""
        rows = self._samples.around(start, end)
        if rows is None:
            return False
        duration, known = end - start, np.clip([start, end], rows[0, 0], rows[-1, 0])
        if known[1] - known[0] < duration / 4:  # The frames have run ahead: hold the last velocity.
            known = rows[-2:, 0]
        first, last = _interpolate(rows, known)
        twist = (last - first) / (known[1] - known[0])
        rotation, jacobian, by_twist = self.roll(state.mean, state.rotation, twist, duration)
        variances = (_SLIP**2 * np.linalg.norm(twist[:3]) + _SWAY**2) / duration
        state.turn_to(rotation)
        state.propagate(jacobian, by_twist * variances @ by_twist.T)
        return True

    def roll(
        self, mean: Array, rotation: Array, twist: Array, duration: float
    ) -> tuple[Array, Array, Array]:
        """Move `mean` by the base's twist. Returns the rotation, and Jacobians by the state and by noise."""
        by_errors = np.zeros((6, 2))
        by_errors[:3, 0], by_errors[5, 1] = twist[:3], twist[0]
        errors = [WHEEL_SCALE, WHEEL_CURVATURE]
        mean[TWIST] = self._to_camera @ (twist + by_errors @ mean[errors])
        rotation, jacobian = glide(mean, rotation, duration)
        by_twist = jacobian[:, TWIST] @ self._to_camera
        jacobian[:, TWIST] = 0.0
        jacobian[:, errors] += by_twist @ by_errors
        return rotation, jacobian, by_twist


def _interpolate(rows: Array, stamps: Array) -> Array:
    after = np.clip(np.searchsorted(rows[:, 0], stamps), 1, len(rows) - 1)
    first, second = rows[after - 1], rows[after]
    share = (stamps - first[:, 0]) / (second[:, 0] - first[:, 0])
    values: Array = (first + share[:, None] * (second - first))[:, 1:]
    return values
