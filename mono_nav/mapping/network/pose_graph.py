"""Key frames with a pose and a scale each, placed as their measured relations ask (Strasdat et al. 2010).

A key frame's seven unknowns are a shift and a turn in the map's axes, and the logarithm of its scale.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.geometry.least_squares import Term, cauchy, descend, sparse_equations
from mono_nav.geometry.pose import from_parts, invert
from mono_nav.geometry.vectors import skew

FREEDOMS = 7
_GATES = np.repeat(
    [np.inf, 3.0], [3, 9]
)  # standard deviations at which a doubtful link has half its weight
_SETTLED = 0.05
_SAMPLES = 16  # key frames, that stand for the scale of a pass
_DAMPING = 1e-9


class Shape(NamedTuple):
    """Where the key frames are."""

    poses: Array  # (k, 4, 4)
    growths: Array  # (k,) the logarithm of the map's length, for a unit of each one's own route


class Links(NamedTuple):
    """Measured relations between pairs of key frames."""

    one: Array
    other: Array
    one_from_other: Array  # (n, 4, 4) in the unit of the first one's route
    growths: Array  # (n,) of the other, less that of the one
    whiteners: Array  # (n, 7, 7) for errors in the first one's axes and unit
    doubtful: Array  # (n,) whether it may be an outlier

    @classmethod
    def as_in(cls, poses: Array, one: Array, other: Array, sigmas: Array) -> "Links":
        """Those that hold pairs as they are, with independent errors (n, 7)."""
        relative, whiteners = invert(poses[one]) @ poses[other], np.eye(FREEDOMS) / sigmas[:, None]
        return cls(one, other, relative, np.zeros(len(one)), whiteners, np.zeros(len(one), bool))

    @classmethod
    def joined(cls, parts: "Sequence[Links]") -> "Links":
        """All of them."""
        return cls._make(map(np.concatenate, zip(*parts, strict=True)))

    def reversed(self) -> "Links":
        """The same relations from their other ends, but for the whiteners."""
        back = invert(self.one_from_other)
        back[:, :3, 3] *= np.exp(-self.growths[:, None])
        return self._replace(one=self.other, other=self.one, one_from_other=back, growths=-self.growths)

    def errors(self, shape: Shape) -> Array:
        """(n, 7) in standard deviations."""
        now = invert(shape.poses[self.one]) @ shape.poses[self.other]
        shifts = now[:, :3, 3] * np.exp(-shape.growths[self.one, None]) - self.one_from_other[:, :3, 3]
        turns = Rotation.from_matrix(now[:, :3, :3] @ self.one_from_other[:, :3, :3].transpose(0, 2, 1))
        growths = shape.growths[self.other] - shape.growths[self.one] - self.growths
        errors = np.column_stack([shifts, turns.as_rotvec(), growths])
        return np.asarray((self.whiteners @ errors[:, :, None])[:, :, 0])

    def term(self, shape: Shape, gate: float, unknowns: int) -> Term:
        """Their errors, with the derivatives by all the unknowns."""
        first, second = shape.poses[self.one], shape.poses[self.other]
        axes, apart = first[:, :3, :3].transpose(0, 2, 1), (second - first)[:, :3, 3]
        shrunk = axes * np.exp(-shape.growths[self.one])[:, None, None]
        by_other = np.zeros((len(axes), FREEDOMS, FREEDOMS))
        by_other[:, :3, :3], by_other[:, 3:6, 3:6], by_other[:, 6, 6] = shrunk, axes, 1.0
        by_one = -by_other
        by_one[:, :3, 3:6], by_one[:, :3, 6:] = shrunk @ skew(apart), -shrunk @ apart[:, :, None]
        entries = self.whiteners @ np.dstack([by_one, by_other])
        columns = np.hstack([FREEDOMS * end[:, None] + np.arange(FREEDOMS) for end in self[:2]])
        rows = np.arange(FREEDOMS * len(axes)).repeat(2 * FREEDOMS)
        places = rows, np.repeat(columns, FREEDOMS, axis=0).ravel()
        jacobian = sparse.csr_matrix((entries.ravel(), places), (FREEDOMS * len(axes), unknowns))
        errors = self.errors(shape)
        weights = np.where(self.doubtful, cauchy((errors**2).sum(axis=1) / gate**2), 1.0)
        return Term(jacobian, errors.ravel(), weights.repeat(FREEDOMS))


class Anchors(NamedTuple):
    """Key frames whose place in the map is known."""

    key_frames: Array
    poses: Array
    sigmas: Array  # (n, 6)

    def term(self, shape: Shape, unknowns: int) -> Term:
        """As for `Links`."""
        now = shape.poses[self.key_frames]
        turns = Rotation.from_matrix(now[:, :3, :3] @ self.poses[:, :3, :3].transpose(0, 2, 1))
        errors = np.hstack([(now - self.poses)[:, :3, 3], turns.as_rotvec()])
        columns = (FREEDOMS * self.key_frames[:, None] + np.arange(6)).ravel()
        return Term(_picking(columns, unknowns), errors.ravel(), self.sigmas.ravel() ** -2.0)


class Scales(NamedTuple):
    """How well each pass knows the metre: as a whole, and at each key frame beside the whole."""

    owners: Array  # (k,) each key frame's pass
    whole_sigmas: Array  # (p,) infinite for a pass with no scale
    local_sigmas: Array  # (p,) infinite unless it was measured all along

    def terms(self, shape: Shape, unknowns: int) -> list[Term]:
        """The last unknowns are the passes' mean growths. Being linear, they are found anew each step."""
        counts = np.bincount(self.owners)
        growths = _picking(FREEDOMS * np.arange(len(self.owners)) + 6, unknowns)
        means = _picking(FREEDOMS * len(self.owners) + self.owners, unknowns)
        beside = shape.growths - (np.bincount(self.owners, shape.growths) / counts)[self.owners]
        # A mean of all its key frames would fill the matrix.
        shares = (np.arange(_SAMPLES) + 0.5) / _SAMPLES
        samples = (np.cumsum(counts) - counts + np.outer(shares, counts)).astype(int)
        wholes = sum(growths[row] for row in samples) / _SAMPLES
        return [
            Term(growths - means, beside, self.local_sigmas[self.owners] ** -2.0),
            Term(wholes, shape.growths[samples].mean(axis=0), self.whole_sigmas**-2.0),
        ]


