"""The Kalman update, for all of a frame's matches at once, iterated and robust."""

import numpy as np
from scipy.linalg import blas, lapack

from mono_nav.arrays import Array
from mono_nav.geometry.pose import rotation_from_vector
from mono_nav.slam import points
from mono_nav.slam.consensus import GATE, part_of, rows_of
from mono_nav.slam.landmarks import Landmarks
from mono_nav.slam.search import Linearised, Matches, linearise
from mono_nav.slam.state import LENS, ROTATION, WHEEL_SCALE, State, add_blocks

MIN_INLIERS = 8
_MIN_INLIER_SHARE = 0.2  # of the landmarks sought
_MAX_PASSES = 4
_SETTLED_PX = 0.3  # A pass whose linear model errs by less is the last.
_REMAINDER_SHARE = 0.0  # of the prior's second-order term, that is left about a corrected estimate
_FULL_WEIGHT = 2.0  # the squared error, in sigmas, beyond which a match counts for less


def correct(state: State, landmarks: Landmarks, matches: Matches, min_baseline: float) -> Array:
    """Correct the state with the matches that agree, and return them; none, if they are too few."""
    needed = max(MIN_INLIERS, _MIN_INLIER_SHARE * len(matches.landmarks))
    used = matches.agreeing(np.arange(len(matches.landmarks)))
    if len(used) < needed:
        return used[:0]
    entries, noises = landmarks.entries[matches.landmarks[used]], matches.noises[used]
    sights, shifts = landmarks.sights(matches.pixels[used])
    model, kept = matches.linearised, used
    innovations, weighted = (matches.pixels - matches.expected)[used], noises
    for done in range(_MAX_PASSES):
        factor, change = _solve(model, kept, innovations, weighted)
        rotation = rotation_from_vector(change[ROTATION]) @ state.rotation
        errors, rows = points.reprojection(state.mean + change, rotation, entries, sights, shifts)
        errors += shifts @ change[LENS]
        if factor is None or not np.isfinite(errors).all():
            return used[:0]
        foreseen = _apply(model.rows.values[kept], model.rows.columns[kept], change) - innovations
        information = np.linalg.inv(noises + model.remainders[kept])
        distances = np.einsum("ni,nij,nj->n", errors, information, errors)
        if done == _MAX_PASSES - 1 or (
            done and np.quantile(np.abs(errors - foreseen), 0.95) < _SETTLED_PX
        ):
            break
        model, kept = linearise(state, rows, min_baseline, _REMAINDER_SHARE), np.arange(len(used))
        innovations = _apply(*rows, change) - errors
        weighted = noises * np.maximum(distances / _FULL_WEIGHT, 1.0)[:, None, None]
    inliers: Array = used[distances < GATE]
    if len(inliers) < needed:
        return used[:0]
    whitened = blas.dtrsm(1.0, factor, model.cross.T, side=1, lower=1, trans_a=1, overwrite_b=True).T
    state.correct(change, whitened, *_gauge(state, landmarks.entries, change, whitened))
    return inliers


def _gauge(state: State, entries: Array, change: Array, whitened: Array) -> tuple[Array, Array]:
    """What `State.correct` needs to keep the images from telling the scene's turn or size."""
    gauge = points.gauge_change(change, entries)
    if state.covariance[WHEEL_SCALE, WHEEL_SCALE] > 0:
        return gauge, (np.arange(len(change)) == WHEEL_SCALE).astype(float)
    variances = state.covariance.diagonal() - np.einsum("ij,ij->j", whitened, whitened)
    growth, reader = points.unit_of_length(state.mean + change, variances, entries)
    gauge[:, 3] = -growth
    return gauge, reader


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


def _apply(values: Array, columns: Array, change: Array) -> Array:
    moved: Array = np.einsum("nrc,nc->nr", values, change[columns])
    return moved
