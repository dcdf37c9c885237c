"""The edges of a mesh that a camera can see: creases and borders, and not the triangulation."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.geometry.vectors import dot, norm, unit

_TOLERANCE = 1e-5  # as a share of the model's size: nearer points are one point
_FLAT_RAD = 0.005  # Faces that bend less are one plane, and lines one line.


class MeshEdges(NamedTuple):
    """Pairs of points (n, 2, 3)."""

    sharp: Array
    smooth: Array  # between the facets of a curved surface: seen only where they are its outline
    wings: Array  # for each smooth edge, the directions in which its two faces leave it


def mesh_edges(triangles: Array, lines: Array, crease_angle: float) -> MeshEdges:
    """Sort the sides of triangles (n, 3, 3), which may be wound either way. Lines (m, 2, 3) are sharp."""
    corners = np.vstack([triangles.reshape(-1, 3), lines.reshape(-1, 3)])
    tolerance = _TOLERANCE * float(norm(np.ptp(corners, axis=0)))
    points, indices = _welded(corners, tolerance)
    sides, wings = _sides(points, indices[: 3 * len(triangles)].reshape(-1, 3), tolerance)
    drawn = indices[3 * len(triangles) :].reshape(-1, 2)
    drawn = drawn[drawn[:, 0] != drawn[:, 1]]
    sides, wings = np.vstack([sides, drawn]), np.vstack([wings, np.zeros((len(drawn), 3))])
    if not len(sides):
        return MeshEdges(*np.zeros((3, 0, 2, 3)))
    sides, parents = _cut_at_junctions(points, np.sort(sides, axis=1), tolerance)
    sides, pairs, bends = _bends(sides, wings[parents])
    smooth = (bends > _FLAT_RAD) & (bends < crease_angle)
    sharp = _joined(points, sides[bends >= crease_angle], tolerance)
    return MeshEdges(sharp, points[sides[smooth]], pairs[smooth])


def _groups(count: int, links: Array) -> Array:
    """A label for each of `count` things, shared by those that links (n, 2) connect."""
    graph = coo_matrix((np.ones(len(links), bool), (links[:, 0], links[:, 1])), (count, count))
    labels: Array = connected_components(graph, directed=False)[1].astype(np.int64)
    return labels


def _welded(corners: Array, tolerance: float) -> tuple[Array, Array]:
    """The distinct points, and which of them each corner is."""
    distinct, which = np.unique(corners, axis=0, return_inverse=True)
    labels = _groups(len(distinct), cKDTree(distinct).query_pairs(tolerance, output_type="ndarray"))
    return distinct[np.unique(labels, return_index=True)[1]], labels[which.ravel()]


def _sides(points: Array, faces: Array, tolerance: float) -> tuple[Array, Array]:
    """The sides (n, 2) of the faces that have an area, and the direction from each into its face."""
    turned = np.stack([np.roll(faces, shift, axis=1) for shift in range(3)], axis=1)
    start, end, apex = np.moveaxis(points[turned], 2, 0)
    along = unit(end - start)
    inwards = apex - start - dot(apex - start, along)[..., None] * along
    solid = (norm(inwards) > tolerance).all(axis=1)
    return turned[solid, :, :2].reshape(-1, 2), unit(inwards[solid]).reshape(-1, 3)


def _cut_at_junctions(points: Array, sides: Array, tolerance: float) -> tuple[Array, Array]:
    """Cut unshared sides where others end on them, or a seam in a flat wall would be two borders.

    Returns the pieces, and the side that each came from.
    """
    _, which, counts = np.unique(sides @ [len(points), 1], return_inverse=True, return_counts=True)
    shared, lone = np.flatnonzero(counts[which] > 1), np.flatnonzero(counts[which] == 1)
    pieces, parents = [sides[shared]], [shared]
    ends = np.unique(sides[lone])
    tree = cKDTree(points[ends])
    for side in lone:
        start, end = points[sides[side]]
        length = math.dist(start, end)
        near = ends[tree.query_ball_point((start + end) / 2, length / 2 + tolerance)]
        offsets = points[near] - start
        along = offsets @ (end - start) / length
        on_it = dot(offsets, offsets) - along**2 < tolerance**2
        chain = near[on_it][np.argsort(along[on_it])]
        pieces.append(np.sort(np.column_stack([chain[:-1], chain[1:]]), axis=1))
        parents.append(np.full(len(chain) - 1, side))
    return np.vstack(pieces), np.concatenate(parents)


def _bends(sides: Array, wings: Array) -> tuple[Array, Array, Array]:
    """Each distinct side, two of its wings, and the angle by which the surface bends there."""
    keys = sides @ [sides.max() + 1, 1]
    order = np.argsort(keys, kind="stable")
    _, firsts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    wings = wings[order]
    pairs = np.stack([wings[firsts], wings[firsts + counts - 1]], axis=1)
    for side in np.flatnonzero(counts > 2):
        pairs[side] = _outer_wings(wings[firsts[side] : firsts[side] + counts[side]])
    return sides[order[firsts]], pairs, np.arccos(np.clip(-dot(pairs[:, 0], pairs[:, 1]), -1, 1))


def _outer_wings(wings: Array) -> Array:
    """Two wings that stand for many. A face given twice is one face, or lies between two solids."""
    alike = wings @ wings.T > math.cos(_FLAT_RAD)
    single = alike.sum(axis=1) == 1
    kept = wings[single] if single.any() else wings[~np.tril(alike, -1).any(axis=1)]
    return kept if len(kept) == 2 and alike.diagonal().all() else np.zeros((2, 3))


def _joined(points: Array, sides: Array, tolerance: float) -> Array:
    """The sides as pairs of points, with those that continue each other in a straight line made one."""
    ends = points[sides]
    along = unit(ends[:, 1] - ends[:, 0])
    leaving = np.column_stack([sides.T.ravel(), np.vstack([along, -along])])
    opposed = cKDTree(leaving).sparse_distance_matrix(
        cKDTree(leaving * [1, -1, -1, -1]), _FLAT_RAD, output_type="ndarray"
    )
    labels = _groups(len(sides), np.column_stack([opposed["i"], opposed["j"]]) % max(len(sides), 1))
    sizes = np.bincount(labels)
    joined = [ends[sizes[labels] == 1]]
    order, stops = np.argsort(labels, kind="stable"), np.cumsum(sizes)
    for label in np.flatnonzero(sizes > 1):
        members = order[stops[label] - sizes[label] : stops[label]]
        chain = ends[members].reshape(-1, 3)
        places = chain @ along[members[0]]
        start, end = chain[places.argmin()], chain[places.argmax()]
        straight = norm(np.cross(chain - start, unit(end - start))).max() < 2 * tolerance
        joined.append(np.array([[start, end]]) if straight else ends[members])
    return np.vstack(joined)
