"""A calibration from views of a flat grid, by adjusting the lens and every view's pose together.

OpenCV's fisheye solver often fails to start. Here a search over the focal length starts both models.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.least_squares import huber

LEAST_VIEWS = 6
_CANDIDATES = (("plumb_bob", 4), ("plumb_bob", 5), ("equidistant", 4))  # the simplest first
_WORTH_IT = 0.9  # A later candidate must cut the error to this share.
_FOCAL_GUESSES = np.geomspace(0.25, 4.0, 13)  # in image widths
_HUBER_PX = 1.0
_UNSEEN_PX = 1e3  # the error given to a corner that a trial lens cannot see
_OUTLIER = 4.0  # times the median error
_ROUNDS, _STEP, _SETTLED = 60, 1e-6, 1e-6


class BoardView(NamedTuple):
    """Corners (n, 2) on the board, in any unit, and in the image."""

    grid: Array
    pixels: Array


@dataclass(frozen=True)
class LensFit:
    """A calibration, and how far to trust it."""

    camera: Camera
    rms_px: float
    focal_sigma: float  # as a share of the focal length
    views: int
    pixels: Array  # (n, 2) the corners that it rests on


def fit_lens(views: Sequence[BoardView], width: int, height: int, model: str | None = None) -> LensFit:
    """The simplest lens that explains the views, or the best of one `model`."""
    best: tuple[float, LensFit] | None = None
    for name, count in _CANDIDATES:
        if model in (None, name):
            error, fit = _Problem(views, width, height, name).solve(count)
            if best is None or error < _WORTH_IT * best[0]:
                best = error, fit
    assert best is not None
    return best[1]


class _Problem:
    """The unknowns are the lens (fx, fy, cx, cy in image widths, then distortion) and poses (v, 6)."""

    def __init__(self, views: Sequence[BoardView], width: int, height: int, model: str) -> None:
        self._views, self._width, self._height, self._model = views, width, height, model
        self._owners = np.repeat(np.arange(len(views)), [len(view.grid) for view in views])
        self._points = np.pad(np.concatenate([view.grid for view in views]), ((0, 0), (0, 1)))
        self._pixels = np.concatenate([view.pixels for view in views])

    def solve(self, coefficients: int) -> tuple[float, LensFit]:
        """A robust measure of the error over all corners, and the fit."""
        starts = (self._start(focal, coefficients) for focal in _FOCAL_GUESSES)
        lens, poses = min(starts, key=lambda start: np.median(self._errors(*start)))
        lens, poses, _ = self._adjust(lens, poses, np.ones(len(self._owners), bool))
        errors = self._errors(lens, poses)
        sound = errors < _OUTLIER * np.median(errors)
        sound_views = np.bincount(self._owners, sound) > 0.7 * np.bincount(self._owners)
        sound &= sound_views[self._owners]
        lens, poses, normal = self._adjust(lens, poses, sound)
        errors = self._errors(lens, poses)
        rms = math.sqrt(np.mean(errors[sound] ** 2)) if sound.any() else math.inf
        variance = abs(np.linalg.inv(normal + 1e-9 * np.eye(len(normal)))[0, 0])
        sigma = rms * math.sqrt(variance / 2) / lens[0]
        fit = LensFit(self._camera(lens), rms, sigma, int(sound_views.sum()), self._pixels[sound])
        return float(np.minimum(errors, _HUBER_PX).mean()), fit

    def _camera(self, lens: Array) -> Camera:
        fx, fy, cx, cy = (self._width * lens[:4]).tolist()
        distortion = lens[4:].tolist() + [0.0] * (self._model == "plumb_bob" and len(lens) == 8)
        return Camera(self._width, self._height, fx, fy, cx, cy, self._model, tuple(distortion))

    def _start(self, focal: float, coefficients: int) -> tuple[Array, Array]:
        lens = np.array([focal, focal, 0.5, 0.5 * self._height / self._width, *[0.0] * coefficients])
        camera = self._camera(lens)
        return lens, np.array([_board_pose(view.grid, camera.rays(view.pixels)) for view in self._views])

    def _residuals(self, lens: Array, poses: Array) -> Array:
        rotations = Rotation.from_rotvec(poses[:, :3]).as_matrix()[self._owners]
        points = (rotations @ self._points[..., None])[..., 0] + poses[self._owners, 3:]
        try:
            residuals: Array = np.nan_to_num(
                self._camera(lens).project(points) - self._pixels, nan=_UNSEEN_PX
            )
        except InputError:  # not a possible lens
            residuals = np.full_like(self._pixels, _UNSEEN_PX)
        return residuals

    def _errors(self, lens: Array, poses: Array) -> Array:
        errors: Array = np.linalg.norm(self._residuals(lens, poses), axis=1)
        return errors

    def _cost(self, lens: Array, poses: Array, used: Array) -> float:
        errors = self._errors(lens, poses)[used]
        return float(np.where(errors < _HUBER_PX, errors**2, _HUBER_PX * (2 * errors - _HUBER_PX)).sum())

    def _adjust(self, lens: Array, poses: Array, used: Array) -> tuple[Array, Array, Array]:
        """Levenberg-Marquardt. Also returns the last normal matrix."""
        damping, cost = 1e-3, self._cost(lens, poses, used)
        for _ in range(_ROUNDS):
            normal, gradient = self._normal_equations(lens, poses, used)
            step = -np.linalg.solve(normal + np.diag(damping * normal.diagonal() + 1e-9), gradient)
            trial = lens + step[: len(lens)], poses + step[len(lens) :].reshape(-1, 6)
            gain = cost - self._cost(*trial, used)
            damping *= 0.2 if gain > 0 else 10
            if gain > 0:
                (lens, poses), cost = trial, cost - gain
            if abs(gain) < _SETTLED * cost:
                break
        return lens, poses, normal

    def _normal_equations(self, lens: Array, poses: Array, used: Array) -> tuple[Array, Array]:
        residuals, count = self._residuals(lens, poses), len(lens)
        # Each corner depends on one pose, so all poses can be nudged at once.
        nudged = [
            self._residuals(lens + d[:count], poses + d[count:]) for d in _STEP * np.eye(count + 6)
        ]
        rows = np.stack([*((other - residuals) / _STEP for other in nudged), residuals], axis=2)
        weights = used * huber((residuals**2).sum(axis=1) / _HUBER_PX**2)
        rows *= np.sqrt(weights)[:, None, None]
        system = np.zeros((count + poses.size + 1,) * 2)
        for view in range(len(poses)):
            block = rows[self._owners == view].reshape(-1, count + 7)
            places = [*range(count), *range(count + 6 * view, count + 6 * view + 6), -1]
            system[np.ix_(places, places)] += block.T @ block
        return system[:-1, :-1], system[:-1, -1]


def _board_pose(grid: Array, rays: Array) -> Array:
    """The rotation vector and position of a board, solved in a pinhole view that faces it."""
    rays = np.where(np.isnan(rays), [0.0, 0.0, 1.0], rays)
    facing = Rotation.align_vectors([[0.0, 0.0, 1.0]], [rays.mean(axis=0)])[0]
    turned = facing.apply(rays)
    flat = turned[:, :2] / np.maximum(turned[:, 2:], 0.05)
    points = np.pad(grid, ((0, 0), (0, 1)))
    solved, turn, place = cv2.solvePnP(points, flat, np.eye(3), np.zeros(4), flags=cv2.SOLVEPNP_IPPE)
    if not (solved and np.isfinite([turn, place]).all()):
        return np.array([0.0, 0, 0, 0, 0, 10])
    rotation = facing.inv() * Rotation.from_rotvec(turn.ravel())
    return np.concatenate([rotation.as_rotvec(), facing.inv().apply(place.ravel())])
