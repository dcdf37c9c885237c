"""What it costs to bend a route out of the shape in which it was mapped.

Images that are noisy enough to explain a change of scale would leave the heading loose too. A lens's errors
are no noise, and act on the scale far more. So the scale may also change at *hinges*, at a price of its own:
the images resist only what is left of the bending after that.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from mono_nav.arrays import Array
from mono_nav.geometry.bundle import Bundle
from mono_nav.geometry.least_squares import Term, sparse_equations
from mono_nav.geometry.vectors import norm

_HINGE_SPACING = 4  # key frames
_TURN_WORTH_M = 100.0  # The scale wanders as much in a radian of turning as in so much straight road.
_TREND_A_METRE, _TREND_A_RADIAN = 0.3, 15.0  # standard deviations, in units of a metre's wander
_TURN_RAD = 0.1  # over a landmark's track, at which its bearings have half their weight
_GAUGE = 7  # the freedoms of a similarity, which no image holds


class Drift:
    """The unknowns are the key frames' steps and the hinges' changes of scale, in the order of the route.

    The last two are trends, since a lens errs alike everywhere: a change with each metre, and with each turn.
    `ties` stand in for the images where no landmarks join two stretches.
    """

    def __init__(self, bundle: Bundle, mapped: Bundle, ties: Sequence[Term]) -> None:
        errors, centres = bundle.errors(), bundle.poses[:, :3, 3]
        weights = bearing_weights(errors) * _firmness(mapped)
        self.system = bundle.reduce(weights, 0)
        stiffness, pull = _band(self.system.blocks), self.system.slope.ravel()
        self._strain = weights @ np.where(weights, errors, 0) ** 2
        if ties:
            hessian, slope = sparse_equations(ties)
            stiffness, pull = stiffness + hessian, pull + slope
            self._strain += sum(tie.cost(0 * pull) for tie in ties)

        hinges = np.arange(_HINGE_SPACING // 2, len(centres) - 1, _HINGE_SPACING)
        owners = np.concatenate([np.repeat(np.arange(len(centres)), 6), hinges, [len(centres)] * 2])
        order = np.argsort(owners, kind="stable")
        unknowns = sparse.identity(len(order), format="csr")[np.argsort(order)]
        self.to_keys = unknowns[: len(pull)]
        self._wander = _wander(bundle.poses, hinges) @ unknowns[len(pull) :]
        forces, mutual, relief = _hinge_equations(stiffness, pull, centres, hinges)
        whole = sparse.block_diag(
            [sparse.bmat([[stiffness, -forces], [-forces.T, mutual]]), np.zeros((2, 2))]
        )
        self._stiffness = whole.tocsr()[order][:, order]
        self._pull = np.concatenate([pull, -relief, [0, 0]])[order]

    def equations(self, pixels: float, scale: float) -> tuple[sparse.csr_matrix, Array]:
        """With so many `pixels` of noise, and a `scale` that wanders by that share in a metre."""
        price = self._wander.T @ self._wander / scale**2
        return self._stiffness / pixels**2 + price, self._pull / pixels**2

    def surprise(self, step: Array, pixels: float, scale: float) -> float:
        """-2 log of the chance of the drift that a step implies, but for a constant."""
        strain, wander = (
            self._strain + step @ (self._stiffness @ step - 2 * self._pull),
            self._wander @ step,
        )
        images = strain / pixels**2 + (self.to_keys.shape[0] - _GAUGE) * math.log(pixels**2)
        return float(images + wander @ wander / scale**2 + len(wander) * math.log(scale**2))


def _wander(poses: Array, hinges: Array) -> sparse.csr_matrix:
    """From the hinges' changes and the two trends, to independent errors of one size."""
    metres, radians = (
        _HINGE_SPACING * norm(np.gradient(poses[:, :3, column], axis=0))[hinges] for column in (3, 2)
    )
    sigmas = np.sqrt(metres + _TURN_WORTH_M * radians)
    trends = np.column_stack([metres * _TREND_A_METRE, radians * _TREND_A_RADIAN])
    rows = [
        [sparse.diags(1 / sigmas), sparse.csr_matrix(-trends / sigmas[:, None])],
        [None, sparse.identity(2)],
    ]
    return sparse.bmat(rows, format="csr")


def bearing_weights(errors: Array) -> Array:
    """The bearings are the route's own, so none is false; but a kink can put a landmark behind a camera."""
    return np.isfinite(errors).astype(float)


def _firmness(bundle: Bundle) -> Array:
    """A weight for each bearing. The errors of a lens act in turns: most of the drift arises there."""
    firsts, lasts = (
        bundle.poses[bundle.cameras[j], :3, 2] for j in (bundle.starts[:-1], bundle.starts[1:] - 1)
    )
    return np.asarray(1 / (1 + ((lasts - firsts) ** 2).sum(axis=1) / _TURN_RAD**2))[bundle.owners]


def _band(blocks: Array) -> sparse.csr_matrix:
    """The symmetric matrix whose upper blocks are given, as `ReducedSystem` has them."""
    rows, bands = np.nonzero(blocks.any(axis=(2, 3)))
    halved = blocks[rows, bands] / np.where(bands, 1, 2)[:, None, None]
    starts = np.searchsorted(rows, np.arange(len(blocks) + 1))
    upper = sparse.bsr_matrix((halved, rows + bands, starts), (6 * len(blocks),) * 2).tocsr()
    return upper + upper.T


def _hinge_equations(
    stiffness: sparse.csr_matrix, pull: Array, centres: Array, hinges: Array
) -> tuple[sparse.csr_matrix, sparse.csr_matrix, Array]:
    """``S B``, ``B' S B`` and ``B' pull``, where a column of B grows all that follows a hinge, about it.

    B is dense. But S resists no similarity, so the first two vanish beyond the images that span the hinge.
    """
    keys = np.arange(len(centres))
    ahead = np.maximum.reduceat(stiffness.indices, stiffness.indptr[:-1:6]) // 6
    lasts = np.maximum.accumulate(ahead)[hinges]
    forces, mutual = sparse.lil_matrix((len(hinges), len(pull))), sparse.lil_matrix((len(hinges),) * 2)
    relief = np.zeros(len(hinges))
    for row, (hinge, last) in enumerate(zip(hinges, lasts, strict=True)):
        first = int((ahead > hinge).argmax())
        growth = np.pad((centres - centres[hinge]) * (keys > hinge)[:, None], ((0, 0), (0, 3))).ravel()
        force = stiffness[6 * first : 6 * last + 6] @ growth
        forces[row, 6 * first : 6 * last + 6], relief[row] = force, pull @ growth
        near, spanned = np.flatnonzero((first <= hinges) & (hinges <= hinge)), keys[first : last + 1]
        levers = (centres[spanned] - centres[hinges[near], None]) * (spanned > hinges[near, None])[
            ..., None
        ]
        mutual[row, near] = mutual[near, row] = np.einsum(
            "hki,ki->h", levers, force.reshape(-1, 6)[:, :3]
        )
    return forces.T.tocsr(), mutual.tocsr(), relief
