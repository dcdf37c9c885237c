"""A CAD model, as the localizer needs it: edges to look for, and faces that hide them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.edges.creases import mesh_edges
from mono_nav.edges.occlusion import Occluders
from mono_nav.geometry.vectors import dot, norm, unit

CREASE_ANGLE_RAD = 0.55  # just above that of a pipe with twelve facets


@dataclass(frozen=True)
class EdgeModel:
    """In metres. The sharp edges come first, and then the smooth ones, which alone have `wings`."""

    ends: Array  # (n, 2, 3)
    wings: Array  # (smooth, 2, 3): the directions in which an edge's two faces leave it
    triangles: Array  # (m, 3, 3)

    @classmethod
    def of(
        cls, triangles: Array, lines: Array | None = None, crease_angle: float = CREASE_ANGLE_RAD
    ) -> "EdgeModel":
        """From faces (m, 3, 3), and from lines (k, 2, 3) that are edges whatever the faces do."""
        found = mesh_edges(triangles, np.zeros((0, 2, 3)) if lines is None else lines, crease_angle)
        return cls(np.vstack([found.sharp, found.smooth]), found.wings, triangles)

    @property
    def sharp(self) -> Array:
        """The ends of the creases, borders and lines."""
        return self.ends[: len(self.ends) - len(self.wings)]

    @cached_property
    def directions(self) -> Array:
        """Unit vectors (n, 3) along the edges."""
        return unit(self.ends[:, 1] - self.ends[:, 0])

    @cached_property
    def bounds(self) -> Array:
        """The lowest and the highest corner (2, 3) of the box round the edges."""
        return np.array([self.ends.min(axis=(0, 1)), self.ends.max(axis=(0, 1))])

    @property
    def size(self) -> float:
        """The longest side of that box."""
        return float(np.ptp(self.bounds, axis=0).max())

    @cached_property
    def occluders(self) -> Occluders:
        """The faces, ready for rays."""
        return Occluders(self.triangles)

    def apparent_from(self, eye: Array) -> Array:
        """The indices of the sharp edges, and of the smooth ones that are an outline from there."""
        first, (normals, offsets) = len(self.sharp), self._wing_planes
        sides = offsets - normals @ eye
        return np.concatenate([np.arange(first), first + np.flatnonzero(sides[:, 0] * sides[:, 1] > 0)])

    @cached_property
    def _wing_planes(self) -> tuple[Array, Array]:
        first = len(self.sharp)
        normals = np.cross(self.directions[first:, None], self.wings)
        return normals, dot(normals, self.ends[first:, :1])

    def without(self, middles: Array) -> "EdgeModel":
        """Less the sharp edges that have those middles (n, 3)."""
        if not len(middles):
            return self
        away = cKDTree(middles).query(self.sharp.mean(axis=1))[0]
        cut = np.flatnonzero(away < 1e-3 * norm(self.sharp[:, 1] - self.sharp[:, 0]))
        return EdgeModel(np.delete(self.ends, cut, axis=0), self.wings, self.triangles)

    def scaled(self, factor: float) -> "EdgeModel":
        """The same model in other units."""
        return EdgeModel(factor * self.ends, self.wings, factor * self.triangles)
