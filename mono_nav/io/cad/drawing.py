"""What a CAD file holds: faces and lines, in its own units."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.pose import transform
from mono_nav.geometry.vectors import dot, norm, perpendicular, unit
from mono_nav.io.limits import MAX_MODEL_CORNERS

FACETS = 48  # of a whole circle: its chords stray by 0.2% of the radius
_MAX_CONCAVE_CORNERS = 2000


@dataclass
class Drawing:
    """A reader adds to it. `units` is what the file says, if it says; `skipped` is what was left out."""

    units: str | None = None
    skipped: Counter[str] = field(default_factory=Counter)
    _triangles: list[Array] = field(default_factory=list)
    _lines: list[Array] = field(default_factory=list)
    _cuts: list[Array] = field(default_factory=list)
    _corners: int = 0

    @property
    def triangles(self) -> Array:
        """(n, 3, 3)."""
        return np.vstack([np.zeros((0, 3, 3)), *self._triangles])

    @property
    def lines(self) -> Array:
        """(n, 2, 3)."""
        return np.vstack([np.zeros((0, 2, 3)), *self._lines])

    @property
    def cuts(self) -> Array:
        """The middles (n, 3) of borders at which the real surface may go on, unless a line is drawn there."""
        cuts = np.vstack([np.zeros((0, 3)), *self._cuts])
        if not len(cuts) or not len(lines := self.lines):
            return cuts
        away, nearest = cKDTree(lines.mean(axis=1)).query(cuts)
        undrawn: Array = cuts[away > 1e-3 * norm(lines[nearest, 1] - lines[nearest, 0])]
        return undrawn

    def add_polygons(self, polygons: Array) -> None:
        """Faces (n, k, 3) with equally many corners. They may be concave."""
        self._count(polygons)
        corners = polygons.shape[1]
        if corners < 3:
            raise ValueError("a face has fewer than three corners")
        sides = np.roll(polygons, -1, axis=1) - polygons
        turns = np.cross(sides, np.roll(sides, -1, axis=1))
        normals = np.cross(polygons - polygons[:, :1], sides).sum(axis=1)
        concave = (dot(turns, normals[:, None]) < -1e-9 * dot(normals, normals)[:, None]).any(axis=1)
        fan = [[0, k, k + 1] for k in range(1, corners - 1)]
        self._triangles.append(polygons[~concave][:, fan].reshape(-1, 3, 3))
        self._triangles += map(_ears, polygons[concave], normals[concave])

    def add_faces(self, points: Array, faces: Sequence[Sequence[int]]) -> None:
        """Faces of any sizes, by the indices of their corners among points (n, 3)."""
        for size in {len(face) for face in faces}:
            self.add_polygons(pick(points, [face for face in faces if len(face) == size]))

    def add_lines(self, ends: Array) -> None:
        """Lines (n, 2, 3)."""
        self._count(ends)
        self._lines.append(ends)

    def add_polyline(self, points: Array) -> None:
        """Lines from each of the points (n, 3) to the next."""
        self.add_lines(np.stack([points[:-1], points[1:]], axis=1))

    def add_wall(self, foot: Array, rise: Array) -> None:
        """The surface that a polyline (n, 3) sweeps along a vector."""
        self.add_polygons(np.stack([foot[:-1], foot[1:], foot[1:] + rise, foot[:-1] + rise], axis=1))

    def add_open_tube(self, foot: Array, rise: Array) -> None:
        """Such a surface, whose ends are not edges."""
        self.add_wall(foot, rise)
        middles = (foot[:-1] + foot[1:]) / 2
        self._cuts += [middles, middles + rise]

    def add_part(self, part: "Drawing", placement: Array) -> None:
        """Another drawing, under an affine map (4, 4)."""
        self.add_lines(transform(placement, part.lines))
        self._cuts.append(transform(placement, part.cuts))
        self._count(triangles := part.triangles)
        self._triangles.append(transform(placement, triangles))

    def _count(self, shapes: Array) -> None:
        self._corners += shapes.size // 3
        if self._corners > MAX_MODEL_CORNERS:
            raise InputError(f"it is over the limit of {MAX_MODEL_CORNERS} corners; simplify or crop it")
        if not np.isfinite(shapes).all():
            raise ValueError("a coordinate is not a finite number")


def pick(points: Array, indices: Sequence[int] | Sequence[Sequence[int]] | Array) -> Array:
    """The points with those indices, which must all exist."""
    chosen = np.array(indices, np.int64)
    if chosen.size and not 0 <= chosen.min() <= chosen.max() < len(points):
        raise ValueError(f"it refers to a point that is not among its {len(points)}")
    picked: Array = points[chosen]
    return picked


def circle(centre: Array, axis: Array, radius: float) -> Array:
    """A closed polyline."""
    first, angles = perpendicular(axis), np.linspace(0, math.tau, FACETS + 1)[:, None]
    points: Array = centre + radius * (
        np.cos(angles) * first + np.sin(angles) * np.cross(unit(axis), first)
    )
    return points


def _ears(polygon: Array, normal: Array) -> Array:
    """The triangles of a concave polygon: convex corners that cover no other are cut off in turn."""
    if len(polygon) > _MAX_CONCAVE_CORNERS:
        raise InputError(f"a concave face has over {_MAX_CONCAVE_CORNERS} corners; export triangles")
    first = perpendicular(normal)
    flat = (polygon - polygon[0]) @ (first + 1j * np.cross(unit(normal), first))
    left, ears, place, failures = list(range(len(flat))), [], 0, 0
    while len(left) > 2 and failures < len(left):  # A polygon that crosses itself runs out of ears.
        corners = [left[(place + k) % len(left)] for k in range(3)]
        ear, others = flat[corners], flat[left]
        others = others[~np.isin(others, ear)]
        sides = np.roll(ear, -1) - ear
        covers = ((others[:, None] - ear) * sides.conj()).imag.min(axis=1) >= -1e-12 * abs(sides[2]) ** 2
        if (sides[1] * sides[0].conj()).imag >= 0 and not covers.any():
            ears.append(corners)
            left.remove(corners[1])
            failures = 0
        else:
            place, failures = place + 1, failures + 1
    return pick(polygon, ears).reshape(-1, 3, 3)
