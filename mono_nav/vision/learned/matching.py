"""Matching unit descriptors with no guess of where they are."""

import numpy as np

from mono_nav.arrays import Array, kernel

LEAST_LIKENESS = 0.7  # the cosine between two descriptors
_ROWS_AT_ONCE = 128  # so that their likenesses stay in the processor's cache


def mutual_matches(one: Array, other: Array, least: float = LEAST_LIKENESS) -> tuple[Array, Array]:
    """Pairs that are each other's likest. Returns their indices in `one`, rising, and in `other`."""
    if not (len(one) and len(other)):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    one, columns = np.asarray(one, np.float32), np.ascontiguousarray(other.T, np.float32)
    choices, likest = np.empty(len(one), np.int64), np.empty(len(other), np.int32)
    likeness = np.full(len(other), -np.inf, np.float32)
    for first in range(0, len(one), _ROWS_AT_ONCE):
        block = one[first : first + _ROWS_AT_ONCE] @ columns
        block.argmax(axis=1, out=choices[first : first + _ROWS_AT_ONCE])
        _keep_likest_rows(block, first, likeness, likest)
    rows = np.flatnonzero((likest[choices] == np.arange(len(one))) & (likeness[choices] > least))
    return rows, choices[rows]


@kernel
def _keep_likest_rows(block: Array, first: int, likeness: Array, likest: Array) -> None:
    """NumPy's argmax down columns is several times slower than the product itself."""
    for row in range(len(block)):
        line, index = block[row], np.int32(first + row)
        for column in range(len(line)):
            new, best, holder = line[column], likeness[column], likest[column]
            likeness[column], likest[column] = max(new, best), index if new > best else holder
