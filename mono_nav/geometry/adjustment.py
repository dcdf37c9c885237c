"""Sparse bundle adjustment, with inlier reselection (Royer et al. 2007, section 2.5)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, solveh_banded
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.bundle import Bundle, ReducedSystem, tangents
from mono_nav.geometry.least_squares import cauchy
from mono_nav.geometry.lens_refinement import CORRECTIONS, MAX_CORRECTIONS, LensEvidence, LensFreedom
from mono_nav.geometry.reprojection import apply_step, dot, row_of, unit

OUTLIER_PX = 2.0
_CAUCHY_PX = 0.5  # the error at which a bearing has half its weight
_LEAST_DAMPING = 1e-12  # Drift is a very soft mode of a long chain: any more would freeze it.
_DAMPING_RISE = 1e3
_SETTLED = 1e-3  # the share of the cost that a whole step must remove to earn another
_WILD_RAD = 1.0
_SHARES = (1.0, 0.5, 0.2, 0.05)  # of a step, tried in turn: a long chain bends far from linearly


class Spans(NamedTuple):
    """Measured distances between consecutive cameras: they give a bundle its scale."""

    firsts: Array  # (n,) the earlier camera of each pair
    lengths: Array  # (n,)
    weights: Array  # (n,) the pixels of error that are as bad as a unit of length, squared

    @classmethod
    def along(cls, lengths: Array, usual: float, sigma: float = 0.01) -> "Spans":
        """For every step. The share `sigma` of one, or of a `usual` one, is as bad as half a pixel."""
        return cls(np.arange(len(lengths)), lengths, (0.5 / sigma / np.maximum(lengths, usual)) ** 2)

    def errors(self, poses: Array) -> tuple[Array, Array]:
        """How much too far apart each pair is, and the unit vectors between them."""
        apart = poses[self.firsts + 1, :3, 3] - poses[self.firsts, :3, 3]
        distances = np.maximum(np.linalg.norm(apart, axis=1), 1e-12)
        return distances - self.lengths, apart / distances[:, None]


NO_SPANS = Spans(np.zeros(0, int), np.zeros(0), np.zeros(0))


class PosePriors(NamedTuple):
    """Where each camera is known to be, from elsewhere."""

    poses: Array  # (k, 4, 4)
    weights: Array  # (k, 6, 6) inverse covariances, times the square of the pixel noise

    def errors(self, poses: Array) -> Array:
        """The shift and rotation (k, 6) of each pose from its prior."""
        turns = Rotation.from_matrix(poses[:, :3, :3] @ self.poses[:, :3, :3].transpose(0, 2, 1))
        return np.hstack([poses[:, :3, 3] - self.poses[:, :3, 3], turns.as_rotvec()])

    def pulls(self, poses: Array) -> Array:
        """Half of the cost's gradient (k, 6)."""
        pulls: Array = (self.weights @ self.errors(poses)[:, :, None])[:, :, 0]
        return pulls


class Adjusted(NamedTuple):
    """A bundle, and how well it fits."""

    bundle: Bundle
    corrections: Array  # of the lens; zeros where it was held
    errors: Array  # of each bearing
    cost: float
    lens: LensEvidence | None = None


class _Step(NamedTuple):
    cameras: Array
    points: Array  # before the cameras' steps take their part
    corrections: Array
    lens_equations: tuple[Array, Array] | None


def adjust(
    bundle: Bundle,
    held: int,
    iterations: int,
    spans: Spans = NO_SPANS,
    lens: LensFreedom | None = None,
    priors: PosePriors | None = None,
) -> Adjusted:
    """Levenberg-Marquardt over the points, the lens if given, and all but the first `held` cameras."""
    best, damping = _assessed(bundle, np.zeros(CORRECTIONS), spans, lens, priors), _LEAST_DAMPING
    for _ in range(iterations):
        weights = bearing_weights(best.errors)
        system = best.bundle.reduce(weights, held)
        _add_spans(system, spans, best.bundle.poses, held)
        if priors:
            system.blocks[:, 0] += priors.weights[held:]
            system.slope[:] -= priors.pulls(best.bundle.poses)[held:]
        border = lens.border(best.bundle, weights, system, best.corrections) if lens else None
        step = _solve(system, border, held, damping)
        if step is None:
            damping *= _DAMPING_RISE
            continue
        if (
            lens and step.lens_equations and (damping == _LEAST_DAMPING or not best.lens)
        ):  # Damping passes for evidence.
            best = best._replace(lens=lens.evidence(*step.lens_equations, best.corrections))
        for share in _SHARES:
            corrections = best.corrections + share * step.corrections
            if not (np.abs(corrections) < MAX_CORRECTIONS).all():
                continue
            stepped = moved(best.bundle, system, share * step.cameras, share * step.points)
            if lens:
                stepped = replace(stepped, bearings=lens.bearings(corrections))
            if spans is not NO_SPANS:
                stepped = retriangulated(stepped, weights)
            trial = _assessed(stepped, corrections, spans, lens, priors)._replace(lens=best.lens)
            if trial.cost < best.cost:
                break
        else:
            damping *= _DAMPING_RISE
            continue
        if share == 1 and trial.cost > (1 - _SETTLED) * best.cost:
            return trial
        best, damping = trial, max(damping / 10, _LEAST_DAMPING)
    return best


