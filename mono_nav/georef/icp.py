"""The coarse step: articulated non-rigid ICP (Lothe et al. 2009, section 3.3)."""

from typing import NamedTuple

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
from mono_nav.georef.association import candidates, pairs_within
from mono_nav.georef.facades import Facades
from mono_nav.georef.fragments import Fragments
from mono_nav.georef.known_places import KnownPlaces
from mono_nav.mapping.skeleton import Skeleton

_JOINT_SCALE, _JOINT_TURN_RAD = 0.04, 0.015  # standard deviations of the drift from fragment to fragment
_LOOP_M = 0.05
_TURN_SCALE = 0.06  # of the scale's drift too, for each radian of a turn
# How many times farther a place may miss in each round: at first, drift looks like a receiver's jump.
_LENIENCIES = np.append(np.geomspace(5.0, 1.0, 8), np.ones(4))
_SHIFT_M = 1.5  # by which the model and the known places are expected to differ, beyond a start's shift
_OTHER_MODES, _OTHER_SIGMAS = 3, 1.5  # the loosest ways to bend, and how far other starts go along them
_REACHES_M = np.geomspace(8.0, 2.5, 16)  # of the association in each round
_LEAST_SIGMA_M = 0.1
# A fragment counts as so many independent distances, however many landmarks it has: they share its walls
_FRAGMENT_WORTH = 8.0
_LEAST_POINTS = 30  # with fewer, a fragment is worth less


class Bend(NamedTuple):
    """Where the ends of the fragments are."""

    ends: Array
    shift: complex = 0j  # from the known places to where the model has them


class Articulation:
    """Moves the ends of a route's fragments. It begins by bending them to the known places alone."""

    def __init__(self, skeleton: Skeleton, known: KnownPlaces, closed: bool) -> None:
        self.fragments = fragments = Fragments.cut(skeleton.centres)
        self._skeleton, self._known = skeleton, known
        keys = fragments.carrying(skeleton.centres, np.arange(len(skeleton.centres)))
        self._to_known = known.from_keys @ keys
        # The rounds need only the landmarks that may lie on walls.
        self._sparse = skeleton.only(candidates(skeleton))
        self._to_landmarks = fragments.carrying(self._sparse.positions, self._sparse.homes)
        last = skeleton.centres[-1:]
        partner = np.linalg.norm(skeleton.centres[: len(skeleton.centres) // 3] - last, axis=1).argmin()
        self._to_seam = keys[-1] - fragments.carrying(last, np.array([partner])) if closed else None

        def equations(ends: Array, leniency: float) -> tuple[sparse.csr_matrix, Array]:
            return sparse_equations([*self._place_terms(Bend(ends), leniency), *self._joint_terms(ends)])

        ends, hessian = descend(fragments.ends, equations, solve_sparse, _moved, _LENIENCIES)
        self.by_places, self._covariance = Bend(ends), np.linalg.inv(hessian.toarray())

    @property
    def sigmas(self) -> Array:
        """Of the key frames' (k,) east or north, by the known places alone."""
        joints = np.sqrt(self._covariance.diagonal().reshape(2, -1).max(axis=0))
        return np.asarray(np.interp(range(len(self._skeleton.centres)), self.fragments.joints, joints))

    def other_bends(self) -> list[Bend]:
        """Other shapes that the known places allow, if they are too few to bring the route near its walls."""
        variances, modes = np.linalg.eigh(self._covariance)
        steps = (_OTHER_SIGMAS * np.sqrt(variances) * modes).T[-_OTHER_MODES:]
        wide = steps[np.abs(steps).max(axis=1) > _REACHES_M[0] / 2]
        return [Bend(_moved(self.by_places.ends, sign * step)) for step in wide for sign in (1, -1)]

    def bent(self, bend: Bend) -> Skeleton:
        """The route in that shape."""
        return self.fragments.applied(self._skeleton, bend.ends)

    def fit_facades(self, start: Bend, facades: Facades) -> Bend:
        """Bend it to the facades too, with the associations and the shift renewed in each round."""

        def equations(bend: Bend, reach: float) -> tuple[sparse.csr_matrix, Array]:
            walls = self._facade_term(bend.ends, facades, reach)
            return sparse_equations([walls, *self._place_terms(bend), *self._joint_terms(bend.ends)])

        def move(bend: Bend, step: Array) -> Bend:
            ends = _moved(bend.ends, step)
            misses, weights = self._misses(Bend(ends, bend.shift))
            pull = weights @ misses + (start.shift - bend.shift) / _SHIFT_M**2
            return Bend(ends, bend.shift + complex(pull / (weights.sum() + _SHIFT_M**-2)))

        return descend(start, equations, solve_sparse, move, _REACHES_M)[0]

    def misfit(self, bend: Bend) -> float:
        """How badly a shape suits the known places as they are, with no shift."""
        misses, _ = self._misses(Bend(bend.ends))
        return float(self._known.shares @ np.log1p(np.abs(misses / self._known.sigmas) ** 2 / 2))

    def _misses(self, bend: Bend, leniency: float = 1.0) -> tuple[Array, Array]:
        misses = self._to_known @ bend.ends - flat(self._known.points) - bend.shift
        return misses, self._known.weights(np.abs(misses) / leniency)

    def _place_terms(self, bend: Bend, leniency: float = 1.0) -> list[Term]:
        return [_along(axis, self._to_known, *self._misses(bend, leniency)) for axis in (1, 1j)]

    def _joint_terms(self, ends: Array) -> list[Term]:
        """Neighbours drift alike. That holds a fragment which nothing else does, or only sideways."""
        chords, count = np.diff(ends), len(ends)
        ratios = chords / np.diff(self.fragments.ends)
        by_ends = sparse.diags([-1 / chords, 1 / chords], [0, 1], (count - 1, count), format="csr")
        kinks = by_ends[1:] - by_ends[:-1], np.log(ratios[1:] / ratios[:-1])
        scales = np.hypot(_JOINT_SCALE, _TURN_SCALE * np.angle(chords[1:] / chords[:-1]))
        terms = [_along(1, *kinks, scales**-2), _along(1j, *kinks, _JOINT_TURN_RAD**-2)]
        if self._to_seam is not None:
            gap = self._to_seam @ ends
            terms += [_along(axis, self._to_seam, gap, _LOOP_M**-2) for axis in (1, 1j)]
        return terms

    def _facade_term(self, ends: Array, facades: Facades, reach: float) -> Term:
        """Equation 7: Tukey's weights, with a threshold for each fragment, and fragments weighted equally."""
        pairs = pairs_within(self.fragments.applied(self._sparse, ends), facades, reach).nearest()
        owners = self.fragments.of(self._sparse.homes[pairs.landmarks])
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
