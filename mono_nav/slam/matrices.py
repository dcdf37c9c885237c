"""The loops over covariances and sparse Jacobians that BLAS has no routine for.

A Jacobian's `values` (n, r, c + s) are over each item's `own` (n, c) entries, then `shared` (s,) ones.
"""

import numpy as np

from mono_nav.arrays import Array, kernel

_TILE = 32  # rows and columns that are transposed together, within the cache
# Of what a variance loses. It covers the rounding of single precision, so the covariance stays positive.
_ROUNDING = 1e-5


@kernel
def add_blocks(matrix: Array, blocks: Array) -> Array:
    """Add blocks (n, r, r) along a matrix's diagonal, in place."""
    size = blocks.shape[1]
    for i in range(len(blocks)):
        for row in range(size):
            for column in range(size):
                matrix[size * i + row, size * i + column] += blocks[i, row, column]
    return matrix


@kernel
def part_of(covariance: Array, items: Array) -> Array:
    """The joint covariance of some items, of two rows each."""
    part = np.empty((2 * len(items), 2 * len(items)))
    for row in range(len(part)):
        source, target = covariance[2 * items[row // 2] + row % 2], part[row]
        for k in range(len(items)):
            column = np.uint64(2 * items[k])
            target[2 * k], target[2 * k + 1] = source[column], source[column + np.uint64(1)]
    return part


@kernel
def sparse_times(values: Array, own: Array, shared: Array, vector: Array) -> Array:
    """H v, as (n, r)."""
    product = np.zeros(values.shape[:2])
    for i in range(len(values)):
        for k in range(values.shape[2]):
            factor = vector[own[i, k] if k < own.shape[1] else shared[k - own.shape[1]]]
            for row in range(values.shape[1]):
                product[i, row] += values[i, row, k] * factor
    return product


@kernel
def add_own_rows(cross: Array, values: Array, own: Array, covariance: Array) -> None:
    """Add the own entries' part of H P. An entry with no variance is a constant, and is skipped."""
    height = values.shape[1]
    terms = np.zeros(own.shape[1] + 3, np.int64)
    for i in range(len(values)):
        count = 0
        for k in range(own.shape[1]):
            if covariance[own[i, k], own[i, k]] != 0:
                terms[count] = k
                count += 1
        for t in range(0, count, 4):  # Four rows at a time spare most of the stores.
            a, b = covariance[own[i, terms[t]]], covariance[own[i, terms[t + 1]]]
            c, d = covariance[own[i, terms[t + 2]]], covariance[own[i, terms[t + 3]]]
            for row in range(height):
                out, gains = cross[i * height + row], values[i, row]
                p, q = gains[terms[t]], gains[terms[t + 1]] * (t + 1 < count)
                r, s = gains[terms[t + 2]] * (t + 2 < count), gains[terms[t + 3]] * (t + 3 < count)
                for j in range(len(out)):
                    out[j] += p * a[j] + q * b[j] + r * c[j] + s * d[j]


@kernel
def add_own_columns(block: Array, values: Array, own: Array, cross: Array) -> None:
    """Add the own entries' part of H (H P)', and make the result symmetric."""
    height = values.shape[1]
    column = np.empty(len(block))
    for i in range(len(values)):
        first = i * height
        for k in range(own.shape[1]):
            below, source = column[first:], cross[first:, own[i, k]]
            for j in range(len(below)):
                below[j] = source[j]
            for row in range(height):
                out, gain = block[first + row, first:], values[i, row, k]
                for j in range(len(out)):
                    out[j] += gain * below[j]
    for row in range(len(block)):
        for j in range(row):
            block[row, j] = block[j, row]


@kernel
def set_rows_and_columns(covariance: Array, entries: Array, rows: Array) -> None:
    """Overwrite the leading part of some rows, and of the same columns."""
    for j in range(rows.shape[1]):
        for k in range(len(entries)):
            covariance[j, np.uint64(entries[k])] = rows[k, j]
    for k in range(len(entries)):
        target, source = covariance[entries[k]], rows[k]
        for j in range(len(source)):
            target[j] = source[j]


@kernel
def carried_rows(covariance: Array, whitened: Array, gauge: Array, growth: Array, turn: int) -> Array:
    """The A (4, size) of `downdate`: R Q + R Q R' G / 2, for Q = P - W'W and the gauge G.

    R reads the three angles from entry `turn` on, and then the `growth`.
    """
    size = len(growth)
    along, readers = np.zeros((4, size)), np.zeros((4, size))
    readers[0, turn] = readers[1, turn + 1] = readers[2, turn + 2] = 1.0
    readers[3] = growth
    for k in range(4):
        out, read = along[k], np.flatnonzero(readers[k])
        for i in read:
            _add_multiple(out, readers[k, i], covariance[i])
        for row in whitened:
            seen = 0.0
            for i in read:
                seen += readers[k, i] * row[i]
            _add_multiple(out, -seen, row)
    spread = np.zeros((4, 4))
    for k in range(4):
        for m in range(4):
            for j in range(size):
                spread[k, m] += along[k, j] * readers[m, j]
    for k in range(4):
        for m in range(4):
            _add_multiple(along[k], spread[k, m] / 2, gauge[m])
    return along


@kernel
def _add_multiple(out: Array, gain: float, row: Array) -> None:
    for j in range(len(out)):
        out[j] += gain * row[j]


@kernel
def downdate(covariance: Array, gained: Array, gauge: Array, along: Array) -> None:
    """P - D + G'A + A'G, in the leading block of P, from the lower triangles of P and D."""
    size = len(gained)
    g0, g1, g2, g3 = gauge[0], gauge[1], gauge[2], gauge[3]
    a0, a1, a2, a3 = along[0], along[1], along[2], along[3]
    for top in range(0, size, _TILE):
        bottom = min(top + _TILE, size)
        for i in range(top, bottom):
            row, loss = covariance[i], gained[i]
            p, q, r, s, t, u, v, w = g0[i], g1[i], g2[i], g3[i], a0[i], a1[i], a2[i], a3[i]
            for j in range(i + 1):
                carried = p * a0[j] + q * a1[j] + r * a2[j] + s * a3[j]
                row[j] += carried + t * g0[j] + u * g1[j] + v * g2[j] + w * g3[j] - loss[j]
            row[i] += _ROUNDING * loss[i]
        for j in range(bottom):
            for i in range(max(top, j + 1), bottom):
                covariance[np.uint64(j), np.uint64(i)] = covariance[np.uint64(i), np.uint64(j)]
