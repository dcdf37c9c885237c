"""The filter's state: one mean and one full covariance, of a fixed size.

The camera's orientation is a quaternion, whose error is three angles about the fixed axes. Landmarks
take any free entries; a free entry has no variance. So nothing is ever moved or reallocated.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.pose import from_parts

POSITION, ROTATION = slice(0, 3), slice(3, 6)  # of the camera, in odom
VELOCITY, TURN_RATE = slice(6, 9), slice(9, 12)  # in the camera's own axes
# Entries 12 to 17 are not in use.
WHEEL_SCALE, WHEEL_CURVATURE = 18, 19  # the errors of a distance, as a share, and of a turn, in rad/m
LENS = slice(20, 23)
ZERO, ONE = 23, 24  # constants
POSE, TWIST, MOTION_SIZE, FIXED_SIZE = slice(0, 6), slice(6, 12), 20, 25
_BLOCK = 16  # rows and columns that are transposed together, within the cache


class Rows(NamedTuple):
    """Sparse Jacobians: each of n items has r rows, over its own c entries of the state."""

    values: Array  # (n, r, c)
    columns: Array  # (n, c)


class State:
    """A Gaussian over the camera, its sensors' errors and the landmarks."""

    def __init__(self, size: int, odom_from_camera: Array) -> None:
        self.mean, self.covariance = np.zeros(size), np.zeros((size, size))
        self.mean[POSITION], self.mean[ONE] = odom_from_camera[:3, 3], 1.0
        self.turn_to(odom_from_camera[:3, :3])
        self._free = np.arange(size) >= FIXED_SIZE

    @property
    def odom_from_camera(self) -> Array:
        """The camera's pose."""
        return from_parts(self.rotation, self.mean[POSITION])

    @property
    def room(self) -> int:
        """How many entries are free."""
        return int(np.count_nonzero(self._free))

    def turn_to(self, rotation: Array) -> None:
        """Set the orientation. The quaternion sheds the rounding that products of matrices gather."""
        self.orientation = Rotation.from_matrix(rotation)
        self.rotation: Array = self.orientation.as_matrix()

    def forget(self, entries: slice | Array, sigma: float | Array) -> None:
        """Make entries independent of all others, with this standard deviation."""
        indices = np.arange(len(self.mean))[entries]
        _clear(self.covariance, indices)
        self.covariance[indices, indices] = np.square(sigma)

    def propagate(self, jacobian: Array, noise: Array) -> None:
        """The covariance after a step of the motion states (equations 18 to 20)."""
        size = len(jacobian)
        rows = jacobian @ self.covariance[:size]
        block = rows[:, :size] @ jacobian.T + noise
        rows[:, :size] = (block + block.T) / 2
        self.covariance[:size], self.covariance[:, :size] = rows, rows.T

    def cross(self, rows: Rows) -> tuple[Array, Array]:
        """H P and H P H', for a Jacobian H."""
        cross = _times(rows.values, rows.columns, self.covariance)
        return cross, _sandwich(rows.values, rows.columns, cross)

    def extend(self, means: Array, rows: Rows, noises: Array) -> Array:
        """Add items (n, r) that are functions of the state and of noises (n, r, r). Returns their entries."""
        entries = np.flatnonzero(self._free)[: means.size]
        cross, block = self.cross(rows)
        cross[:, entries] = add_blocks(block, noises)
        _place(self.covariance, entries, cross)
        self.mean[entries], self._free[entries] = means.ravel(), False
        return entries.reshape(means.shape)

    def replace(self, entries: Array, means: Array, rows: Rows) -> None:
        """Overwrite entries (n, r) with functions of the state."""
        cross, block = self.cross(rows)
        cross[:, entries.ravel()] = block
        _place(self.covariance, entries.ravel(), cross)
        self.mean[entries] = means

    def release(self, entries: Array) -> None:
        """Marginalise entries out."""
        entries = entries[entries >= FIXED_SIZE]
        _clear(self.covariance, entries)
        self.mean[entries], self._free[entries] = 0.0, True

    def correct(self, change: Array, whitened: Array, gauge: Array, growth: Array) -> None:
        """Move the mean by `change`, and take W'W from the covariance, for W = inv(chol(S)) H P.

        No image tells how the whole scene is turned, or how large it is. But the directions of the
        state that mean so move with the estimate, and a plain EKF mistakes that for information.
        `gauge` (size, 4) is how they have moved, and the covariance is carried along with them.
        `growth` (size,) reads the error of scale off an error of the state.
        """
        self.mean += change
        self.mean[ROTATION] = 0.0
        self.turn_to(Rotation.from_rotvec(change[ROTATION]).as_matrix() @ self.rotation)
        lower, readers = self.covariance.T, np.zeros_like(gauge)  # BLAS counts by columns.
        readers[ROTATION, :3], readers[:, 3] = np.eye(3), growth
        along = self.covariance @ readers - whitened.T @ (whitened @ readers)
        along += gauge @ (readers.T @ along) / 2
        blas.dsyrk(-1.0, whitened.T, beta=1.0, c=lower, overwrite_c=True)
        blas.dsyr2k(1.0, gauge, along, beta=1.0, c=lower, overwrite_c=True)
        _mirror(self.covariance)


