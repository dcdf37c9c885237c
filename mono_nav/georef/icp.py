"""The coarse step: articulated non-rigid ICP (Lothe et al. 2009, section 3.3)."""

import numpy as np
from scipy import sparse

from mono_nav.arrays import Array
from mono_nav.geometry.least_squares import (
    MAD_TO_SIGMA,
    TUKEY_WIDTH,
    Term,
    descend,
    solve_sparse,
    sparse_equations,
    tukey,
)
from mono_nav.geometry.vectors import flat
from mono_nav.georef.association import pairs_within
from mono_nav.georef.facades import Facades
from mono_nav.georef.fragments import Fragments
from mono_nav.georef.known_places import KnownPlaces
from mono_nav.mapping.skeleton import Skeleton

_JOINT_SCALE, _JOINT_TURN_RAD = 0.04, 0.015  # standard deviations of the drift from fragment to fragment
_LOOP_M = 0.05
_PLACE_ROUNDS = 12
_REACHES_M = np.geomspace(8.0, 2.5, 16)  # of the association in each round
_LEAST_SIGMA_M = 0.1
# A fragment counts as so many independent distances, however many landmarks it has: they share its walls
_FRAGMENT_WORTH = 8.0
_LEAST_POINTS = 30  # with fewer, a fragment is worth less


class Articulation:
    """Moves the ends of a route's fragments."""

    def __init__(self, skeleton: Skeleton, known: KnownPlaces, closed: bool) -> None:
        self.fragments = fragments = Fragments.cut(skeleton.centres)
        self._skeleton, self._known, self._ends = skeleton, known, fragments.ends
        keys = fragments.carrying(skeleton.centres, np.arange(len(skeleton.centres)))
        self._to_known = known.from_keys @ keys
        self._to_landmarks = fragments.carrying(skeleton.positions, skeleton.homes)
        last = skeleton.centres[-1:]
        partner = np.linalg.norm(skeleton.centres[: len(skeleton.centres) // 3] - last, axis=1).argmin()
        self._to_seam = keys[-1] - fragments.carrying(last, np.array([partner])) if closed else None

    def fit_known_places(self) -> Skeleton:
        """Bend the route to the known places alone."""
        return self._fit(None, np.full(_PLACE_ROUNDS, np.inf))

    def fit_facades(self, facades: Facades) -> Skeleton:
        """Bend it to the facades too, with the associations renewed in each round."""
        return self._fit(facades, _REACHES_M)

    def _fit(self, facades: Facades | None, reaches: Array) -> Skeleton:
        def equations(ends: Array, reach: float) -> tuple[sparse.csr_matrix, Array]:
            walls = [] if facades is None else [self._facade_term(ends, facades, reach)]
            return sparse_equations([*walls, *self._place_terms(ends), *self._joint_terms(ends)])

        self._ends, _ = descend(self._ends, equations, solve_sparse, _moved, reaches)
        return self.fragments.applied(self._skeleton, self._ends)

    def _place_terms(self, ends: Array) -> list[Term]:
        misses = self._to_known @ ends - flat(self._known.points)
        weights = self._known.weights(np.abs(misses))
        return [_along(axis, self._to_known, misses, weights) for axis in (1, 1j)]

    def _joint_terms(self, ends: Array) -> list[Term]:
        """Neighbours drift alike. That holds a fragment which nothing else does, or only sideways."""
        chords, count = np.diff(ends), len(ends)
        ratios = chords / np.diff(self.fragments.ends)
        by_ends = sparse.diags([-1 / chords, 1 / chords], [0, 1], (count - 1, count), format="csr")
        kinks = by_ends[1:] - by_ends[:-1], np.log(ratios[1:] / ratios[:-1])
        terms = [_along(1, *kinks, _JOINT_SCALE**-2), _along(1j, *kinks, _JOINT_TURN_RAD**-2)]
        if self._to_seam is not None:
            gap = self._to_seam @ ends
            terms += [_along(axis, self._to_seam, gap, _LOOP_M**-2) for axis in (1, 1j)]
        return terms

    def _facade_term(self, ends: Array, facades: Facades, reach: float) -> Term:
        """Equation 7: Tukey's weights, with a threshold for each fragment, and fragments weighted equally."""
        pairs = pairs_within(self.fragments.applied(self._skeleton, ends), facades, reach).nearest()
        owners = self.fragments.of(self._skeleton.homes[pairs.landmarks])
        weights = np.zeros(len(owners))
        for members in (owners == fragment for fragment in np.unique(owners)):
            distances = pairs.distances[members]
            sigma = max(MAD_TO_SIGMA * float(np.median(np.abs(distances))), _LEAST_SIGMA_M)
            kept = tukey((distances / min(TUKEY_WIDTH * sigma, reach)) ** 2)
            weights[members] = kept * _FRAGMENT_WORTH / sigma**2 / max(kept.sum(), _LEAST_POINTS)
        normals = flat(facades.normals[pairs.walls])
        return _along(normals, self._to_landmarks[pairs.landmarks], pairs.distances * normals, weights)


def _moved(ends: Array, step: Array) -> Array:
    return ends + flat(step.reshape(2, -1).T)


def _along(
    directions: Array | complex, by_ends: sparse.csr_matrix, errors: Array, weights: Array | float
) -> Term:
    """The parts along unit `directions` of complex errors, by the ends' real and then imaginary parts."""
    turn = np.conj(directions) * np.ones(len(errors))
    turned = sparse.csr_matrix(by_ends.multiply(turn[:, None]))
    return Term(sparse.hstack([turned.real, -turned.imag]), (turn * errors).real, weights)
