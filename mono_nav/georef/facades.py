"""A city model, reduced to vertical rectangles (Lothe et al. 2009)."""

from dataclasses import dataclass, replace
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

    @classmethod
    def none(cls) -> "Facades":
        """No walls at all."""
        return cls(np.zeros((0, 2, 2)), np.zeros((0, 2)), np.zeros(0, int))

    def __len__(self) -> int:
        return len(self.ends)

    def only(self, walls: Array) -> "Facades":
        """Some of the walls."""
        return replace(
            self, ends=self.ends[walls], spans=self.spans[walls], buildings=self.buildings[walls]
        )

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

    def distance_to(self, points: Array) -> float:
        """Seen from above, from the nearest of the points to the nearest wall, to a metre or so."""
        return float(self._index[0].query(points[:, :2])[0].min())

    @cached_property
    def _index(self) -> tuple[KDTree, Array, float]:
        """A tree of points along the walls, the wall of each, and their widest spacing."""
        counts = np.ceil(self.lengths / _SAMPLE_SPACING_M).clip(1, _MOST_SAMPLES).astype(int)
        owners = np.repeat(np.arange(len(self)), counts)
        share = (np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners] + 0.5) / counts[owners]
        samples = self.ends[owners, 0] + share[:, None] * (self.ends[owners, 1] - self.ends[owners, 0])
        return KDTree(samples), owners, float((self.lengths / counts).max(initial=0))
