"""Which landmarks may lie on which facades."""

from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.vectors import flat
from mono_nav.georef.facades import Facades
from mono_nav.mapping.skeleton import Skeleton

_SIGHT_M = 50.0  # Farther landmarks are too uncertain to tell one wall from another.
_CLUTTER_M = 2.5
_LEAST_HITS = 3
_MAX_SIGMA_M = 0.5  # of a landmark, across its wall
_WIDENING = 2.0  # of a landmark's standard deviation, as in the localizer


class Pairs(NamedTuple):
    """Landmarks, each with a wall whose face it is near."""

    landmarks: Array
    walls: Array
    along: Array  # metres from the wall's first end
    rises: Array  # metres above the road, which is all the ground that a footprint knows
    distances: Array  # metres along the wall's normal
    sigmas: Array  # of those distances, by the landmark's own uncertainty

    def take(self, rows: Array) -> "Pairs":
        """Some of them."""
        return Pairs(*(column[rows] for column in self))

    def nearest(self) -> "Pairs":
        """Each landmark with its nearest wall alone."""
        order = np.lexsort((np.abs(self.distances), self.landmarks))
        return self.take(order[np.unique(self.landmarks[order], return_index=True)[1]])


def candidates(skeleton: Skeleton) -> Array:
    """The landmarks that are near, and higher than the road's cars, vans and hedges."""
    offsets = skeleton.positions - skeleton.centres[skeleton.homes]
    high = offsets[:, 2] + skeleton.camera_height > _CLUTTER_M
    return np.flatnonzero(high & (np.linalg.norm(offsets, axis=1) < _SIGHT_M))


def seen_facades(skeleton: Skeleton, facades: Facades) -> Facades:
    """The walls that the lines of sight meet first. That leaves out party walls, and the backs of houses."""
    landmarks, hits = candidates(skeleton), np.zeros(len(facades), int)
    rays = flat(skeleton.positions[landmarks] - skeleton.centres[skeleton.homes[landmarks]])
    key_frames, near = facades.near(skeleton.centres, _SIGHT_M)
    for key_frame in np.intersect1d(key_frames, skeleton.homes[landmarks]):
        walls = near[slice(*np.searchsorted(key_frames, [key_frame, key_frame + 1]))]
        ends = flat(facades.ends[walls]) - flat(skeleton.centres[key_frame])
        # With the ray along the real axis, a wall is met where its ends' imaginary parts change sign.
        one, other = (
            ends[:, end] / rays[skeleton.homes[landmarks] == key_frame, None] for end in (0, 1)
        )
        crosses = one.imag * other.imag < 0
        ranges = (one.conj() * other).imag / np.where(crosses, other.imag - one.imag, 1)
        ranges = np.where(crosses & (ranges > 0), ranges, np.inf)
        np.add.at(hits, walls[ranges.argmin(axis=1)[np.isfinite(ranges.min(axis=1))]], 1)
    return facades.only(hits >= _LEAST_HITS)


def pairs_within(skeleton: Skeleton, facades: Facades, reach: float, overhang: float = 0.0) -> Pairs:
    """Every pair within `reach` in which the landmark is well known, and faces the finite wall."""
    landmarks = candidates(skeleton)
    which, walls = facades.near(skeleton.positions[landmarks], reach)
    landmarks, normals = landmarks[which], facades.normals[walls]
    local = (flat(skeleton.positions[landmarks]) - flat(facades.ends[walls, 0])) / flat(normals)
    variances = np.einsum("ni,nij,nj->n", normals, skeleton.covariances[landmarks, :2, :2], normals)
    rises = skeleton.positions[landmarks, 2] - skeleton.centres[skeleton.homes[landmarks], 2]
    rises += skeleton.camera_height
    pairs = Pairs(landmarks, walls, local.imag, rises, local.real, _WIDENING * np.sqrt(variances))
    under_eaves = rises < np.diff(facades.spans[walls])[:, 0]
    beside = (pairs.along > -overhang) & (pairs.along < facades.lengths[walls] + overhang)
    return pairs.take(beside & under_eaves & (pairs.sigmas < _MAX_SIGMA_M))
