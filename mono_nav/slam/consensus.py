"""Which matches agree with each other, under their joint covariance.

One-point RANSAC (Civera et al. 2010) draws one match and lets the prior do the rest, which needs a
good motion model. This draws three, and judges each other match by its own conditional Gaussian.
"""

import math

import numpy as np
from scipy.linalg import lapack

from mono_nav.arrays import Array, kernel
from mono_nav.slam.matrices import part_of

GATE = 11.8  # chi-squared with two degrees of freedom: 99.7%
_DRAWN, _HYPOTHESES = 3, 24
_OUTLIER_COST = 16.0  # -2 log of a false match's density, less 2 log 2 pi: one in a window of 140 px
_DRAWS = np.random.default_rng(0).random((_HYPOTHESES, _DRAWN))


def consensus(innovations: Array, covariance: Array) -> Array:
    """Which innovations (n, 2), of joint covariance (2n, 2n), fit the likeliest hypothesis."""
    if len(innovations) <= _DRAWN:
        return np.zeros(len(innovations), bool)
    # One from each third, so that they differ.
    drawn = ((_DRAWS + np.arange(_DRAWN)) * len(innovations) / _DRAWN).astype(np.int64)
    return _best_support(innovations.ravel(), covariance, drawn)


def rows_of(items: Array) -> Array:
    """The two rows of each item, in a joint covariance."""
    rows: Array = (2 * items[:, None] + (0, 1)).ravel()
    return rows


def own_blocks(covariance: Array) -> Array:
    """Each item's own covariance (n, 2, 2)."""
    count = len(covariance) // 2
    blocks: Array = covariance.reshape(count, 2, count, 2)[np.arange(count), :, np.arange(count)]
    return blocks


def given(covariance: Array, known: Array, innovations: Array) -> tuple[Array, Array]:
    """Every item's expected innovation (n, 2) and covariance (n, 2, 2), once some are known."""
    factor, _ = lapack.dpotrf(part_of(covariance, known), lower=True)
    inverse, _ = lapack.dtrtri(factor, lower=True)
    whitened = inverse @ covariance[rows_of(known)]
    pairs = whitened.T.reshape(-1, 2, len(whitened))
    expected = (inverse @ innovations.ravel()) @ whitened
    return expected.reshape(-1, 2), own_blocks(covariance) - pairs @ pairs.transpose(0, 2, 1)


@kernel
def _best_support(innovations: Array, covariance: Array, drawn: Array) -> Array:
    size = len(innovations)
    factors = np.empty((2 * drawn.shape[1], size))
    best, best_score = np.zeros(size // 2, np.bool_), -math.inf
    for items in drawn:
        left, score = innovations.copy(), 0.0
        for k in range(len(factors)):  # the first columns of a Cholesky factor
            pivot = 2 * items[k // 2] + k % 2
            for j in range(size):
                factors[k, j] = covariance[pivot, j]
                for earlier in range(k):
                    factors[k, j] -= factors[earlier, j] * factors[earlier, pivot]
            gain = 1 / math.sqrt(max(factors[k, pivot], 1e-9))
            surprise = left[pivot] * gain
            score -= min(surprise**2, GATE)
            for j in range(size):
                factors[k, j] *= gain
                left[j] -= surprise * factors[k, j]
        agree = np.zeros(size // 2, np.bool_)
        for item in items:
            agree[item] = True
        for i in range(size // 2):
            if agree[i]:
                continue
            x, y = 2 * i, 2 * i + 1
            a, b, c = covariance[x, x], covariance[x, y], covariance[y, y]
            for k in range(len(factors)):
                a, b = a - factors[k, x] ** 2, b - factors[k, x] * factors[k, y]
                c -= factors[k, y] ** 2
            area = max(a * c - b * b, 1e-12)
            distance = (c * left[x] ** 2 - 2 * b * left[x] * left[y] + a * left[y] ** 2) / area
            agree[i] = distance < GATE
            score += max(_OUTLIER_COST - distance - math.log(area), 0.0)
        if score > best_score:
            best, best_score = agree, score
    return best
