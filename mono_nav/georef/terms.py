"""Sparse weighted least squares, a term at a time."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from mono_nav.arrays import Array

MAD_TO_SIGMA = 1.4826
_GEMAN_MCCLURE = 3.8  # standard deviations: 95% efficient on Gaussian noise


class Term(NamedTuple):
    """Errors, with their derivatives and their inverse variances."""

    jacobian: sparse.spmatrix
    errors: Array
    weights: Array | float

    def cost(self, step: Array) -> float:
        """The weighted sum of squares after a step, to first order."""
        return float(np.sum(self.weights * (self.errors + self.jacobian @ step) ** 2))


def normal_equations(terms: Sequence[Term]) -> tuple[sparse.csr_matrix, Array]:
    """The matrix and the right-hand side whose solution is the Gauss-Newton step."""
    jacobian = sparse.vstack([term.jacobian for term in terms], format="csr")
    weights = np.concatenate([term.weights * np.ones(len(term.errors)) for term in terms])
    weighted = sparse.csr_matrix(jacobian.multiply(weights[:, None])).T
    return weighted @ jacobian, -(weighted @ np.concatenate([term.errors for term in terms]))


def solver(hessian: sparse.spmatrix) -> Any:
    """The factors of a positive definite matrix. Its own order is kept: it is a band, or nearly."""
    options = {"SymmetricMode": True}
    return splu(sparse.csc_matrix(hessian), "NATURAL", diag_pivot_thresh=0.0, options=options)


def geman_mcclure(errors: Array, sigmas: Array | float) -> Array:
    """The share of its weight that each error keeps."""
    shares: Array = 1 / (1 + (errors / (_GEMAN_MCCLURE * sigmas)) ** 2) ** 2
    return shares
