"""Module M3: poses after a large move, from segments matched near a rough prior.

Each visible edge keeps its best few segments by the paper's criterion. Triplets of these matches are
solved by M1, and every match then votes for each pose that it agrees with.
"""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.edges.refinement import ALL_AXES, points_of_segments, refine
from mono_nav.edges.three_lines import poses_from_three_lines
from mono_nav.edges.view import View, Viewer
from mono_nav.geometry.vectors import dot, norm, unit
from mono_nav.vision.segments import Segments

_EDGES, _SEGMENTS, _MATCHES_AN_EDGE, _TRIPLETS = 40, 150, 4, 700
_LEAST_LENGTH_PX = 16
_MAX_ANGLE_RAD = math.radians(15)
_LEAST_DISTANCE_RAD = 0.1
_VOTE_PX, _FINE_VOTE_PX = 5.0, 2.0
_POLISHED, _POSES = 16, 4
_POLISH_GATES_PX = 12, 8, 5, 3, 2
_SAME_PX = 2.0
_CONTRARY_WEIGHT = 0.3  # of a segment whose bright side is not where the edge's last was


class Prior(NamedTuple):
    """A rough ``model_from_camera``, and the most by which it may be wrong."""

    pose: Array
    metres: float
    radians: float


class Matches(NamedTuple):
    """Pairs of an edge and a segment, sorted by edge."""

    edges: Array  # (n,): indices in the model
    ends: Array  # (n, 2, 3): of the edges
    rays: Array  # (n, 2, 3): to the ends of the segments
    lengths: Array  # (n,): radians, of the shorter of the two
    merits: Array  # (n,): the criterion, from 0 to 1


def vote(viewer: Viewer, segments: Segments, prior: Prior, polarities: Array) -> list[Array]:
    """The few distinct poses with the most votes. `polarities` is each edge's last sign of contrast, or 0."""
    view, focal = viewer.view(prior.pose), viewer.camera.focal
    if not len(view):
        return []
    matches = candidate_matches(viewer, view, segments.take(slice(_SEGMENTS)), prior, polarities)
    if len(np.unique(matches.edges)) < 3:
        return []
    triplets = _triplets(matches)
    poses, _ = poses_from_three_lines(matches.ends[triplets], matches.rays[triplets])
    poses = poses[_within(poses, prior)]
    poses = _best_distinct(poses, _votes(poses, matches, _VOTE_PX / focal), view, focal, _POLISHED)
    found = points_of_segments(matches.ends, matches.rays, focal)
    found = found._replace(weights=np.repeat(matches.lengths, 2)[:, None])
    poses = np.reshape([refine(pose, found, _POLISH_GATES_PX, ALL_AXES) for pose in poses], (-1, 4, 4))
    poses = poses[_within(poses, prior)]
    return list(
        _best_distinct(poses, _votes(poses, matches, _FINE_VOTE_PX / focal), view, focal, _POSES)
    )


