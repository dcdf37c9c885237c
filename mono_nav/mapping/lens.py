"""What a teach run says of its camera's lens: whether the calibration is right, or what it should be.

It takes a turn to show a focal length. A straight drive fits any, and gives the same line with each.
"""

import logging
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import MappingError
from mono_nav.geometry.adjustment import OUTLIER_PX
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.lens_refinement import (
    CALIBRATED,
    SUSPECT,
    UNKNOWN,
    in_coefficients,
)
from mono_nav.mapping.reconstruction import Reconstruction

_USUAL_FOCAL = 0.8  # of the image's longer side: 64 degrees across
WELL_KNOWN = 0.03  # the focal length's standard deviation, as a share
_CROPPED = 1.08  # times the given focal length
_FISHEYE = 1.25  # the tangent of the corner's ray, over that without distortion
_ROUNDS = 6  # Points that a wrong lens made outliers return as it mends.
_FIRST_LESSON, _FIRST_TURN_RAD = 5, 0.15  # key frames, and turning, after which the lens is first fitted
_SETTLED, _NOTABLE = 0.003, 0.006  # of the image's radius
_MOST_MISFITS = 0.1

_log = logging.getLogger(__name__)


class Lens(NamedTuple):
    """A calibration as the run found it, and how well the run alone knows it."""

    camera: Camera
    sigmas: tuple[float, ...]  # of the focal length, as a share, and of k1 and k2


def guessed_camera(width: int, height: int) -> Camera:
    """An ordinary lens, to begin with where there is no calibration."""
    focal = _USUAL_FOCAL * max(width, height)
    return Camera(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2, distortion=(0.0,) * 5)


class Learner:
    """Fits an unknown lens while the run is tracked, whenever its length or its turning has doubled."""

    def __init__(self, guess: Camera) -> None:
        self._focal = guess.focal
        self._key_frames, self._turning = _FIRST_LESSON, _FIRST_TURN_RAD

    def learn(self, piece: Reconstruction) -> None:
        """After a new key frame."""
        count, turning = len(piece.key_frames), _turning(piece)
        if count >= self._key_frames or (count > _FIRST_LESSON and turning > self._turning):
            self._key_frames, self._turning = 2 * count, max(2 * turning, _FIRST_TURN_RAD)
            _refit(piece, UNKNOWN, self._focal)


def settle_lens(pieces: list[Reconstruction], given: Camera, calibrated: bool, refine: bool) -> Lens:
    """Adjust every piece. The one that turns most says most about the lens, and decides it for all."""
    teacher = max(pieces, key=_turning)
    if calibrated:
        sigmas = _check(teacher, given, refine)
    else:
        sigmas = _estimate(teacher, UNKNOWN, given.focal)
        _report_estimate(sigmas)
    for piece in pieces:
        if piece is not teacher:
            piece.use_camera(teacher.camera)
            piece.adjust_all(piece.first_baseline())
    return Lens(teacher.camera, in_coefficients(teacher.camera, sigmas))


def _check(piece: Reconstruction, given: Camera, refine: bool) -> Array:
    """Refine a calibration within the errors that a good one has, or freely if the run contradicts it."""
    if not refine:
        piece.adjust_all(piece.first_baseline())
    evidence = piece.refine_lens(CALIBRATED, given.focal, take=refine)
    sigmas, prior = evidence.sigmas(SUSPECT), SUSPECT.copy()
    if sigmas[0] > WELL_KNOWN:  # With so little to go on, the least flaw of the model would decide it.
        prior[0] = CALIBRATED[0]
    if not evidence.contradicts_calibration(prior):
        return sigmas
    if not refine:
        _log.warning(
            "the images contradict the calibration; calibrate again, or allow mapping.refine_lens"
        )
        return sigmas
    sigmas = np.where(prior < SUSPECT, sigmas, _estimate(piece, prior, given.focal))
    if _apart(given, piece.camera) > _NOTABLE:
        _report_correction(given, piece.camera)
    return sigmas


def _estimate(piece: Reconstruction, prior: Array, focal: float) -> Array:
    for _ in range(_ROUNDS):
        before = piece.camera
        sigmas = _refit(piece, prior, focal)
        if _apart(before, piece.camera) < _SETTLED:
            break
    misfits = float(np.mean(~(piece.bundle()[0].errors() < OUTLIER_PX)))
    if misfits > _MOST_MISFITS:
        raise MappingError(
            f"no one calibration fits these frames: {misfits:.0%} of the points contradict the best; "
            "is the video stabilised or zoomed?"
        )
    return sigmas


def _refit(piece: Reconstruction, prior: Array, focal: float) -> Array:
    evidence = piece.refine_lens(prior, focal)
    piece.use_camera(_in_its_best_model(piece.camera))
    return evidence.sigmas(prior)


def _in_its_best_model(camera: Camera) -> Camera:
    """A pinhole's polynomial folds before it reaches a wide lens's corners; a fisheye's does not."""
    radii = np.linspace(0.05, 1, 20) * math.hypot(camera.cx, camera.cy) / camera.focal
    rays = camera.rays(np.column_stack([camera.cx + radii * camera.fx, np.full(len(radii), camera.cy)]))
    if camera.model == "equidistant" or rays[-1, 0] < _FISHEYE * radii[-1] * rays[-1, 2]:
        return camera
    seen = np.isfinite(rays[:, 2]) & (radii < 0.8 * radii[-1])
    angles = np.arccos(rays[seen, 2])
    (k1,), *_ = np.linalg.lstsq(angles[:, None] ** 3, radii[seen] - angles, rcond=None)
    return replace(camera, model="equidistant", distortion=(float(k1), 0.0, 0.0, 0.0))


def _report_estimate(sigmas: Array) -> None:
    if sigmas[0] > WELL_KNOWN:
        _log.warning(
            "this drive turns too little to fix the focal length (%.0f%% either way), so sideways distances "
            "and a scale from the camera's height are as uncertain; include a turn, or give --camera",
            100 * sigmas[0],
        )


def _report_correction(given: Camera, found: Camera) -> None:
    ratio = found.focal / given.focal
    _log.warning(
        "the images contradict the calibration: it misplaces points by %.1f%% of the image's radius, and the "
        "focal length is %.1f%% %s%s. The route uses the corrected lens; "
        "'export --format calibration' writes it",
        100 * _apart(given, found),
        100 * abs(ratio - 1),
        "longer" if ratio > 1 else "shorter",
        ", as in a cropped sensor mode with a narrower field of view" * (ratio > _CROPPED),
    )


def _apart(one: Camera, other: Camera) -> float:
    """Their mean distance over the image, as a share of its half-diagonal. A shift is only a turn."""
    grid = np.stack(np.meshgrid(*[np.linspace(0.1, 0.9, 9)] * 2), axis=2).reshape(-1, 2)
    pixels = grid * [one.width, one.height]
    moved = other.project(one.rays(pixels)) - pixels - (other.cx - one.cx, other.cy - one.cy)
    return float(np.nanmean(np.linalg.norm(moved, axis=1))) / math.hypot(one.width / 2, one.height / 2)


def _turning(piece: Reconstruction) -> float:
    return float(np.linalg.norm(np.diff(piece.trajectory.poses[:, :3, 2], axis=0), axis=1).sum())
