"""Robust least squares: the losses, the normal equations, and the iteration that the solvers share.

A loss is given as the share of its weight that an error keeps. Its argument is the error's square, in
units of the loss's width. What is `inlined` runs as it is on arrays, and is compiled into a kernel.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mono_nav.arrays import Array, inlined, kernel
from mono_nav.geometry.small_matrix import invert_positive

MAD_TO_SIGMA = 1.4826  # from the median size of Gaussian errors to their standard deviation
# The widths, in standard deviations, at which these losses are 95% efficient on Gaussian noise.
TUKEY_WIDTH, GEMAN_MCCLURE_WIDTH = 4.685, 3.8

_State = TypeVar("_State")


@inlined
def huber(squares: Any) -> Any:
    """Whole up to the width; beyond it, every error pulls equally hard."""
    return 1 / np.sqrt(np.maximum(squares, 1.0))


@inlined
def cauchy(squares: Any) -> Any:
    """Half at the width."""
    return 1 / (1 + squares)


@inlined
def geman_mcclure(squares: Any) -> Any:
    """A quarter at the width, and soon next to nothing."""
    return cauchy(squares) ** 2


@inlined
def tukey(squares: Any) -> Any:
    """Nothing from the width on."""
    return np.maximum(1 - squares, 0.0) ** 2


@inlined
def descend(
    state: _State,
    equations: Callable[[_State, float], tuple[Any, Array]],
    solve: Callable[[Any, Array], Array],
    move: Callable[[_State, Array], _State],
    gates: Array,
    settled: float = 0.0,
) -> tuple[_State, Any]:
    """Reweighted Gauss-Newton, a step for each of the `gates`. Returns the state, and the last Hessian.

    A gate is the error beyond which `equations` takes a match for false. They start wide, and narrow as
    the state improves. At the narrowest, a step that saves no more cost than `settled` is the last.
    """
    for gate in gates:
        hessian, slope = equations(state, gate)
        step = solve(hessian, slope)
        state = move(state, step)
        if gate == gates[-1] and not _product(step, slope) > settled:
            break
    return state, hessian


@kernel
def small_equations(rows: Array) -> tuple[Array, Array]:
    """The Hessian and the slope of a few unknowns, whose solution is the Gauss-Newton step.

    `rows` (unknowns + 1, n) has the derivatives by each unknown, and then the errors themselves, all
    times the roots of their weights.
    """
    size = len(rows) - 1
    hessian, slope = np.empty((size, size)), np.empty(size)
    for m in range(size):
        slope[m] = -_product(rows[m], rows[size])
        for n in range(m + 1):
            hessian[m, n] = hessian[n, m] = _product(rows[m], rows[n])
    return hessian, slope


@inlined
def solve_small(hessian: Array, slope: Array) -> Array:
    """The step of a few unknowns. It is not finite if the errors leave one of them free."""
    covariance, step = covariance_of(hessian), np.empty(len(slope))
    for m in range(len(slope)):
        step[m] = _product(covariance[m], slope)
    return step


@kernel
def covariance_of(hessian: Array) -> Array:
    """The inverse of a small Hessian."""
    covariance = hessian.copy()
    invert_positive(covariance)
    return covariance


@kernel
def _product(first: Array, second: Array) -> float:
    total = 0.0
    for k in range(len(first)):
        total += first[k] * second[k]
    return total


class Term(NamedTuple):
    """Errors (n,), with their derivatives (n, unknowns) and their inverse variances."""

    jacobian: sparse.spmatrix
    errors: Array
    weights: Array | float

    def cost(self, step: Array) -> float:
        """The weighted sum of squares after a step, to first order."""
        return float(np.sum(self.weights * (self.errors + self.jacobian @ step) ** 2))


def sparse_equations(terms: Sequence[Term]) -> tuple[sparse.csr_matrix, Array]:
    """The Hessian and the slope of many unknowns."""
    jacobian = sparse.vstack([term.jacobian for term in terms], format="csr")
    weights = np.concatenate([term.weights * np.ones(len(term.errors)) for term in terms])
    weighted = sparse.csr_matrix(jacobian.multiply(weights[:, None])).T
    return weighted @ jacobian, -(weighted @ np.concatenate([term.errors for term in terms]))


def factorised(hessian: sparse.spmatrix) -> Any:
    """The factors of a sparse Hessian. Its own order is kept: it is a band, or nearly."""
    options = {"SymmetricMode": True}
    return splu(sparse.csc_matrix(hessian), "NATURAL", diag_pivot_thresh=0.0, options=options)


def solve_sparse(hessian: sparse.spmatrix, slope: Array) -> Array:
    """The step of many unknowns."""
    step: Array = factorised(hessian).solve(slope)
    return step
