"""The Kalman update, for all of a frame's matches at once, iterated and robust."""

import numpy as np
from scipy.linalg import blas, lapack

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.pose import rotation_from_vector
from mono_nav.geometry.vectors import median
from mono_nav.slam import points
from mono_nav.slam.consensus import GATE, rows_of
from mono_nav.slam.gauge import carry, gauge_of
from mono_nav.slam.landmarks import Landmarks
from mono_nav.slam.matrices import add_blocks, part_of
from mono_nav.slam.points import INVERSE_DISTANCE
from mono_nav.slam.search import Linearised, Matches, linearise
from mono_nav.slam.state import LENS, ROTATION, Rows, State

MIN_INLIERS = 8
_MAX_PASSES = 8
# A pass is the last if its linear model seldom errs by more than this, no match's weight falls by the
# first factor, and most do not rise by the second.
_SETTLED_PX, _UNSETTLED_SHARE = 0.3, 0.05
_SETTLED_FALL, _SETTLED_RISE = 4.0, 1.5
_FULL_WEIGHT = 2.0  # the squared error, in sigmas, beyond which a match counts for less
# The search allows for more noise than a sharp frame has, and less than a blurred one. The errors that
# a fit leaves tell how much: their median square, in sigmas, is about this when the noise is right.
_USUAL_MEDIAN = 0.8
_LEAST_NOISE, _MOST_NOISE = 0.12, 10.0  # times the search's variance
_DEPTH_STEPS = 2
# With this parallax to a standard deviation of its prior, a match tells a depth by itself. The prior
# then gets so many times its variance.
_TELLING_PX, _FREED = 5.0, 30.0


def correct(
    state: State, landmarks: Landmarks, matches: Matches, used: Array, min_baseline: float
) -> Array:
    """Correct the state with the matches that are `used`, and return those that fit; none, if too few do."""
    if len(used) < MIN_INLIERS:
        return used[:0]
    fit = _Fit(state, landmarks, matches, used)
    model, kept, innovations = matches.linearised, used, (matches.pixels - matches.expected)[used]
    doubts = np.full(len(used), _LEAST_NOISE)  # They multiply the matches' variances.
    linear = not fit.new.any()
    for done in range(_MAX_PASSES):
        factor, change = _solve(model, kept, innovations, fit.noises * doubts[:, None, None])
        rough = done == 0 and not linear
        about, errors, rows = fit.with_own_depths(change) if rough else (change, *fit.errors(change))
        if factor is None or not np.isfinite(errors).all():
            return used[:0]
        distances = _squared_sigmas(errors, fit.noises)
        level = max(median(distances) / _USUAL_MEDIAN, _LEAST_NOISE)
        doubts, before = np.maximum(distances / _FULL_WEIGHT, level), doubts
        linear = not rough and _are_small(errors - model.rows.times(change)[kept] + innovations)
        if done == _MAX_PASSES - 1 or (linear and _have_settled(doubts / before)):
            break
        if not linear:
            model, kept = linearise(state, fit.slopes(about, errors, rows), min_baseline, True), fit.all
            innovations = rows.times(about) - errors
    inliers: Array = used[distances < GATE * min(max(level, 1.0), _MOST_NOISE)]
    if len(inliers) < MIN_INLIERS:
        return used[:0]
    cross = model.cross if kept is fit.all else model.cross[rows_of(kept)]
    inverse, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)
    whitened = blas.dtrmm(1.0, inverse, cross.T, side=1, lower=1, trans_a=1, overwrite_b=True).T
    state.correct(change, whitened, *gauge_of(state, landmarks.entries, change, whitened))
    return inliers


