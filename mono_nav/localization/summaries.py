"""One vector for a whole picture, by which its place is recognised: VLAD (Jegou et al. 2010)."""

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.route.look import WORDS

_SAMPLES, _ROUNDS = 20_000, 6  # of k-means
_STEPS = 400  # of a stored summary, to the unit. Its numbers spread by 1/45, so they take five bits.


def vocabulary(descriptors: Array) -> Array:
    """The centres (32, 64) of the clusters of unit descriptors (n, 64)."""
    samples = descriptors[:: len(descriptors) // _SAMPLES + 1].astype(np.float32)
    words: Array = samples[np.linspace(0, len(samples) - 1, WORDS).astype(int)]
    for _ in range(_ROUNDS):
        members = _members(samples, words)
        words = (words + members @ samples) / (1 + members.sum(axis=1, keepdims=True))
    return words


def summary(descriptors: Array, words: Array) -> Array:
    """For each word, the direction in which its descriptors depart from it; (2048,) of int8."""
    members = _members(descriptors, words)
    departures = members @ descriptors - members.sum(axis=1, keepdims=True) * words
    departures /= np.linalg.norm(departures, axis=1, keepdims=True) + 1e-9
    steps: Array = np.rint(departures.ravel() * (_STEPS / WORDS**0.5)).astype(np.int8)
    return steps


@kernel
def likenesses(summaries: Array, ours: Array) -> Array:
    """The dot product of each stored summary with one more."""
    products = np.zeros(len(summaries))
    for i in range(len(summaries)):
        total = np.int32(0)
        for k in range(len(ours)):
            total += np.int32(summaries[i, k]) * np.int32(ours[k])
        products[i] = total
    return products


def _members(descriptors: Array, words: Array) -> Array:
    """A row for each word, with 1 for the descriptors that are nearest to it."""
    nearest = (descriptors @ words.T - (words**2).sum(axis=1) / 2).argmax(axis=1)
    members: Array = (nearest == np.arange(len(words))[:, None]).astype(np.float32)
    return members
