"""The Kalman update, for all of a frame's matches at once, iterated and robust."""

import numpy as np
from scipy.linalg import blas, lapack

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.pose import rotation_from_vector
from mono_nav.slam import points
from mono_nav.slam.consensus import GATE, rows_of
from mono_nav.slam.gauge import carry, gauge_of
from mono_nav.slam.landmarks import Landmarks
from mono_nav.slam.matrices import add_blocks, part_of
from mono_nav.slam.search import Linearised, Matches, linearise
from mono_nav.slam.state import LENS, ROTATION, State

MIN_INLIERS = 8
_MIN_INLIER_SHARE = 0.2  # of the landmarks sought
_MAX_PASSES = 4
_SETTLED_PX, _UNSETTLED_SHARE = 0.3, 0.05  # A pass whose linear model seldom errs by more is the last.
_FULL_WEIGHT = 2.0  # the squared error, in sigmas, beyond which a match counts for less


def correct(state: State, landmarks: Landmarks, matches: Matches, min_baseline: float) -> Array:
    """Correct the state with the matches that agree, and return them; none, if they are too few."""
    needed = max(MIN_INLIERS, _MIN_INLIER_SHARE * len(matches.landmarks))
    used = matches.agreeing(np.arange(len(matches.landmarks)))
    if len(used) < needed:
        return used[:0]
    entries, noises = landmarks.entries[matches.landmarks[used]], matches.noises[used]
    bearings, shifts = landmarks.bearings(matches.pixels[used])
    model, kept = matches.linearised, used
    innovations, weighted = (matches.pixels - matches.expected)[used], noises
    for done in range(_MAX_PASSES):
        factor, change = _solve(model, kept, innovations, weighted)
        rotation = rotation_from_vector(change[ROTATION]) @ state.rotation
        errors, rows = points.reprojection(state.mean + change, rotation, entries, bearings, shifts)
        errors += shifts @ change[LENS]
        if factor is None or not np.isfinite(errors).all():
            return used[:0]
        foreseen = model.rows.times(change)[kept] - innovations
        distances = _squared_sigmas(errors, noises + model.remainders[kept])
        unsettled = np.count_nonzero(np.abs(errors - foreseen) > _SETTLED_PX) / errors.size
        if done == _MAX_PASSES - 1 or (done and unsettled < _UNSETTLED_SHARE):
            break
        # Taken at the noisy pixels, this slope would reward any lens that shrinks their noise.
        rows.values[:, :, -shifts.shape[2] :] = landmarks.lens_shifts(matches.pixels[used] + errors)
        carry(rows, change)
        model, kept = linearise(state, rows, min_baseline, corrected=True), np.arange(len(used))
        innovations = rows.times(change) - errors
        weighted = noises * np.maximum(distances / _FULL_WEIGHT, 1.0)[:, None, None]
    inliers: Array = used[distances < GATE]
    if len(inliers) < needed:
        return used[:0]
    whitened = blas.dtrsm(1.0, factor, model.cross.T, side=1, lower=1, trans_a=1, overwrite_b=True).T
    state.correct(change, whitened, *gauge_of(state, landmarks.entries, change, whitened))
    return inliers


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


@kernel
def _squared_sigmas(errors: Array, covariances: Array) -> Array:
    """The squared Mahalanobis lengths of errors (n, 2)."""
    distances = np.empty(len(errors))
    for i in range(len(errors)):
        x, y = errors[i, 0], errors[i, 1]
        a, b, c = covariances[i, 0, 0], covariances[i, 0, 1], covariances[i, 1, 1]
        distances[i] = (c * x * x - 2 * b * x * y + a * y * y) / (a * c - b * b)
    return distances
