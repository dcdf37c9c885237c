"""The first pose with nothing given, for a model of few edges such as an object's.

Three edges that follow each other round two corners are a *chain*, and so are three such segments. There are
few enough of each to solve M1 for every pair of them. The other segments then vote among the poses.
"""

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from mono_nav.arrays import Array, kernel
from mono_nav.edges.model import EdgeModel
from mono_nav.edges.three_lines import poses_from_three_lines
from mono_nav.geometry import vectors
from mono_nav.geometry.pose import from_parts, invert, transform
from mono_nav.geometry.reprojection import cross, dot, offset_from, row_of, unit
from mono_nav.vision.segments import Segments

_MOST_EDGES, _SEGMENTS, _TRIPLETS, _IMAGE_CHAINS = 80, 100, 30_000, 400
_CORNER_SHARE, _EXACT_SHARE = 0.01, 0.001  # of the model's size: for edges to meet, and to be symmetric
_LEAST_BEND_SINE = 0.2
_GAP_SHARE, _OVERSHOOT_PX = 1.0, 4.0  # by which a segment may stop short of a corner, and run past it
_VOTE_PX = 4.0
_MARK = np.sqrt(
    [[2, 3], [5, 7], [11, 13]]
)  # weights of a chain's ends, whose mean no other chain shares


class Chains:
    """Those of a model. Of the chains that a symmetry exchanges, one is kept."""

    def __init__(self, model: EdgeModel) -> None:
        self._edges = model.sharp
        chains = _model_chains(model) if len(model.sharp) <= _MOST_EDGES else np.zeros((0, 3, 2, 3))
        self.symmetries = _symmetries(model, chains) if len(chains) else np.eye(4)[None]
        marks = np.einsum("nlej,le->nj", chains, _MARK / _MARK.sum())
        twins = [cKDTree(marks).query(transform(symmetry, marks))[1] for symmetry in self.symmetries]
        self._chains = chains[np.unique(np.min(twins, axis=0))]

    def __len__(self) -> int:
        return len(self._chains)

    def poses(self, segments: Segments, focal: float, count: int) -> list[Array]:
        """The likeliest values of ``model_from_camera``, best first."""
        segments = segments.take(slice(_SEGMENTS))
        seen = _image_chains(segments, focal)[: min(_TRIPLETS // len(self) + 1, _IMAGE_CHAINS)]
        if not len(seen):
            return []
        own, other = np.indices((len(self), len(seen))).reshape(2, -1)
        poses, _ = poses_from_three_lines(self._chains[own], segments.ends[seen[other]])
        votes = _votes(poses, self._edges, segments.ends, segments.lengths, _VOTE_PX / focal)
        return list(poses[np.argsort(-votes)[:count]])

    def twin_near(self, pose: Array, other: Array) -> Array:
        """Of the poses from which the model looks just as from this one, that nearest to another."""
        twins = self.symmetries @ pose
        nearest: Array = twins[np.einsum("nij,ij->n", twins[:, :3, :3], other[:3, :3]).argmax()]
        return nearest


def _model_chains(model: EdgeModel) -> Array:
    """Their edges (n, 3, 2, 3), each running on from the one before. Every chain is there both ways."""
    edges = np.vstack([model.sharp, model.sharp[:, ::-1]])
    along = vectors.unit(edges[:, 1] - edges[:, 0])
    follows = cdist(edges[:, 1], edges[:, 0]) < _CORNER_SHARE * model.size
    follows &= 1 - (along @ along.T) ** 2 > _LEAST_BEND_SINE**2
    chains: Array = edges[np.argwhere(follows[:, :, None] & follows)]
    return chains


def _symmetries(model: EdgeModel, chains: Array) -> Array:
    """The motions (n, 4, 4) that lay the model on itself. Each takes the first chain to some other."""
    before, along = (chains[:, k, 1] - chains[:, k, 0] for k in (0, 1))
    x, y = vectors.unit(along), vectors.unit(np.cross(before, along))
    frames = from_parts(np.stack([x, y, np.cross(x, y)], axis=2), chains[:, 1, 0])
    marks = np.vstack([model.sharp[:, 0], model.sharp[:, 1], model.ends.mean(axis=1)])
    tree, motions = cKDTree(marks), frames @ invert(frames[0])
    exact = [
        tree.query(transform(motion, marks))[0].max() < _EXACT_SHARE * model.size for motion in motions
    ]
    return np.unique(motions[exact].round(9) + 0.0, axis=0)


def _image_chains(segments: Segments, focal: float) -> Array:
    """The segments (n, 3) of each; first those that are long, and come close to their corners."""
    lengths, middles = segments.lengths, vectors.unit(segments.ends.sum(axis=1))
    corners = np.cross(segments.planes[:, None], segments.planes)
    is_bent = vectors.norm(corners) > _LEAST_BEND_SINE
    # Where along segment i, from its middle, its line meets that of j; and how far that is beyond its end.
    onwards = np.cross(segments.planes, middles)
    places = np.arctan(
        vectors.dot(corners, onwards[:, None]) / (vectors.dot(corners, middles[:, None]) + 1e-12)
    )
    gaps = np.abs(places) - lengths[:, None] / 2
    reaches = (gaps > -_OVERSHOOT_PX / focal) & (gaps < _GAP_SHARE * lengths[:, None])
    meets, covered = is_bent & reaches & reaches.T, lengths[:, None] / (lengths[:, None] + gaps.clip(0))
    first, middle, last = np.nonzero((meets & (places < 0)).T[:, :, None] & (meets & (places > 0)))
    closeness = covered * covered.T
    sizes = np.cbrt(lengths[first] * lengths[middle] * lengths[last])
    merits = sizes * closeness[first, middle] * closeness[middle, last]
    return np.column_stack([first, middle, last])[np.argsort(-merits)]


@kernel
def _votes(poses: Array, edges: Array, rays: Array, lengths: Array, gate: float) -> Array:
    """For each pose, the length of the segments that lie on some edge, hidden or not."""
    votes, turned, best = np.zeros(len(poses)), np.empty_like(rays), np.empty(len(rays))
    for p, pose in enumerate(poses):
        for i in range(len(rays)):
            for end in range(2):
                for m in range(3):
                    turned[i, end, m] = dot(row_of(pose, m), row_of(rays[i], end))
        best[:] = 0.0
        for edge in edges:
            start, finish = offset_from(pose, edge, 0), offset_from(pose, edge, 1)
            plane = unit(cross(start, finish))
            after, before = unit(cross(plane, start)), unit(cross(finish, plane))
            for i in range(len(rays)):
                one, other = row_of(turned[i], 0), row_of(turned[i], 1)
                off = max(abs(dot(plane, one)), abs(dot(plane, other))) / gate
                if off < 1:
                    inside = min(
                        dot(after, one), dot(after, other), dot(before, one), dot(before, other)
                    )
                    best[i] = max(best[i], lengths[i] * (1 - off * off) * (inside > -gate))
        votes[p] = best.sum()
    return votes
