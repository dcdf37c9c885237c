"""Which landmarks may lie on which facades."""

from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.vectors import flat
from mono_nav.georef.facades import Facades
from mono_nav.mapping.skeleton import Skeleton

_SIGHT_M = 50.0  # Farther landmarks are too uncertain to tell one wall from another.
_CLUTTER_M = 2.5
_CELL_M = 2.0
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


def shares_of_cells(points: Array) -> Array:
    """The points (n, 3) over one cell of the map share a vote: a busy window says no more than a wall."""
    _, cells, counts = np.unique(flat(points // _CELL_M), return_inverse=True, return_counts=True)
    return np.asarray(1 / counts[cells])


class Sight(NamedTuple):
    """What the lines of sight to some landmarks meet first."""

    facades: Facades  # That leaves out party walls, and the backs of houses.
    beyond: Array  # metres that each landmark lies behind its wall; 0 if it is seen over it, or has none


def lines_of_sight(skeleton: Skeleton, landmarks: Array, city: Facades) -> Sight:
    """From the key frame that sees each landmark last."""
    homes = skeleton.homes[landmarks]
    rays = skeleton.positions[landmarks] - skeleton.centres[homes]
    met = np.zeros(len(landmarks), int)
    shares = np.full(len(landmarks), np.inf)  # of each ray, up to the wall that it meets
    key_frames, near = city.near(skeleton.centres, _SIGHT_M)
    for key_frame in np.intersect1d(key_frames, homes):
        walls, own = (
            near[slice(*np.searchsorted(key_frames, [key_frame, key_frame + 1]))],
            homes == key_frame,
        )
        ends = flat(city.ends[walls]) - flat(skeleton.centres[key_frame])
        # With the ray along the real axis, a wall is met where its ends' imaginary parts change sign.
        one, other = (ends[:, end] / flat(rays[own])[:, None] for end in (0, 1))
        crosses = one.imag * other.imag < 0
        ranges = (one.conj() * other).imag / np.where(crosses, other.imag - one.imag, 1)
        ranges = np.where(crosses & (ranges > 0), ranges, np.inf)
        met[own], shares[own] = walls[ranges.argmin(axis=1)], ranges.min(axis=1)
    hits, before = np.bincount(met[np.isfinite(shares)], minlength=len(city)), np.minimum(shares, 1)
    under_eaves = before * rays[:, 2] + skeleton.camera_height < np.diff(city.spans[met])[:, 0]
    beyond = (1 - before) * np.abs((rays[:, :2] * city.normals[met]).sum(axis=1))
    return Sight(city.only(hits >= _LEAST_HITS), beyond * under_eaves)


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
