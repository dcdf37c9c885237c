"""Operations on stacks (..., 3) of vectors."""

import numpy as np

from mono_nav.arrays import Array

_TINY = 1e-300
_GENERATORS = np.cross(np.eye(3)[:, None], np.eye(3)).transpose(0, 2, 1).reshape(3, 9)


def dot(first: Array, second: Array) -> Array:
    """Scalar products."""
    products: Array = np.einsum("...i,...i->...", first, second)
    return products


def norm(vectors: Array) -> Array:
    """Lengths."""
    lengths: Array = np.sqrt(dot(vectors, vectors))
    return lengths


def unit(vectors: Array) -> Array:
    """Directions. Zero stays zero."""
    directions: Array = vectors / np.maximum(norm(vectors), _TINY)[..., None]
    return directions


def perpendicular(vectors: Array) -> Array:
    """Some unit vector at right angles to each."""
    return unit(np.cross(vectors, np.eye(3)[np.abs(vectors).argmin(axis=-1)]))


def skew(vectors: Array) -> Array:
    """The matrices (..., 3, 3) of the cross products by vectors (..., 3)."""
    matrices: Array = (vectors @ _GENERATORS).reshape(*vectors.shape, 3)
    return matrices


def flat(points: Array) -> Array:
    """Points (..., 2 or 3) seen from above, as complex numbers: a similarity is then a product and a sum."""
    return np.asarray(points[..., 0] + 1j * points[..., 1])


def ranks(counts: Array) -> tuple[Array, Array]:
    """For groups of those sizes laid end to end: each member's group, and its place in it."""
    groups = np.repeat(np.arange(len(counts)), counts)
    return groups, np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups]


def median(values: Array) -> float:
    """The upper one of an even number. NumPy's takes ten times as long for a few hundred values."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
