"""The filter's state: one mean and one full covariance, within a fixed budget.

The camera's orientation is a quaternion, whose error is three angles about the fixed axes. Landmarks
take the lowest free entries, and all work stops at the last entry in use. To marginalise an entry is
to stop reading it, so nothing is ever cleared or reallocated.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.pose import (
    from_parts,
    rotation_from_vector,
    to_xyz_quaternion,
    vector_from_rotation,
)
from mono_nav.slam import matrices

POSITION, ROTATION = slice(0, 3), slice(3, 6)  # of the camera, in odom
VELOCITY, TURN_RATE = slice(6, 9), slice(9, 12)  # in the camera's own axes
GYRO_BIAS, FORCE_BIAS = slice(12, 15), slice(15, 18)  # likewise
GRAVITY, METRE = slice(18, 21), 21  # in odom; the length of a metre, in the filter's unit
WHEEL_CURVATURE = 22  # the error of their turns, in rad/m
LENS = slice(23, 25)  # the errors of two terms of its radial distortion
ZERO, ONE = 25, 26  # constants
HELD_POSE, FIRST_POSE = slice(27, 33), slice(33, 39)  # copies of earlier poses, to go back to
POSE, TWIST, MOTION_SIZE, FIXED_SIZE = slice(0, 6), slice(6, 12), 23, 39


class Rows(NamedTuple):
    """Sparse Jacobians: each of n items has r rows, over c entries of its own and s that all share."""

    values: Array  # (n, r, c + s)
    own: Array  # (n, c)
    shared: Array  # (s,)

    def times(self, change: Array) -> Array:
        """How the items (n, r) move with a change of the state."""
        return matrices.sparse_times(*self, change)


class State:
    """A Gaussian over the camera, its sensors' errors and the landmarks."""

    def __init__(self, budget: int, odom_from_camera: Array) -> None:
        self._mean, self.store = np.zeros(budget), np.zeros((budget, budget))
        self._free, self._scratch = np.ones(budget, bool), np.empty(budget**2, np.float32)
        self.keep(np.zeros(0, np.int64))
        self.mean[POSITION], self.mean[ONE] = odom_from_camera[:3, 3], 1.0
        self.quaternion = to_xyz_quaternion(odom_from_camera)[3:]
        self.turn_by(np.zeros(3))
        self._remembered: dict[int, Array] = {}  # rotations, by their first entry

    @property
    def odom_from_camera(self) -> Array:
        """The camera's pose."""
        return from_parts(self.rotation, self.mean[POSITION])

    @property
    def room(self) -> int:
        """How many entries are free."""
        return int(np.count_nonzero(self._free))

    @property
    def used(self) -> int:
        """How many are not."""
        return len(self._free) - self.room

    def turn_by(self, turn: Array) -> None:
        """Turn the camera by a rotation vector about the fixed axes."""
        self.rotation: Array = _turn_quaternion(self.quaternion, turn)

    def forget(self, entries: slice | Array, sigma: float | Array) -> None:
        """Make entries independent of all others, with this standard deviation."""
        indices = np.arange(len(self.mean))[entries]
        self.covariance[indices] = self.covariance[:, indices] = 0.0
        self.covariance[indices, indices] = np.square(sigma)

    def remember(self, entries: slice) -> None:
        """Keep a copy of the pose, with the same error, at `HELD_POSE` or `FIRST_POSE`."""
        self._copy(POSE, entries)
        self._remembered[entries.start] = self.rotation

    def recalled(self, entries: slice) -> Array:
        """That pose, with what corrections have since told of it."""
        mean = self.mean[entries]
        return from_parts(
            rotation_from_vector(mean[ROTATION]) @ self._remembered[entries.start], mean[POSITION]
        )

    def recall(self, entries: slice) -> None:
        """Put the camera back there."""
        self.turn_by(vector_from_rotation(self.recalled(entries)[:3, :3] @ self.rotation.T))
        self._copy(entries, POSE)
        self.mean[ROTATION] = 0.0

    def motion(self) -> tuple[Array, Array, Array]:
        """All that a prediction changes."""
        return (
            self.mean[:MOTION_SIZE].copy(),
            self.quaternion.copy(),
            self.covariance[:MOTION_SIZE].copy(),
        )

    def restore(self, motion: tuple[Array, Array, Array]) -> None:
        """Undo the predictions since `motion` was taken."""
        self.mean[:MOTION_SIZE], self.quaternion[:], rows = motion
        self.covariance[:MOTION_SIZE], self.covariance[:, :MOTION_SIZE] = rows, rows.T
        self.turn_by(np.zeros(3))

    def propagate(self, jacobian: Array, noise: Array) -> None:
        """The covariance after a step of the motion states (equations 18 to 20)."""
        size = len(jacobian)
        rows = jacobian @ self.covariance[:size]
        block = rows[:, :size] @ jacobian.T + noise
        rows[:, :size] = (block + block.T) / 2
        self.covariance[:size], self.covariance[:, :size] = rows, rows.T

    def widen(self, ways: Array) -> None:
        """Add independent errors, each of which moves the state by a row (k, size)."""
        self.covariance += ways.T.copy() @ ways  # Without the copy, NumPy takes a slower way.

    def cross(self, rows: Rows) -> tuple[Array, Array]:
        """H P and H P H', for a Jacobian H."""
        count, height, width = rows.values.shape
        dense = rows.values.reshape(count * height, width)[:, rows.own.shape[1] :]
        cross = dense @ self.covariance[rows.shared]
        matrices.add_own_rows(cross, rows.values, rows.own, self.store)
        block = dense @ cross[:, rows.shared].T
        matrices.add_own_columns(block, rows.values, rows.own, cross)
        return cross, block

    def extend(self, means: Array, rows: Rows, noises: Array) -> Array:
        """Add items (n, r) that are functions of the state and of noises (n, r, r). Returns their entries."""
        entries = np.flatnonzero(self._free)[: means.size]
        self._free[entries] = False
        self._fit()
        cross, block = self.cross(rows)
        self._place(entries, means, cross, matrices.add_blocks(block, noises))
        return entries.reshape(means.shape)

    def replace(self, entries: Array, means: Array, rows: Rows) -> None:
        """Overwrite entries (n, r) with functions of the state."""
        self._place(entries.ravel(), means, *self.cross(rows))

    def keep(self, entries: Array) -> None:
        """Marginalise out every landmark's entry but these."""
        self._free[:] = True
        self._free[:FIXED_SIZE] = self._free[entries] = False
        self._fit()

    def pack(self) -> Array:
        """Move the last entries in use into the gaps. Returns where each entry now is."""
        used, places = self.used, np.arange(len(self.mean))
        gaps, last = np.flatnonzero(self._free[:used]), used + np.flatnonzero(~self._free[used:])
        rows = self.covariance[last]
        self._place(gaps, self.mean[last], rows[:, :used].copy(), rows[:, last])
        self._free[gaps], self._free[last], places[last] = False, True, gaps
        self._fit()
        return places

    def correct(self, change: Array, whitened: Array, gauge: Array, growth: Array) -> None:
        """Move the mean by `change`, and take W'W from the covariance, for W = inv(chol(S)) H P.

        No image tells how the whole scene is turned, or how large it is. But the directions of the
        state that mean so move with the estimate, and a plain EKF mistakes that for information.
        `gauge` (4, size) is how they have moved, and the covariance is carried along with them.
        `growth` (size,) reads the error of scale off an error of the state.
        """
        size = len(change)
        self.mean += change
        self.mean[ROTATION] = 0.0
        self.turn_by(change[ROTATION])
        along = matrices.carried_rows(self.store, whitened, gauge, growth, ROTATION.start)
        # The one product that grows with the cube of the size. Single precision halves its time.
        gained = self._scratch[: size**2].reshape(size, size)
        blas.ssyrk(1.0, whitened.astype(np.float32).T, c=gained.T, overwrite_c=True)
        matrices.downdate(self.store, gained, gauge, along)

    def _copy(self, source: slice, target: slice) -> None:
        self.mean[target] = self.mean[source]
        self.covariance[target] = self.covariance[source]
        self.covariance[:, target] = self.covariance[:, source]

    def _place(self, entries: Array, means: Array, cross: Array, block: Array) -> None:
        cross[:, entries], self.mean[entries] = block, means.ravel()
        matrices.set_rows_and_columns(self.store, entries, cross)

    def _fit(self) -> None:
        """Kernels take the whole `store`, which is contiguous; all else takes these views of it."""
        size = len(self._free) - int(np.argmin(self._free[::-1]))
        self.mean: Array = self._mean[:size]
        self.covariance: Array = self.store[:size, :size]


@kernel
def _turn_quaternion(quaternion: Array, turn: Array) -> Array:
    """Turn a quaternion (x, y, z, w) in place. Returns its rotation matrix."""
    angle = max(math.sqrt(turn[0] ** 2 + turn[1] ** 2 + turn[2] ** 2), 1e-12)
    gain, d = math.sin(angle / 2) / angle, math.cos(angle / 2)
    a, b, c = gain * turn[0], gain * turn[1], gain * turn[2]
    p, q, r, s = quaternion[0], quaternion[1], quaternion[2], quaternion[3]
    x, y = d * p + a * s + b * r - c * q, d * q + b * s + c * p - a * r
    z, w = d * r + c * s + a * q - b * p, d * s - a * p - b * q - c * r
    length = math.sqrt(x * x + y * y + z * z + w * w)
    x, y, z, w = x / length, y / length, z / length, w / length
    quaternion[0], quaternion[1], quaternion[2], quaternion[3] = x, y, z, w
    return np.array(
        (
            (1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)),
            (2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)),
            (2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)),
        )
    )
