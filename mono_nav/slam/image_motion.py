"""The camera's motion from a view to a later frame, by the images alone."""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.least_squares import cauchy
from mono_nav.geometry.loose_pose import LooseMatches, solve_loose_pose
from mono_nav.geometry.pose import from_parts, rotation_from_vector, vector_from_rotation
from mono_nav.geometry.two_view import angle_between, fit_rotation, triangulate
from mono_nav.slam.landmarks import usual_nearness
from mono_nav.slam.views import Tracks

MIN_TRACKS = 16  # that are distinct
_ENOUGH_DISTINCT = 60  # With fewer, the other matches help to find the motion too.
_LEAST_SHARE = 0.4  # of those, that must fit
_LEAST_STRIDE, _LONGEST_STRIDE = 0.01, 2.0  # of the scene's distance
_ASIDE_HANDICAP = 0.2  # of its support, for a step at right angles to the guess
_TORN_SHARE = 0.85  # of the support that a mended picture gets
_MARGIN = 3.0  # All the tracks share the errors of the lens and the shutter, which do not average out.
_GUESSED_SHARE, _MEASURED_SHARE, _BEST_SHARE = 0.4, 0.2, 0.04  # errors of a step's length
_TURN_SIGMA_RAD = 0.005  # of a turn that is fitted as if there were no parallax
_NOD_RAD = 0.05  # A smaller one looks the same as a shift of the picture.
_NUDGE = 1e-6


class Motion(NamedTuple):
    """The later frame's pose in the view's."""

    pose: Array
    covariance: Array
    measured: bool  # whether known depths gave its length. Otherwise that is a guess.
    nearness: float  # the usual inverse distance of what it was found from

    def as_unit(self, gain: float) -> "Motion":
        """So many times as long. That length is to define the unit, so it has next to no error."""
        step, gains = self.pose[:3, 3], np.diag(np.repeat([gain, 1.0], 3))
        gains[:3, :3] -= gain * (1 - _BEST_SHARE / _GUESSED_SHARE) * np.outer(step, step) / (step @ step)
        pose = from_parts(self.pose[:3, :3], gain * step)
        return Motion(pose, gains @ self.covariance @ gains.T, False, self.nearness / gain)


def solve_turn(tracks: Tracks) -> Motion | None:
    """The motion of a camera that is taken to have stayed in its place."""
    sure = tracks.matches.only(tracks.distinct)
    if len(sure.rays) < MIN_TRACKS:
        return None
    pose = from_parts(fit_rotation(sure.directions, sure.rays), np.zeros(3))
    return Motion(pose, np.diag(np.repeat([0.0, _TURN_SIGMA_RAD**2], 3)), False, 0.0)


def solve_motion(tracks: Tracks, guess: Array, nearness: float) -> Motion | None:
    """The motion that most distinct tracks fit. Where no depth tells its length, the `guess` does."""
    (_, matches, distinct), depth = tracks, 1 / nearness
    count = np.count_nonzero(distinct)
    if count < MIN_TRACKS:
        return None
    stride = max(math.hypot(*guess[:3, 3]), _LEAST_STRIDE * depth)
    pose = _likeliest(
        matches.only(distinct) if count > _ENOUGH_DISTINCT else matches, guess, stride, depth
    )
    fits = matches.fitting(pose, depth)
    if np.count_nonzero(fits & distinct) < max(MIN_TRACKS, _LEAST_SHARE * count):
        return None
    if math.hypot(*pose[:3, 3]) > _LONGEST_STRIDE * depth:  # from depths that have gone to infinity
        return None
    matches, step = matches.only(fits), pose[:3, 3]
    stride = max(math.hypot(*step), stride)
    covariance = _covariance(matches, pose, stride, depth)
    measured = bool(covariance[:3, :3].trace() < (_MEASURED_SHARE * stride) ** 2)
    covariance[:3, :3] += _BEST_SHARE**2 * np.outer(step, step)
    rho, _ = triangulate(matches.directions, matches.rays @ pose[:3, :3].T, step)
    return Motion(pose, covariance, measured, usual_nearness(rho))


def is_torn(tracks: Tracks, pose: Array, guess: Array, nearness: float, camera: Camera) -> bool:
    """Whether what passes for a sudden nod is rather a picture whose rows have slipped up or down.

    A nod widens one side of the picture and narrows the other. A slip does not.
    """
    nod = vector_from_rotation(pose[:3, :3])[0] - vector_from_rotation(guess[:3, :3])[0]
    if abs(nod) < _NOD_RAD:
        return False
    rays = camera.rays(tracks.shifts[:, 1] - (0, camera.fy * math.tan(nod)))
    usable, depth = tracks.distinct & np.isfinite(rays[:, 0]), 1 / nearness
    mended = tracks._replace(matches=tracks.matches._replace(rays=rays)).only(usable)
    rival = solve_motion(mended, guess, nearness)
    as_given = _support(tracks.matches.only(usable), pose, depth)
    return rival is not None and as_given < _TORN_SHARE * _support(mended.matches, rival.pose, depth)


def _likeliest(matches: LooseMatches, guess: Array, stride: float, depth: float) -> Array:
    """Before a far or a flat scene, a step aside fits as well as a turn. Then the course decides."""
    poses = solve_loose_pose(matches, np.zeros(3), [guess], stride, depth)
    steps = np.array([pose[:3, 3] for pose in poses])
    aside = np.sin(angle_between(steps, np.broadcast_to(guess[:3, 3], steps.shape))) ** 2
    supports = [_support(matches, pose, depth) for pose in poses] * (1 - _ASIDE_HANDICAP * aside)
    # A turn on the spot is put first only if a step would fit no better than noise lets it.
    return poses[int(np.argmax(supports)) if steps[0].any() else 0]


def _support(matches: LooseMatches, pose: Array, depth: float) -> float:
    """How many matches fit a pose, each counted by how well it does."""
    return float(cauchy((matches.errors(pose, depth) ** 2).sum(1)).sum())


def _covariance(matches: LooseMatches, pose: Array, stride: float, depth: float) -> Array:
    if not pose[:3, 3].any():  # The errors have a corner here, and so no slope.
        return np.diag(np.repeat([_MARGIN * matches.sigmas.mean() * depth, _TURN_SIGMA_RAD], 3) ** 2)
    errors, slopes = matches.errors(pose, depth), []
    for nudge in _NUDGE * np.diag(np.repeat([depth, 1.0], 3)):
        moved = from_parts(rotation_from_vector(nudge[3:]) @ pose[:3, :3], pose[:3, 3] + nudge[:3])
        slopes.append((matches.errors(moved, depth) - errors).ravel() / (_MARGIN * nudge.sum()))
    prior = np.diag(np.repeat([_GUESSED_SHARE * stride, 1.0], 3) ** -2.0)
    covariance: Array = np.linalg.inv(np.inner(slopes, slopes) + prior)
    return covariance
