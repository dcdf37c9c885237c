"""A city model, reduced to vertical rectangles (Lothe et al. 2009)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from mono_nav.arrays import Array
from mono_nav.geometry.geodesy import GeoOrigin

_SAMPLE_SPACING_M = 2.0  # of the points along each facade that the index holds
_MOST_SAMPLES = 1000


@dataclass(frozen=True)
class Facades:
    """Walls in east-north-up metres about `origin`. From a wall's first end, outdoors is to the right."""

    ends: Array  # (n, 2, 2): east and north of each wall's two ends
    spans: Array  # (n, 2): the heights of its foot and its top
    buildings: Array  # (n,) the number of its building
    origin: GeoOrigin | None = None  # None for a model in metres of its own
    has_ground: bool = False  # Footprints do not know the ground's height: their walls start at 0.

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def lengths(self) -> Array:
        """The width (n,) of each wall."""
        lengths: Array = np.linalg.norm(self.ends[:, 1] - self.ends[:, 0], axis=1)
        return lengths

    @cached_property
    def normals(self) -> Array:
        """Unit vectors (n, 2) that point outdoors."""
        along = (self.ends[:, 1] - self.ends[:, 0]) / self.lengths[:, None]
        return np.column_stack([along[:, 1], -along[:, 0]])

    def distances(self, points: Array, walls: Array) -> Array:
        """Seen from above, from each of the points (m, 2 or 3) to the nearest part of its wall (m,)."""
        along, offset = self.ends[walls, 1] - self.ends[walls, 0], points[:, :2] - self.ends[walls, 0]
        share = np.clip((offset * along).sum(axis=1) / self.lengths[walls] ** 2, 0, 1)
        distances: Array = np.linalg.norm(offset - share[:, None] * along, axis=1)
        return distances

    def near(self, points: Array, reach: float) -> tuple[Array, Array]:
        """The indices of a point and of a wall, for all pairs within `reach` seen from above."""
        tree, owners, spacing = self._index
        found = KDTree(points[:, :2]).sparse_distance_matrix(
            tree, reach + spacing / 2, output_type="ndarray"
        )
        which, walls = np.divmod(np.unique(found["i"] * len(self) + owners[found["j"]]), len(self))
        close = self.distances(points[which], walls) <= reach
        return which[close], walls[close]

    def nearest(self, points: Array, reach: float) -> tuple[Array, Array]:
        """Each point's nearest wall and its distance; -1 and infinity where none is within `reach`."""
        which, walls = self.near(points, reach)
        distances = self.distances(points[which], walls)
        order = np.lexsort((distances, which))
        best = order[np.unique(which[order], return_index=True)[1]]
        nearest, least = np.full(len(points), -1), np.full(len(points), math.inf)
        nearest[which[best]], least[which[best]] = walls[best], distances[best]
        return nearest, least

    @cached_property
    def _index(self) -> tuple[KDTree, Array, float]:
        """A tree of points along the walls, the wall of each, and their widest spacing."""
        counts = np.ceil(self.lengths / _SAMPLE_SPACING_M).clip(1, _MOST_SAMPLES).astype(int)
        owners = np.repeat(np.arange(len(self)), counts)
        share = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners] + 0.5) / counts[owners]
        samples = self.ends[owners, 0] + share[:, None] * (self.ends[owners, 1] - self.ends[owners, 0])
        return KDTree(samples), owners, float((self.lengths / counts).max())
