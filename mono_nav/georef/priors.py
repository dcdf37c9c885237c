"""What holds the key frames in the fine step, besides their images and the facades.

Derivatives are by each key frame's shift and rotation, in that order: six columns a key frame.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.geometry.bundle import Bundle
from mono_nav.geometry.least_squares import Term
from mono_nav.geometry.pose import invert
from mono_nav.georef.known_places import KnownPlaces
from mono_nav.route.route import Route

_ROLL_RAD, _PITCH_RAD, _STRETCH_M = 0.03, 0.06, 50.0  # Each holds for a stretch, as one measurement.
_SCALE_SIGMA = 0.02  # of a route that was mapped with a scale
_WEAK_LINK = 20  # landmarks, seen on both sides of a step
_TIED = 3  # key frames on either side
_TIE_M, _TIE_RAD, _GAP_LOOSENESS = 0.003, 0.0002, 100.0


class Priors:
    """The known places, gravity, a known scale, and ties where no landmarks join two stretches."""

    def __init__(self, route: Route, mapped: Bundle, known: KnownPlaces, heights: KnownPlaces) -> None:
        self._mapped, self._known, self._heights = mapped.poses, known, heights
        self._camera_from_base, self._scaled = invert(route.mount_for(None)), route.scaled
        self._links, self._ties = _weak_links(route, mapped), _loop_ties(route)

    def links(self, poses: Array) -> list[Term]:
        """What holds the route's own shape where its images do not."""
        return [self._tie(poses, *link) for link in self._links]

    def terms(self, poses: Array) -> list[Term]:
        """At these key poses."""
        centres = poses[:, :3, 3]
        misses = self._known.misses(centres)
        weights = self._known.weights(np.hypot(misses[:, 0], misses[:, 1]))
        return [
            *(Term(_by(self._known.from_keys, axis), misses[:, axis], weights) for axis in (0, 1)),
            self._height(centres),
            *self._upright(poses),
            *([self._known_scale(centres)] if self._scaled else []),
            *(self._tie(poses, *tie) for tie in self._ties),
        ]

    def _upright(self, poses: Array) -> list[Term]:
        """A road is about level, and more so across than along."""
        shares = np.linalg.norm(np.gradient(poses[:, :3, 3], axis=0), axis=1) / _STRETCH_M
        ahead, left = (poses @ self._camera_from_base)[:, :3, :2].transpose(2, 1, 0)
        return [
            Term(_by(sparse.diags(y), 3) - _by(sparse.diags(x), 4), z, shares / sigma**2)
            for (x, y, z), sigma in ((ahead, _PITCH_RAD), (left, _ROLL_RAD))
        ]

    def _height(self, centres: Array) -> Term:
        misses = self._heights.misses(centres)[:, 2]
        return Term(_by(self._heights.from_keys, 2), misses, self._heights.weights(np.abs(misses)))

    def _known_scale(self, centres: Array) -> Term:
        reaches = np.linalg.norm(self._mapped[:, :3, 3] - self._mapped[0, :3, 3], axis=1)
        chord = centres[reaches.argmax()] - centres[0]
        length, slopes = float(np.linalg.norm(chord)), np.zeros((len(centres), 6))
        slopes[reaches.argmax(), :3], slopes[0, :3] = chord / length, -chord / length
        error = np.array([length - reaches.max()])
        return Term(sparse.csr_matrix(slopes.ravel()), error, (_SCALE_SIGMA * length) ** -2)

    def _tie(self, poses: Array, members: Array, looseness: float) -> Term:
        """The members keep their mapped shape: what no similarity explains of their motion is an error."""
        now, before = poses[members], self._mapped[members]
        turns = Rotation.from_matrix(now[:, :3, :3] @ before[:, :3, :3].transpose(0, 2, 1))
        spread, old = (group[:, :3, 3] - group[:, :3, 3].mean(axis=0) for group in (now, before))
        fitted = turns.mean().apply(old) * np.linalg.norm(spread) / np.linalg.norm(old)
        errors = np.hstack([spread - fitted, (turns * turns.mean().inv()).as_rotvec()]).ravel()
        similar = np.zeros((len(members), 6, 7))
        similar[:, :, :6], similar[:, :3, 6] = np.eye(6), spread
        similar[:, :3, 3:6] = np.cross(spread[:, None], np.eye(3))
        gains = np.tile(np.repeat([1 / _TIE_M, 1 / _TIE_RAD], 3), len(members))
        unexplained = null_space((gains[:, None] * similar.reshape(-1, 7)).T).T * gains
        columns = sparse.identity(6 * len(poses), format="csr")[
            (6 * members[:, None] + range(6)).ravel()
        ]
        return Term(sparse.csr_matrix(unexplained) @ columns, unexplained @ errors, looseness**-2)


def _by(shares: sparse.spmatrix, freedom: int) -> sparse.spmatrix:
    """Derivatives (n, k) by one of the six freedoms of each key frame, as (n, 6k)."""
    return sparse.kron(shares, np.eye(1, 6, freedom), format="csr")


def _weak_links(route: Route, bundle: Bundle) -> list[tuple[Array, float]]:
    """Sections share no landmarks, and neither do the two sides of a gap."""
    count, s = len(bundle.poses), route.key_frames["s"]
    firsts, lasts = bundle.cameras[bundle.starts[:-1]], bundle.cameras[bundle.starts[1:] - 1]
    crossing = np.cumsum(np.bincount(firsts, minlength=count) - np.bincount(lasts, minlength=count))
    return [
        (_around(step + 1, count), _GAP_LOOSENESS if s[step] in route.gaps["begin"] else 1.0)
        for step in np.flatnonzero(crossing[:-1] < _WEAK_LINK).tolist()
    ]


def _loop_ties(route: Route) -> list[tuple[Array, float]]:
    """The end of a loop, from where it reaches its start, stays with that start."""
    if not route.path.is_closed:
        return []
    s, count = route.key_frames["s"], len(route.key_frames)
    wraps = np.flatnonzero(np.diff(s) < -route.path.length / 2)
    ties = []
    for late in range(count - 1, (wraps[0] if len(wraps) else count - 1) - 1, -2 * _TIED):
        early = np.abs(s[: count // 3] - s[late]).argmin() if s[late] < route.path.length / 2 else 0
        ties.append((np.union1d(_around(late, count), _around(int(early), count)), 1.0))
    return ties


def _around(key_frame: int, count: int) -> Array:
    return np.arange(max(key_frame - _TIED, 0), min(key_frame + _TIED, count))
