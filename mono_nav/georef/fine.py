"""The fine step: bundle adjustment with the facades (Lothe et al. 2009, section 4).

As in the paper, only the key frames are unknown: a landmark follows the rays that see it, and is
triangulated and associated anew in each round. The paper makes each landmark lie on the model. Here the
model has an error of its own, and both that and the route's drift are estimated from how well they agree.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mono_nav.arrays import Array
from mono_nav.geometry.adjustment import moved, retriangulated
from mono_nav.geometry.bundle import Bundle, ReducedSystem, position_jacobians
from mono_nav.geometry.least_squares import Term, factorised, sparse_equations
from mono_nav.georef.association import Pairs
from mono_nav.georef.drift import Drift, bearing_weights
from mono_nav.georef.facades import Facades
from mono_nav.georef.panels import Panels, find_panels, trust
from mono_nav.georef.priors import Priors
from mono_nav.mapping.skeleton import Skeleton

_ROUNDS, _STEADY_ROUNDS = 14, 2  # at most; and with one noise, after which it is no longer sought
_SETTLED = 0.3  # of the model's error
_NOISE_FACTOR = 1.6  # by which a round may change either estimate
_LEAST_LEAN_RAD = 0.02  # of a face, by its balconies and eaves
_TAILS = 5  # the degrees of freedom of Student's distribution, by which the walls' errors are judged
_COVARIANCE_SAMPLES = 60


class Noise(NamedTuple):
    """Standard deviations."""

    pixels: float  # the noise in each bearing that would explain the route's drift
    model: float  # metres, of a wall
    scale: float  # the share by which the scale wanders in a metre, beyond that


_LEAST_NOISE, _MOST_NOISE = Noise(0.3, 0.02, 1e-4), Noise(10.0, 2.0, 0.03)
# A stiff route in a poor model, and a soft one in a good model, can each be the best of their neighbours.
_FIRST_NOISES = [
    Noise(pixels, model, scale)
    for pixels, scale in ((0.6, 1e-4), (2.5, 1e-4), (0.6, 2.5e-3))
    for model in (0.08, 0.2, 0.5, 1.25)
]


class FineFit(NamedTuple):
    """The result, and what it rests on."""

    skeleton: Skeleton
    panels: Panels
    noise: Noise
    sigmas: Array  # (k, 3) of each key frame's east, north and up, if all errors are independent


class _Solution(NamedTuple):
    noise: Noise
    steps: Array  # (k, 6)
    factors: Any
    surprise: float  # -2 log of the evidence under that noise, but for a constant


def adjust_to_facades(skeleton: Skeleton, facades: Facades, priors: Priors) -> FineFit:
    """Alternate triangulation, association and a Gauss-Newton step of the key frames."""
    noise, steady = None, 0
    for _ in range(_ROUNDS):
        skeleton = _triangulated(skeleton)
        problem = _Problem(skeleton, facades, priors)
        if noise is None:
            noise = min(map(problem.solve, _FIRST_NOISES), key=lambda tried: tried.surprise).noise
        solution = problem.solve(noise) if steady >= _STEADY_ROUNDS else problem.likeliest_near(noise)
        noise, steady = solution.noise, steady + 1 if solution.noise == noise else 0
        steps, system = solution.steps, problem.drift.system
        skeleton = replace(skeleton, bundle=moved(skeleton.bundle, system, steps, system.point_steps))
        if steady > 1 and np.abs(steps).max() < _SETTLED * noise.model:
            break
    skeleton = _triangulated(skeleton)
    sigmas = _position_sigmas(solution.factors, problem.drift.to_keys)
    return FineFit(skeleton, find_panels(skeleton, facades), solution.noise, sigmas)


class _Problem:
    """The equations of one round."""

    def __init__(self, skeleton: Skeleton, facades: Facades, priors: Priors) -> None:
        bundle = skeleton.bundle
        self.drift = drift = Drift(bundle, skeleton.mapped, priors.links(bundle.poses))
        pairs, self._offsets, leans = find_panels(skeleton, facades)
        by_keys = _distances_by_key_frames(bundle, drift.system, pairs, facades)
        self._slopes = self._offsets.sums @ by_keys @ drift.to_keys
        self._trust = trust(self._offsets.values, self._offsets.sigmas(_LEAST_NOISE.model))
        sigmas = leans.sigmas(_LEAST_LEAN_RAD)
        plumb = self._trust * trust(leans.values, sigmas) / sigmas**2
        others = [*priors.terms(bundle.poses), Term(leans.sums @ by_keys, leans.values, plumb)]
        self._others = [term._replace(jacobian=term.jacobian @ drift.to_keys) for term in others]
        self._equations: dict[float, tuple[sparse.csr_matrix, Array]] = {}  # by the model's error

    def solve(self, noise: Noise) -> _Solution:
        """The step under that noise."""
        variances = self._offsets.variances + noise.model**2
        walls = Term(self._slopes, self._offsets.values, self._trust / variances)
        if noise.model not in self._equations:
            self._equations[noise.model] = sparse_equations([*self._others, walls])
        hessian, slope = self._equations[noise.model]
        stiffness, pull = self.drift.equations(noise.pixels, noise.scale)
        factors = factorised(hessian + stiffness)
        step = factors.solve(slope + pull)
        misfits = (walls.errors + walls.jacobian @ step) ** 2 / variances
        surprise = self.drift.surprise(step, noise.pixels, noise.scale)
        surprise += np.sum((_TAILS + 1) * np.log1p(misfits / _TAILS) + np.log(variances))
        surprise += sum(term.cost(step) for term in self._others)
        surprise += np.log(np.abs(factors.U.diagonal())).sum()
        return _Solution(noise, (self.drift.to_keys @ step).reshape(-1, 6), factors, surprise)

    def likeliest_near(self, noise: Noise) -> _Solution:
        """The step under that noise, or under a neighbour that explains the evidence clearly better."""
        best = self.solve(noise)
        for name, low, high in zip(Noise._fields, _LEAST_NOISE, _MOST_NOISE, strict=True):
            for value in (getattr(noise, name) / _NOISE_FACTOR, getattr(noise, name) * _NOISE_FACTOR):
                tried = (
                    self.solve(best.noise._replace(**{name: value})) if low <= value <= high else best
                )
                if tried.surprise < best.surprise - 1:
                    best = tried
                    break
        return best


def _triangulated(skeleton: Skeleton) -> Skeleton:
    bundle = skeleton.bundle
    for _ in range(2):
        bundle = retriangulated(bundle, bearing_weights(bundle.errors()))
    return replace(skeleton, bundle=bundle)


def _distances_by_key_frames(
    bundle: Bundle, system: ReducedSystem, pairs: Pairs, facades: Facades
) -> sparse.csr_matrix:
    """The derivatives (n, 6k) of the pairs' distances, when each landmark follows its rays."""
    shape = 3 * len(bundle.points), 6 * len(bundle.poses)
    by_points = (
        facades.normals[pairs.walls, None] @ position_jacobians(bundle.points[pairs.landmarks])[:, :2]
    )
    rows = np.arange(len(by_points) + 1)
    distances = sparse.bsr_matrix((by_points, pairs.landmarks, rows), (len(by_points), shape[0]))
    points = sparse.bsr_matrix((-system.couplings, bundle.cameras, bundle.starts), shape)
    return (distances @ points).tocsr()


def _position_sigmas(factors: Any, to_keys: sparse.csr_matrix) -> Array:
    """Taken at some key frames, and interpolated between them."""
    count = to_keys.shape[0] // 6
    samples = np.unique(np.linspace(0, count - 1, _COVARIANCE_SAMPLES).astype(int))
    units = to_keys[(6 * samples[:, None] + range(3)).ravel()]
    sigmas = np.sqrt((units @ factors.solve(units.T.toarray())).diagonal()).reshape(-1, 3)
    return np.column_stack([np.interp(range(count), samples, column) for column in sigmas.T])