def solved(start: Shape, links: Links, anchors: Anchors, scales: Scales) -> tuple[Shape, float]:
    """The best shape, and the strain that is left in it: the sum of its squared errors."""
    unknowns = FREEDOMS * len(start.poses) + len(scales.whole_sigmas)

    def terms(shape: Shape, gate: float) -> list[Term]:
        return [
            links.term(shape, gate, unknowns),
            anchors.term(shape, unknowns),
            *scales.terms(shape, unknowns),
        ]

    gates = _GATES if links.doubtful.any() else np.full(len(_GATES), np.inf)
    shape, _ = descend(start, lambda *at: sparse_equations(terms(*at)), _step, _moved, gates, _SETTLED)
    return shape, sum(term.cost(np.zeros(unknowns)) for term in terms(shape, gates[-1]))


def _step(hessian: sparse.spmatrix, slope: Array) -> Array:
    """Cycles leave no band, so the solver chooses the order. A part that nothing holds stays where it is."""
    damped = sparse.csc_matrix(hessian + _DAMPING * sparse.identity(len(slope)))
    factors = splu(damped, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return np.asarray(factors.solve(slope))


def _moved(shape: Shape, step: Array) -> Shape:
    steps = step[: FREEDOMS * len(shape.poses)].reshape(-1, FREEDOMS)
    turned = Rotation.from_rotvec(steps[:, 3:6]).as_matrix() @ shape.poses[:, :3, :3]
    growths = shape.growths + steps[:, 6].clip(-1, 1)
    return Shape(from_parts(turned, shape.poses[:, :3, 3] + steps[:, :3]), growths)


def _picking(columns: Array, unknowns: int) -> sparse.csr_matrix:
    return sparse.csr_matrix(
        (np.ones(len(columns)), columns, np.arange(len(columns) + 1)), (len(columns), unknowns)
    )
