"""The motion between the first two key frames (Royer et al. 2007, section 2.4).

Over a short baseline, a turn and a sideways step look alike, and RANSAC may settle on either. A wrong
start bends the whole first stretch. So several guesses are adjusted, and one must clearly win.
"""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.adjustment import Spans, adjust
from mono_nav.geometry.bundle import Bundle
from mono_nav.geometry.pose import from_parts
from mono_nav.geometry.two_view import (
    angle_between,
    fit_rotation,
    solve_relative_pose,
    triangulate,
)

MIN_TRACKS = 50
_PARALLAX_RAD, _PARALLAX_PX = 0.008, 3.0
_TOLERANCE_PX = 0.7
_SUBSETS = 3  # of the tracks, each with its own run of the five-point method
_SAME_DIRECTION = math.cos(math.radians(10))
_CLEAR_WIN = 1.25  # the least ratio of another answer's cost to the best's
_ITERATIONS = 15
_UNIT_BASELINE = Spans(np.array([0]), np.array([1.0]), np.array([1e4]))


def first_motion(before: Array, now: Array, focal: float, fading: bool) -> Array | None:
    """``first_from_second`` with a baseline of 1, from the bearings (n, 3, 3) in both; None if too early.

    Half of the scene must have moved, so that passing traffic starts nothing. If the tracks are
    `fading`, waiting will not help: a far scene's few near points must do, and so must a narrow win.
    """
    first, second = before[:, 2], now[:, 2]
    rotation = fit_rotation(first, second)
    parallax = np.quantile(angle_between(first, second @ rotation.T), 0.8 if fading else 0.5)
    if parallax < max(_PARALLAX_RAD, _PARALLAX_PX / focal):
        return None
    subsets = (
        slice(k, None, _SUBSETS) if len(first) > _SUBSETS * MIN_TRACKS else slice(None)
        for k in range(_SUBSETS)
    )
    guesses = [solve_relative_pose(first[rows], second[rows], _TOLERANCE_PX / focal) for rows in subsets]
    guesses += [from_parts(rotation, np.array([0.0, 0.0, way])) for way in (1, -1)]
    answers = [_adjusted(before, now, guess) for guess in guesses if guess is not None]
    pose, errors = min(answers, key=lambda answer: _cost(answer[1]))
    if np.count_nonzero(errors < _TOLERANCE_PX) < max(MIN_TRACKS, len(errors) / 2):
        return None
    rivals = [_cost(e) for other, e in answers if other[:3, 3] @ pose[:3, 3] < _SAME_DIRECTION]
    return pose if fading or min(rivals, default=math.inf) > _CLEAR_WIN * _cost(errors) else None


def _adjusted(before: Array, now: Array, guess: Array) -> tuple[Array, Array]:
    """The pose after a two-view adjustment, and each track's error, with no point behind the camera."""
    count, rays = len(before), before[:, 2]
    inverse_depths, _ = triangulate(rays, now[:, 2] @ guess[:3, :3].T, guess[:3, 3])
    points = np.column_stack([np.zeros((count, 3)), rays, inverse_depths])
    bearings = np.stack([before, now], axis=1).reshape(-1, 3, 3)
    bundle = Bundle(
        np.array([np.eye(4), guess]), points, 2 * np.arange(count + 1), np.tile([0, 1], count), bearings
    )
    bundle = adjust(bundle, 1, _ITERATIONS, _UNIT_BASELINE).bundle
    bundle.points[:, -1] = np.maximum(bundle.points[:, -1], 0)
    return bundle.poses[1], bundle.errors().reshape(-1, 2).sum(1)


def _cost(errors: Array) -> float:
    return float((np.fmin(errors, _TOLERANCE_PX) ** 2).sum())
