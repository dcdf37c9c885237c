"""Smoothing splines on even knots. SciPy's own would add a fifth of a second to every start."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mono_nav.arrays import Array

_DEGREE = 5  # the least for which the derivative of curvature is smooth
_ORDER = _DEGREE + 1
# Column j is the polynomial, over one interval, of the jth B-spline that is not zero there.
_BASIS = np.array(
    [
        [
            math.comb(_DEGREE, power)
            * sum(
                (-1) ** (k - j) * math.comb(_ORDER, k - j) * (_DEGREE - k) ** (_DEGREE - power)
                for k in range(j, _ORDER)
            )
            for j in range(_ORDER)
        ]
        for power in range(_ORDER)
    ]
) / math.factorial(_DEGREE)


class Spline(NamedTuple):
    """A quintic B-spline, whose first interval begins at `start`."""

    start: float
    step: float
    coefficients: Array  # (n, 3)

    def __call__(self, at: Array, derivative: int = 0) -> Array:
        """Its points (m, 3), or their derivatives."""
        return np.asarray(self.design(at, derivative) @ self.coefficients)

    def design(self, at: Array, derivative: int = 0) -> sparse.csr_matrix:
        """The matrix (m, n) that takes the coefficients to those values."""
        count, places = len(self.coefficients), (at - self.start) / self.step
        intervals = np.floor(places).astype(int).clip(0, count - _ORDER)
        basis = polynomial.polyder(_BASIS, derivative) / self.step**derivative
        entries = polynomial.polyvander(places - intervals, _DEGREE - derivative) @ basis
        columns, starts = intervals[:, None] + np.arange(_ORDER), _ORDER * np.arange(len(at) + 1)
        return sparse.csr_matrix((entries.ravel(), columns.ravel(), starts), (len(at), count))


def smoothing_spline(points: Array, chord: Array, smoothing: float, period: float) -> Spline:
    """A spline in chord length that trades distance from the points against change of curvature."""
    smoothing = max(smoothing, float(np.median(np.diff(chord))) / 2)
    step = period / math.ceil(period / smoothing)  # A loop's knots then fall alike on every lap.
    first, last = math.floor(chord[0] / step), math.ceil(chord[-1] / step - 1e-9)
    count = last - first + _DEGREE
    basis = Spline(first * step, step, np.zeros((count, 3))).design(chord)
    weighted = basis.T @ sparse.diags(np.gradient(chord))
    second = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (count - 2, count), format="csr")
    third = second[1:] - second[:-1]
    # The trace of a penalty on bending makes two points give a straight line.
    penalty = smoothing**6 / step**5 * (third.T @ third + 1e-6 * second.T @ second)
    coefficients = spsolve(
        sparse.csc_matrix(weighted @ basis + penalty), weighted @ (points - points[0])
    )
    return Spline(first * step, step, coefficients + points[0])