@kernel
def add_blocks(matrix: Array, blocks: Array) -> Array:
    """Add blocks (n, r, r) along a matrix's diagonal, in place."""
    size = blocks.shape[1]
    for i in range(len(blocks)):
        for row in range(size):
            for column in range(size):
                matrix[size * i + row, size * i + column] += blocks[i, row, column]
    return matrix


@kernel
def _times(values: Array, columns: Array, covariance: Array) -> Array:
    count, height, width = values.shape
    product = np.zeros((count * height, len(covariance)))
    used = np.empty(width + 3, np.int64)
    gains = np.empty(width + 3)
    for i in range(count):
        for row in range(height):
            terms = 0
            for k in range(width):
                if values[i, row, k] != 0 and columns[i, k] != ZERO and columns[i, k] != ONE:
                    used[terms], gains[terms] = columns[i, k], values[i, row, k]
                    terms += 1
            for k in range(terms, terms + 3):
                used[k], gains[k] = ZERO, 0.0
            out = product[i * height + row]
            for k in range(0, terms, 4):  # Four rows at a time spare most of the stores.
                a, b = covariance[used[k]], covariance[used[k + 1]]
                c, d = covariance[used[k + 2]], covariance[used[k + 3]]
                p, q, r, s = gains[k], gains[k + 1], gains[k + 2], gains[k + 3]
                for j in range(len(out)):
                    out[j] += p * a[j] + q * b[j] + r * c[j] + s * d[j]
    return product


@kernel
def _sandwich(values: Array, columns: Array, cross: Array) -> Array:
    count, height, width = values.shape
    block = np.empty((count * height, count * height))
    for first in range(len(block)):
        known = cross[first]
        for i in range(first // height + 1):
            for row in range(height):
                total = 0.0
                for k in range(width):
                    total += values[i, row, k] * known[np.uint64(columns[i, k])]
                block[first, i * height + row] = block[i * height + row, first] = total
    return block


@kernel
def _place(covariance: Array, entries: Array, rows: Array) -> None:
    for j in range(len(covariance)):
        for k in range(len(entries)):
            covariance[j, entries[k]] = rows[k, j]
    for k in range(len(entries)):
        target, source = covariance[entries[k]], rows[k]
        for j in range(len(target)):
            target[j] = source[j]


@kernel
def _clear(covariance: Array, entries: Array) -> None:
    for j in range(len(covariance)):
        for entry in entries:
            covariance[j, entry] = 0.0
    for entry in entries:
        covariance[entry] = 0.0


@kernel
def _mirror(matrix: Array) -> None:
    """Copy the lower triangle to the upper."""
    size = len(matrix)
    for top in range(0, size, _BLOCK):
        for left in range(top, size, _BLOCK):
            for row in range(top, min(top + _BLOCK, size)):
                for column in range(max(left, row + 1), min(left + _BLOCK, size)):
                    matrix[np.uint64(row), np.uint64(column)] = matrix[np.uint64(column), np.uint64(row)]