def candidate_matches(
    viewer: Viewer, view: View, segments: Segments, prior: Prior, polarities: Array
) -> Matches:
    """Ranked by ``C = (1 - D / D_max) / 2 + (1 - A / A_max) / 4 + R / L / 4``.

    D is the sum of the distances from a segment's ends to the edge's line, A the angle between the two,
    and R / L the share of the edge that the segment covers. Lengths are angles here, for any lens.
    """
    firsts, counts = view.runs
    longest = np.argsort(-counts)[:_EDGES]
    longest = np.sort(longest[counts[longest] * view.spacing >= _LEAST_LENGTH_PX])
    firsts, lasts = firsts[longest], (firsts + counts - 1)[longest]
    planes, start, edges = view.planes[firsts], view.rays[firsts], view.edges[firsts]
    onwards = np.cross(planes, start)
    spans = np.arctan2(dot(view.rays[lasts], onwards), dot(view.rays[lasts], start))[:, None]
    slack = prior.radians + prior.metres / norm(view.points[(firsts + lasts) // 2] - prior.pose[:3, 3])
    slack = np.maximum(slack, _LEAST_DISTANCE_RAD)[:, None]

    off, x, y = (np.einsum("ei,ski->esk", axis, segments.ends) for axis in (planes, start, onwards))
    places, facing = np.arctan2(y, x), planes @ segments.planes.T
    cover = np.minimum(places.max(axis=2), spans) - np.maximum(places.min(axis=2), 0)
    distance = np.abs(off).sum(axis=2) / (2 * slack)
    angle = (
        np.arcsin(np.minimum(np.abs(off[..., 1] - off[..., 0]) / segments.lengths, 1)) / _MAX_ANGLE_RAD
    )
    merits = (1 - distance) / 2 + (1 - angle) / 4 + np.maximum(cover, 0) / spans / 4
    merits *= (distance < 1) & (angle < 1) & (cover > -slack / 2)
    merits *= np.where(facing * polarities[edges, None] < 0, _CONTRARY_WEIGHT, 1)

    best = np.argsort(-merits, axis=1)[:, :_MATCHES_AN_EDGE]
    rows, ranks = np.nonzero(np.take_along_axis(merits, best, axis=1) > 0)
    chosen = best[rows, ranks]
    lengths = np.minimum(segments.lengths[chosen], spans[rows, 0])
    return Matches(
        edges[rows], viewer.model.ends[edges[rows]], segments.ends[chosen], lengths, merits[rows, chosen]
    )


def _triplets(matches: Matches) -> Array:
    """Of three different edges. There are too many to try all: good and long matches are drawn most."""
    odds = matches.merits**2 * np.sqrt(matches.lengths)
    drawn = np.random.default_rng(0).choice(len(odds), (3 * _TRIPLETS, 3), p=odds / odds.sum())
    drawn = np.sort(drawn, axis=1)
    drawn = drawn[(np.diff(matches.edges[drawn], axis=1) != 0).all(axis=1)]
    along = unit(matches.ends[:, 1] - matches.ends[:, 0])[drawn]
    return np.unique(
        drawn[np.abs(dot(along[:, 1:], along[:, :1])).min(axis=1) < 0.99][:_TRIPLETS], axis=0
    )


def _within(poses: Array, prior: Prior) -> Array:
    cosines = (np.einsum("nij,ij->n", poses[:, :3, :3], prior.pose[:3, :3]) - 1) / 2
    near: Array = norm(poses[:, :3, 3] - prior.pose[:3, 3]) < prior.metres
    near &= cosines > math.cos(min(prior.radians, math.pi))
    return near


def _votes(poses: Array, matches: Matches, gate: float) -> Array:
    """For each pose, the length of segment that lies on its edges: that of one match an edge."""
    along = matches.ends[:, 1] - matches.ends[:, 0]
    planes = unit(np.cross(matches.ends[:, 0] - poses[:, None, :3, 3], along)) @ poses[:, :3, :3]
    errors = np.abs(dot(planes[:, :, None], matches.rays)).max(axis=2) / gate
    agreement = np.maximum(1 - errors**2, 0) * np.sqrt(matches.lengths)
    firsts = np.unique(matches.edges, return_index=True)[1]
    votes: Array = np.maximum.reduceat(agreement, firsts, axis=1).sum(axis=1)
    return votes


def _best_distinct(poses: Array, votes: Array, view: View, focal: float, count: int) -> Array:
    points = view.points[:: len(view) // 20 + 1]
    poses = poses[np.argsort(-votes)]
    rays = unit((points - poses[:, None, :3, 3]) @ poses[:, :3, :3])
    kept, left = list[int](), np.arange(len(poses))
    while len(left) and len(kept) < count:
        kept.append(left[0])
        left = left[norm(rays[left] - rays[left[0]]).mean(axis=1) * focal > _SAME_PX]
    distinct: Array = poses[kept]
    return distinct