def bearing_weights(errors: Array) -> Array:
    """Cauchy's weights; none for an outlier, which may return once the rest has moved."""
    return np.where(errors < 2 * OUTLIER_PX, cauchy((errors / _CAUCHY_PX) ** 2), 0.0)


def _assessed(
    bundle: Bundle, corrections: Array, spans: Spans, lens: LensFreedom | None, priors: PosePriors | None
) -> Adjusted:
    errors = bundle.errors()
    cost = _CAUCHY_PX**2 * np.log1p((np.fmin(errors, 2 * OUTLIER_PX) / _CAUCHY_PX) ** 2).sum()
    cost += spans.weights @ spans.errors(bundle.poses)[0] ** 2 + (lens.cost(corrections) if lens else 0)
    if priors:
        cost += (priors.errors(bundle.poses) * priors.pulls(bundle.poses)).sum()
    return Adjusted(bundle, corrections, errors, float(cost))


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


def _solve(
    system: ReducedSystem, border: tuple[Array, Array, Array, Array] | None, held: int, damping: float
) -> _Step | None:
    """Solve the band by Cholesky's method, and its border by one more Schur complement."""
    free, width = system.blocks.shape[:2]
    rows = system.blocks.transpose(0, 2, 1, 3).reshape(free, 6, 6 * width)
    band = np.zeros((free, 6, 6 * width))
    for row in range(6):  # LAPACK wants each row to start at the diagonal.
        band[:, row, : 6 * width - row] = rows[:, row, row:]
    lower = band.reshape(6 * free, -1).T[: 6 * free]
    lower[0] = lower[0] * (1 + damping) + 1e-9
    coupling = np.zeros((6 * free, 0)) if border is None else border[2][held:].reshape(6 * free, -1)
    try:
        sides = np.column_stack([system.slope.ravel(), coupling])
        solved = solveh_banded(lower, sides, lower=True, check_finite=False)
    except LinAlgError:
        return None
    if not np.isfinite(solved).all():
        return None
    cameras, points, corrections = solved[:, 0], system.point_steps, np.zeros(CORRECTIONS)
    equations = None
    if border is not None:
        own, slope, _, with_points = border
        equations = own - coupling.T @ solved[:, 1:], slope - coupling.T @ cameras
        corrections = np.linalg.solve(*equations)
        cameras, points = cameras - solved[:, 1:] @ corrections, points - with_points @ corrections
    return _Step(
        np.vstack([np.zeros((held, 6)), cameras.reshape(free, 6)]), points, corrections, equations
    )


def moved(bundle: Bundle, system: ReducedSystem, camera_steps: Array, point_steps: Array) -> Bundle:
    """After steps of the cameras (k, 6), and of the points (n, 3) as if the cameras were held."""
    poses, points = bundle.poses.copy(), bundle.points.copy()
    _move(
        poses, points, bundle.starts, bundle.cameras, camera_steps, point_steps.copy(), system.couplings
    )
    return replace(bundle, poses=poses, points=points)


def retriangulated(bundle: Bundle, weights: Array) -> Bundle:
    """Refit the points alone. Depths follow a change of scale far from linearly."""
    count = len(bundle.poses)
    system = bundle.reduce(weights, count)
    return moved(bundle, system, np.zeros((count, 6)), system.point_steps)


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
    """Take a step. Each anchor travels with its point's first camera, which may go many depths away."""
    for k in range(len(poses)):
        apply_step(poses[k], camera_steps[k])
    for i in range(len(points)):
        for j in range(starts[i], starts[i + 1]):
            for m in range(3):
                for n in range(6):
                    point_steps[i, m] -= couplings[j, m, n] * camera_steps[cameras[j], n]
        first, second = tangents(points, i)
        shift, rho = row_of(camera_steps, cameras[starts[i]]), points[i, 6]
        if point_steps[i, 0] == 0 and point_steps[i, 2] == 0:
            rho = 0.0  # With no inlier to hold it, it goes along. Otherwise its depth could run away.
        along = dot(shift, (points[i, 3], points[i, 4], points[i, 5]))
        u, v = point_steps[i, 0] - rho * dot(shift, first), point_steps[i, 1] - rho * dot(shift, second)
        nearer = point_steps[i, 2] + rho * rho * along
        if not abs(u) + abs(v) < _WILD_RAD:  # The linear model says nothing of where it is now.
            u = v = nearer = 0.0
        for m in range(3):
            points[i, m] += shift[m]
            points[i, 3 + m] += u * first[m] + v * second[m]
        points[i, 3], points[i, 4], points[i, 5] = unit((points[i, 3], points[i, 4], points[i, 5]))
        points[i, 6] += nearer
