"""Sparse bundle adjustment, with inlier reselection (Royer et al. 2007, section 2.5)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, solveh_banded

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.bundle import Bundle, ReducedSystem, tangents
from mono_nav.geometry.reprojection import apply_step, unit

OUTLIER_PX = 2.0
_CAUCHY_PX = 0.5  # the error at which a sight has half its weight
_LEAST_DAMPING = 1e-10  # Drift is a very soft mode of a long chain: any more would freeze it.
_SETTLED = 1e-3  # the share of the cost that a step must remove to earn another


class Spans(NamedTuple):
    """Measured distances between consecutive cameras: they give a bundle its scale."""

    firsts: Array  # (n,) the earlier camera of each pair
    lengths: Array  # (n,)
    weights: Array  # (n,) the pixels of error that are as bad as a unit of length, squared

    def errors(self, poses: Array) -> tuple[Array, Array]:
        """How much too far apart each pair is, and the unit vectors between them."""
        apart = poses[self.firsts + 1, :3, 3] - poses[self.firsts, :3, 3]
        distances = np.maximum(np.linalg.norm(apart, axis=1), 1e-12)
        return distances - self.lengths, apart / distances[:, None]


NO_SPANS = Spans(np.zeros(0, int), np.zeros(0), np.zeros(0))


def adjust(bundle: Bundle, held: int, iterations: int, spans: Spans = NO_SPANS) -> Bundle:
    """Levenberg-Marquardt over all points, and all cameras after the first `held`."""
    damping, errors = _LEAST_DAMPING, bundle.errors()
    cost = _cost(bundle, errors, spans)
    for _ in range(iterations):
        system = bundle.reduce(sight_weights(errors), held)
        _add_spans(system, spans, bundle.poses, held)
        while True:
            trial = _stepped(bundle, system, held, damping)
            errors = trial.errors()
            trial_cost = _cost(trial, errors, spans)
            if trial_cost < cost:
                break
            damping *= 100
            if damping > 1:
                return bundle
        settled = trial_cost > (1 - _SETTLED) * cost
        bundle, cost, damping = trial, trial_cost, max(damping / 10, _LEAST_DAMPING)
        if settled:
            break
    return bundle


def sight_weights(errors: Array) -> Array:
    """Cauchy's weights; none for an outlier, which may return once the rest has moved."""
    return np.where(errors < 2 * OUTLIER_PX, 1 / (1 + (errors / _CAUCHY_PX) ** 2), 0.0)


def _cost(bundle: Bundle, errors: Array, spans: Spans) -> float:
    seen = _CAUCHY_PX**2 * np.log1p((np.fmin(errors, 2 * OUTLIER_PX) / _CAUCHY_PX) ** 2).sum()
    return float(seen + spans.weights @ spans.errors(bundle.poses)[0] ** 2)


def _add_spans(system: ReducedSystem, spans: Spans, poses: Array, held: int) -> None:
    errors, along = spans.errors(poses)
    pull = (spans.weights * errors)[:, None] * along
    stiffness = spans.weights[:, None, None] * along[:, :, None] * along[:, None, :]
    for end, sign in ((0, 1), (1, -1)):
        cameras = spans.firsts + end - held
        free = cameras >= 0
        system.slope[cameras[free], :3] += sign * pull[free]
        system.blocks[cameras[free], 0, :3, :3] += stiffness[free]
        if end == 0:
            system.blocks[cameras[free], 1, :3, :3] -= stiffness[free]


def _stepped(bundle: Bundle, system: ReducedSystem, held: int, damping: float) -> Bundle:
    free, width = system.blocks.shape[:2]
    rows = system.blocks.transpose(0, 2, 1, 3).reshape(free, 6, 6 * width)
    band = np.zeros((free, 6, 6 * width))
    for row in range(6):  # LAPACK wants each row to start at the diagonal.
        band[:, row, : 6 * width - row] = rows[:, row, row:]
    lower = band.reshape(6 * free, -1).T[: 6 * free]
    lower[0] = lower[0] * (1 + damping) + 1e-9
    try:
        steps = solveh_banded(lower, system.slope.ravel(), lower=True, check_finite=False)
    except LinAlgError:
        return bundle
    moved = replace(bundle, poses=bundle.poses.copy(), points=bundle.points.copy())
    all_steps = np.vstack([np.zeros((held, 6)), steps.reshape(free, 6)])
    point_steps = system.point_steps / (1 + damping)
    _move(moved.poses, moved.points, bundle.starts, bundle.cameras, all_steps, point_steps, system.couplings)
    return moved


@kernel
def _move(
    poses: Array,
    points: Array,
    starts: Array,
    cameras: Array,
    camera_steps: Array,
    point_steps: Array,
    couplings: Array,
) -> None:
    for k in range(len(poses)):
        apply_step(poses[k], camera_steps[k])
    for i in range(len(points)):
        for j in range(starts[i], starts[i + 1]):
            for m in range(3):
                for n in range(6):
                    point_steps[i, m] -= couplings[j, m, n] * camera_steps[cameras[j], n]
        first, second = tangents(points, i)
        for m in range(3):
            points[i, 3 + m] += point_steps[i, 0] * first[m] + point_steps[i, 1] * second[m]
        points[i, 3], points[i, 4], points[i, 5] = unit((points[i, 3], points[i, 4], points[i, 5]))
        points[i, 6] += point_steps[i, 2]
