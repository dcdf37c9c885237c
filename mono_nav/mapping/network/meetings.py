"""Tying passes that cross, or that face each other, and so never had the same view.

Both saw the same walls, though. Once the network has put them roughly in one frame, their landmarks are
matched in space, by patches that are laid flat on their surfaces.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.geometry.least_squares import cauchy, descend
from mono_nav.geometry.pose import from_parts, invert, rotation_from_vector, transform
from mono_nav.geometry.vectors import dot, norm, ranks, skew, unit
from mono_nav.localization.evidence import SURE, Tally, chance_from, surprise
from mono_nav.mapping.network.comparison import Placing
from mono_nav.mapping.network.ground import Tied
from mono_nav.mapping.network.overlaps import Overlap, grown
from mono_nav.mapping.network.pose_graph import Shape
from mono_nav.mapping.network.sights import Sights
from mono_nav.route.route import covariances_of
from mono_nav.vision.matching import keep_unique
from mono_nav.vision.patches import warped_signatures
from mono_nav.vision.warps import stretches

SURFACES = "patches on surfaces"  # the kind of evidence

# Lengths are shares of the scene's depth.
_NEAR, _SPACING = 0.25, 0.4  # of two passes that meet; between the places at which they are tied
_WAY, _RADIUS = 1.5, 1.5  # along each pass, and around the place: where the landmarks come from
_MOST_SIGMA, _LEAST_SIGMA = 0.02, 0.001  # of a landmark's position
_DRIFT = 0.3  # by which the passes may be off each other
_VOTE = 0.02  # Offsets that are nearer each other than this are one.
_PRIOR_SIGMAS = np.repeat([_DRIFT, 0.02, 0.03], [3, 3, 1])  # of the shift, the turn and the scale
_SAME_FACE, _MOST_STRETCH, _LEAST_LIKENESS = 0.6, 4.0, 0.7  # the cosine between normals; of a warp; ZNCC
_GATE = 3.0  # standard deviations
_GATES = np.repeat([3 * _GATE, _GATE], [3, 5])
_ANSWERS, _LEAST_MATCHES = 4, 20
_OPTIMISM = 4.0  # of a variance: neighbouring landmarks err alike


class _Surfaces(NamedTuple):
    """Landmarks, each with the patch in which it was seen best."""

    positions: Array
    covariances: Array
    axes: Array
    patches: Array

    def moved(self, pose: Array, scale: float) -> "_Surfaces":
        """Scaled, and then taken to another frame."""
        stretch = scale * pose[:3, :3]
        positions = transform(pose, scale * self.positions)
        covariances = stretch @ self.covariances @ stretch.T
        return _Surfaces(positions, covariances, stretch @ self.axes, self.patches)


class _Fit(NamedTuple):
    """What takes the guest's points onto the host's."""

    pose: Array
    growth: float
    covariance: Array
    matches: int


def find_meetings(passes: Sequence[Sights], shape: Shape, tied: Tied) -> Iterator[Overlap]:
    """An overlap of one sight, wherever a shape has two passes at one place and their surfaces agree."""
    owners, own_rows = ranks(np.array([len(own.key_poses) for own in passes]))
    for one, other in untied_pairs(passes, shape, tied, _NEAR):
        guess = grown(invert(shape.poses[one]) @ shape.poses[other], math.exp(-shape.growths[one]))
        host, guest = owners[[one, other]].tolist()
        scale = math.exp(shape.growths[other] - shape.growths[one])
        if placing := _placed(passes[host], passes[guest], own_rows[one], own_rows[other], guess, scale):
            yield Overlap(host, guest, [placing])


def untied_pairs(
    passes: Sequence[Sights], shape: Shape, tied: Tied, reach: float
) -> Iterator[list[int]]:
    """Pairs of key frames within `reach`, one for each stretch. The second of each has a sight."""
    owners, _ = ranks(np.array([len(own.key_poses) for own in passes]))
    centres, ways = shape.poses[:, :3, 3], np.concatenate([own.travelled for own in passes])
    depths = np.exp(shape.growths) * np.array([np.median(own.depths) for own in passes])[owners]
    has_sight = np.concatenate([np.isin(range(len(own.key_poses)), own.key_frames) for own in passes])
    pairs = cKDTree(centres).query_pairs(reach * depths.max(), output_type="ndarray")
    apart = norm(centres[pairs[:, 0]] - centres[pairs[:, 1]]) / depths[pairs[:, 0]]
    pairs = pairs[np.argsort(apart)][np.sort(apart) < reach]
    pairs = pairs[has_sight[pairs[:, 1]] & ~tied(*pairs.T)]
    while len(pairs):
        yield pairs[0].tolist()
        is_elsewhere = (owners[pairs] != owners[pairs[0]]) | (
            np.abs(ways[pairs] - ways[pairs[0]]) > _SPACING
        )
        pairs = pairs[is_elsewhere.any(axis=1)]


def _placed(
    host: Sights, guest: Sights, one: int, other: int, guess: Array, scale: float
) -> Placing | None:
    """The guest's key frame `other`, from a guess of its pose in the host's key frame `one`."""
    depth = float(np.median(host.depths))
    ours, theirs = _surfaces(host, one), _surfaces(guest, other).moved(guess, scale)
    pairs, likeness = _alike(ours, theirs, _DRIFT * depth)
    fits = [
        _fitted(ours, theirs, pairs, likeness, shift, depth)
        for shift in _voted(ours, theirs, pairs, depth)
    ]
    if not fits:
        return None
    best = max(fits, key=lambda fit: fit.matches)
    # What a row of windows gives one window along is the chance to beat.
    rivals = [
        fit.matches for fit in fits if math.dist(fit.pose[:3, 3], best.pose[:3, 3]) > 2 * _VOTE * depth
    ]
    sought = len(np.unique(pairs[:, 1]))
    tally = Tally(best.matches, sought, chance_from(max(rivals, default=0), sought))
    if best.matches < _LEAST_MATCHES or surprise(tally.share, tally.chance, sought) < SURE:
        return None
    scale, sight = scale * math.exp(best.growth), int(np.searchsorted(guest.key_frames, other))
    beside = invert(guest.key_poses[other]) @ guest.all[sight].pose
    pose = host.key_poses[one] @ best.pose @ grown(guess, math.exp(best.growth)) @ grown(beside, scale)
    axes = np.kron(np.eye(2), host.key_poses[one, :3, :3])
    return Placing(
        sight, one, pose, _OPTIMISM * axes @ best.covariance @ axes.T, scale, {SURFACES: tally}
    )


def _surfaces(own: Sights, key_frame: int) -> _Surfaces:
    """The well-placed landmarks around a key frame, in its axes."""
    route, depth = own.route, np.median(own.depths)
    near = (np.abs(own.travelled - own.travelled[key_frame]) < _WAY) & (
        own.stretches == own.stretches[key_frame]
    )
    views = route.views.take(
        np.unique(np.concatenate([route.sightings_of(k)["view"] for k in np.flatnonzero(near).tolist()]))
    )
    views = views[np.argsort(norm(views["axes"].reshape(-1, 6)))]  # the finest first
    views = views[np.unique(views["landmark"], return_index=True)[1]]
    landmarks = route.landmarks.take(views["landmark"])
    positions, covariances = landmarks["position"], covariances_of(landmarks)
    kept = norm(positions - own.key_poses[key_frame, :3, 3]) < _RADIUS * depth
    kept &= np.einsum("nii->n", covariances) < (_MOST_SIGMA * depth) ** 2
    covariances = _OPTIMISM * covariances + (_LEAST_SIGMA * depth) ** 2 * np.eye(3)
    surfaces = _Surfaces(
        positions[kept], covariances[kept], views["axes"][kept].astype(float), views["patch"][kept]
    )
    return surfaces.moved(invert(own.key_poses[key_frame]), 1.0)


def _alike(ours: _Surfaces, theirs: _Surfaces, reach: float) -> tuple[Array, Array]:
    """The pairs (n, 2) within reach that are on like faces and look alike there; and how much."""
    near = cKDTree(ours.positions).sparse_distance_matrix(
        cKDTree(theirs.positions), reach, output_type="ndarray"
    )
    normals = [unit(np.cross(own.axes[:, :, 0], own.axes[:, :, 1])) for own in (ours, theirs)]
    pairs = np.column_stack([near["i"], near["j"]])
    pairs = pairs[dot(normals[0][pairs[:, 0]], normals[1][pairs[:, 1]]) > _SAME_FACE]
    warps = np.linalg.pinv(ours.axes)[pairs[:, 0]] @ theirs.axes[pairs[:, 1]]
    least, greatest = stretches(warps)
    usable = (least > 1 / _MOST_STRETCH) & (greatest < _MOST_STRETCH)
    pairs, warps, likeness = pairs[usable], warps[usable], np.zeros(usable.sum())
    for side, (fixed, moved, warp) in enumerate(
        [(ours, theirs, warps), (theirs, ours, np.linalg.inv(warps))]
    ):
        plain = warped_signatures(fixed.patches, np.tile(np.eye(2), (len(fixed.patches), 1, 1)))
        likeness += (
            dot(plain[pairs[:, side]], warped_signatures(moved.patches[pairs[:, 1 - side]], warp)) / 2
        )
    return pairs[likeness > _LEAST_LIKENESS], likeness[likeness > _LEAST_LIKENESS]


def _voted(ours: _Surfaces, theirs: _Surfaces, pairs: Array, depth: float) -> Iterator[Array]:
    """The shifts that most pairs agree on."""
    offsets = ours.positions[pairs[:, 0]] - theirs.positions[pairs[:, 1]]
    if len(offsets) < _LEAST_MATCHES:
        return
    votes = cKDTree(offsets).query_ball_point(offsets, _VOTE * depth, return_length=True)
    for _ in range(_ANSWERS):
        yield (shift := offsets[votes.argmax()])
        votes[norm(offsets - shift) < 3 * _VOTE * depth] = 0


def _fitted(
    ours: _Surfaces, theirs: _Surfaces, pairs: Array, likeness: Array, shift: Array, depth: float
) -> _Fit:
    """The similarity, from a shift. Each of the guest's points counts once."""
    targets, sources = ours.positions[pairs[:, 0]], theirs.positions[pairs[:, 1]]
    information = np.linalg.inv(ours.covariances[pairs[:, 0]] + theirs.covariances[pairs[:, 1]])
    prior = np.diag((_PRIOR_SIGMAS * np.repeat([depth, 1.0], [3, 4])) ** -2.0)

    def matched(state: Array, gate: float) -> tuple[Array, Array, Array, Array]:
        levers = math.exp(state[6]) * sources @ rotation_from_vector(state[3:6]).T
        errors = levers + state[:3] - targets
        squares = np.einsum("ni,nij,nj->n", errors, information, errors)
        rows, _ = keep_unique(pairs[:, 1], np.where(squares < gate**2, likeness, -1), 0)
        return rows, levers[rows], errors[rows], squares[rows]

    def equations(state: Array, gate: float) -> tuple[Array, Array]:
        rows, levers, errors, squares = matched(state, gate)
        slopes = np.dstack([np.tile(np.eye(3), (len(rows), 1, 1)), -skew(levers), levers])
        weighted = cauchy(squares / (gate / 2) ** 2)[:, None, None] * information[rows] @ slopes
        hessian = np.einsum("nij,nik->jk", slopes, weighted) + prior
        return hessian, -np.einsum("nij,ni->j", weighted, errors) - prior @ state

    state, hessian = descend(np.append(shift, np.zeros(4)), equations, np.linalg.solve, np.add, _GATES)
    pose = from_parts(rotation_from_vector(state[3:6]), state[:3])
    matches = len(matched(state, _GATE)[0])
    return _Fit(pose, float(state[6]), np.linalg.inv(hessian)[:6, :6], matches)
