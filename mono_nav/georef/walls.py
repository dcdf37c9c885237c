"""Finding the vertical walls of footprints, and among the faces of solids."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from mono_nav.arrays import Array

_SHORTEST_M = 0.05
_STEEPEST_NORMAL = math.sin(math.radians(5))  # A face that leans more is a roof.
_SAME_DIRECTION_RAD = math.radians(0.5)
_SAME_CORNER_M = 0.002
_SEAM_RAD = 0.123  # Angles wrap here, where no grid of streets is likely to point.


class Rings(NamedTuple):
    """Closed outlines, one after the other."""

    corners: Array  # (m, 3)
    sizes: Array  # (r,) how many corners each ring has

    @property
    def owners(self) -> Array:
        """The ring (m,) of each corner."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @property
    def following(self) -> Array:
        """The index (m,) of the next corner round each one's ring."""
        stops, following = np.cumsum(self.sizes), np.arange(len(self.corners)) + 1
        following[stops - 1] = stops - self.sizes
        return following

    @property
    def areas(self) -> Array:
        """Newell's normals (r, 3), each as long as its ring's area."""
        starts = np.cumsum(self.sizes) - self.sizes
        centred = self.corners - self.corners[starts][self.owners]
        areas: Array = np.add.reduceat(np.cross(centred, centred[self.following]), starts) / 2
        return areas


class Walls(NamedTuple):
    """As in `Facades`, with a ring that each came from."""

    ends: Array
    spans: Array
    rings: Array


def walls_of_footprints(rings: Rings, spans: Array, courtyards: Array) -> Walls:
    """A wall on each edge, with its ring's span (r, 2). A courtyard's walls face inwards."""
    ends = np.stack([rings.corners[:, :2], rings.corners[rings.following, :2]], axis=1)
    backwards = ((rings.areas[:, 2] < 0) != courtyards)[rings.owners]
    ends[backwards] = ends[backwards, ::-1]
    return _large_enough(Walls(ends, spans[rings.owners], rings.owners))


def walls_of_faces(rings: Rings) -> Walls:
    """The rectangle round each patch of vertical faces that touch and lie in one plane."""
    areas, owners = rings.areas, rings.owners
    sizes = np.linalg.norm(areas, axis=1)
    vertical = np.abs(areas[:, 2]) < _STEEPEST_NORMAL * sizes
    corners, owners = rings.corners[vertical[owners]], owners[vertical[owners]]
    if not len(corners):
        return Walls(np.zeros((0, 2, 2)), np.zeros((0, 2)), np.zeros(0, int))
    patches = _coplanar_patches(corners, owners, areas)[owners]
    order = np.argsort(patches, kind="stable")
    corners, owners = corners[order], owners[order]
    _, starts, patches, counts = np.unique(patches[order], True, True, True)

    normals = np.add.reduceat(areas[owners, :2], starts)
    along = np.column_stack([-normals[:, 1], normals[:, 0]]) / np.linalg.norm(normals, axis=1)[:, None]
    centres = np.add.reduceat(corners[:, :2], starts) / counts[:, None]
    places = np.column_stack(
        [((corners[:, :2] - centres[patches]) * along[patches]).sum(1), corners[:, 2]]
    )
    bounds = np.stack([np.minimum.reduceat(places, starts), np.maximum.reduceat(places, starts)], axis=1)
    ends = centres[:, None] + bounds[..., :1] * along[:, None]
    return _large_enough(Walls(ends, bounds[..., 1], owners[starts]))


def _coplanar_patches(corners: Array, owners: Array, areas: Array) -> Array:
    """A label for each ring. Two that share a corner and face the same way have the same."""
    angles = (np.arctan2(areas[owners, 1], areas[owners, 0]) - _SEAM_RAD) % math.tau
    cells = np.round(corners / _SAME_CORNER_M)
    order = np.lexsort((angles, *cells.T))
    joined = ~np.diff(cells[order], axis=0).any(axis=1) & (np.diff(angles[order]) < _SAME_DIRECTION_RAD)
    pairs = owners[order][:-1][joined], owners[order][1:][joined]
    links = coo_matrix((np.ones(len(pairs[0])), pairs), shape=(len(areas), len(areas)))
    labels: Array = connected_components(links, directed=False)[1]
    return labels


def _large_enough(walls: Walls) -> Walls:
    widths = np.linalg.norm(walls.ends[:, 1] - walls.ends[:, 0], axis=1)
    kept = np.minimum(widths, walls.spans[:, 1] - walls.spans[:, 0]) >= _SHORTEST_M
    return Walls(*(column[kept] for column in walls))
