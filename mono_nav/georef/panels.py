"""What the landmarks say of each piece of facade: how far its true face is from the model's, and its lean.

A wall of the model is off as a whole, so a thousand landmarks on it are one measurement, not a thousand.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from mono_nav.arrays import Array
from mono_nav.geometry.least_squares import GEMAN_MCCLURE_WIDTH, MAD_TO_SIGMA, geman_mcclure
from mono_nav.georef.association import Pairs, pairs_within
from mono_nav.georef.facades import Facades
from mono_nav.mapping.skeleton import Skeleton

_REACH_M = 3.5  # A model may be 2 m off, and so may the route as yet.
_OVERHANG_M = 1.0  # A wall's ends are off too.
_WIDEST_M = 20.0  # A longer wall is several panels.
_OTHER_PASS = 60  # key frames: landmarks this far apart on one wall are from two passes
_RELIEF_M = 0.12  # of windows, sills and pipes
_LEAST_POINTS = 6.0
_CONTRAST = 3.0  # how much denser a face is than the half metre or so on either side; a tree is not
_LEAST_WIDTH_M = 0.4  # the deviation of its landmarks along it; a post or a corner has none
_MOST_TRIED = 100


class Measures(NamedTuple):
    """One number for each panel, as a weighted sum of its landmarks' distances from the wall."""

    sums: sparse.csr_matrix  # (p, pairs)
    values: Array  # (p,)
    variances: Array  # (p,) by the landmarks alone

    def sigmas(self, least: float) -> Array:
        """Standard deviations, with the spread that the well-measured values show, or `least`."""
        sure = self.values[self.variances <= np.median(self.variances)] if len(self.values) else [0.0]
        return np.asarray(
            np.sqrt(self.variances + max(MAD_TO_SIGMA * np.median(np.abs(sure)), least) ** 2)
        )


class Panels(NamedTuple):
    """Flat faces that were found among the landmarks, each near a wall."""

    pairs: Pairs
    offsets: Measures  # metres from the wall
    leans: Measures  # radians from the vertical

    @property
    def found(self) -> int:
        """How many there are."""
        return len(self.offsets.values)


def trust(errors: Array, sigmas: Array | float) -> Array:
    """The share of its weight that each error keeps."""
    shares: Array = geman_mcclure((errors / (GEMAN_MCCLURE_WIDTH * sigmas)) ** 2)
    return shares


def find_panels(skeleton: Skeleton, facades: Facades) -> Panels:
    """Seek a face in front of each wall, or behind it."""
    pairs = pairs_within(skeleton, facades, _REACH_M, _OVERHANG_M)
    lengths = facades.lengths[pairs.walls]
    parts = ((pairs.along / lengths).clip(0, 0.999) * np.ceil(lengths / _WIDEST_M)).astype(int)
    keys = np.stack([skeleton.homes[pairs.landmarks], parts, pairs.walls])
    order = np.lexsort(keys)
    homes, *walls = np.diff(keys[:, order], axis=1)
    members, sums, variances = [np.zeros(0, int)], [np.zeros((2, 0))], []
    for group in np.split(order, np.flatnonzero((homes > _OTHER_PASS) | np.any(walls, axis=0)) + 1):
        if (weights := _face(face := pairs.take(group))) is not None:
            spread = np.stack([face.rises, face.along])
            plane = np.vstack(
                [np.ones(len(group)), spread - (spread @ weights / weights.sum())[:, None]]
            )
            covariance = np.linalg.inv((plane * weights) @ plane.T + 1e-6 * np.eye(3))
            members.append(group)
            sums.append(covariance[:2] @ (plane * weights))
            variances.append(covariance.diagonal()[:2])
    pairs, starts = pairs.take(np.concatenate(members)), np.cumsum([len(group) for group in members])
    layout, shape = (np.arange(starts[-1]), starts), (len(variances), starts[-1])
    matrices = [sparse.csr_matrix((row, *layout), shape) for row in np.hstack(sums)]
    columns = zip(matrices, np.reshape(variances, (-1, 2)).T, strict=True)
    return Panels(pairs, *(Measures(m, m @ pairs.distances, column) for m, column in columns))


def _face(pairs: Pairs) -> Array | None:
    """The inverse variance of each landmark as a point of the densest layer; None if no layer is a face."""
    if len(pairs.distances) < _LEAST_POINTS:
        return None
    distances, widths = pairs.distances, np.hypot(pairs.sigmas, _RELIEF_M)

    def density(layers: Array) -> Array:
        return np.asarray(np.exp(-0.5 * ((distances - layers[:, None]) / widths) ** 2) @ (1 / widths))

    tried = distances[:: len(distances) // _MOST_TRIED + 1]
    layer = tried[np.argmax(density(tried) / (1 + (tried / _REACH_M) ** 2))]
    on_face = np.abs(distances - layer) < 2 * widths
    peak, *sides = density(layer + 4 * np.median(widths[on_face]) * np.array([0, -1, 1, -2, 2]))
    if (
        on_face.sum() < _LEAST_POINTS
        or peak < _CONTRAST * np.mean(sides)
        or pairs.along[on_face].std() < _LEAST_WIDTH_M
    ):
        return None
    errors = distances - np.median(distances[on_face])
    sigmas = np.hypot(pairs.sigmas, MAD_TO_SIGMA * np.median(np.abs(errors[on_face])))
    weights: Array = trust(errors, sigmas) / sigmas**2
    return weights