class _Fit:
    """How a frame's matches fit a changed state."""

    def __init__(self, state: State, landmarks: Landmarks, matches: Matches, used: Array) -> None:
        self._state, self._landmarks, self._pixels = state, landmarks, matches.pixels[used]
        self._entries = landmarks.entries[matches.landmarks[used]]
        self._bearings, self._shifts = landmarks.bearings(self._pixels)
        self._depth_slopes = matches.linearised.rows.values[used, :, INVERSE_DISTANCE]
        self.new = landmarks.table["matches"][matches.landmarks[used]] == 0
        self.noises, self.all = matches.noises[used], np.arange(len(used))

    def errors(self, change: Array) -> tuple[Array, Rows]:
        """In pixels (n, 2), with their Jacobian."""
        mean, rotation = (
            self._state.mean + change,
            rotation_from_vector(change[ROTATION]) @ self._state.rotation,
        )
        errors, rows = points.reprojection(mean, rotation, self._entries, self._bearings, self._shifts)
        return errors + self._shifts @ change[LENS], rows

    def with_own_depths(self, change: Array) -> tuple[Array, Array, Rows]:
        """The first pass's change with each depth fitted to its own match, and the `errors` there.

        That pass finds the pose, but holds the depths back. From where it leaves them, the next would
        overshoot, and could tell no false match from a true one.
        """
        rho, covariance = self._entries[:, INVERSE_DISTANCE], self._state.covariance
        reaches = (self._depth_slopes**2).sum(1) * covariance[rho, rho]
        # A new point's prior serves its search. Left at that, the priors of all would pull at the scale.
        freed = rho[self.new & (reaches > _TELLING_PX**2)]
        about, variances = change.copy(), covariance[rho, rho] * (reaches > 0)
        covariance[freed, freed] *= _FREED
        for _ in range(_DEPTH_STEPS):
            errors, rows = self.errors(about)
            about[rho] += _depth_steps(
                errors, rows.values, self.noises, variances, (about - change)[rho]
            )
        return about, *self.errors(about)

    def slopes(self, change: Array, errors: Array, rows: Rows) -> Rows:
        """The Jacobian of those `errors`, made fit for the next pass."""
        # Taken at the noisy pixels, this slope would reward any lens that shrinks their noise.
        rows.values[:, :, -self._shifts.shape[2] :] = self._landmarks.lens_shifts(self._pixels + errors)
        carry(rows, change)
        return rows


def _solve(
    model: Linearised, kept: Array, innovations: Array, noises: Array
) -> tuple[Array | None, Array]:
    """The Cholesky factor of the innovations' covariance, if it has one, and the change of the state."""
    factor, failed = lapack.dpotrf(
        add_blocks(part_of(model.covariance, kept), noises).T, lower=True, overwrite_a=True
    )
    weights = np.zeros(len(model.cross))
    if not failed:
        weights[rows_of(kept)] = lapack.dpotrs(factor, innovations.ravel(), lower=True)[0]
    return None if failed else factor, weights @ model.cross


def _are_small(misses: Array) -> bool:
    """Of how far the linear model has missed the errors."""
    return bool(np.count_nonzero(np.abs(misses) > _SETTLED_PX) < _UNSETTLED_SHARE * misses.size)


def _have_settled(growths: Array) -> bool:
    """Of the factors by which the doubts have grown."""
    return bool(growths.max() < _SETTLED_FALL and median(growths) > 1 / _SETTLED_RISE)


@kernel
def _depth_steps(errors: Array, values: Array, noises: Array, variances: Array, moved: Array) -> Array:
    """A Gauss-Newton step of each inverse distance alone, which has `moved` from where it is expected."""
    steps = np.empty(len(errors))
    for i in range(len(errors)):
        a, b, c = noises[i, 0, 0], noises[i, 0, 1], noises[i, 1, 1]
        u, v, gain = values[i, 0, 6], values[i, 1, 6], variances[i] / (a * c - b * b)
        x, y = gain * (c * u - b * v), gain * (a * v - b * u)
        steps[i] = -(x * errors[i, 0] + y * errors[i, 1] + moved[i]) / (x * u + y * v + 1)
    return steps


@kernel
def _squared_sigmas(errors: Array, covariances: Array) -> Array:
    """The squared Mahalanobis lengths of errors (n, 2)."""
    distances = np.empty(len(errors))
    for i in range(len(errors)):
        x, y = errors[i, 0], errors[i, 1]
        a, b, c = covariances[i, 0, 0], covariances[i, 0, 1], covariances[i, 1, 1]
        distances[i] = (c * x * x - 2 * b * x * y + a * y * y) / (a * c - b * b)
    return distances
