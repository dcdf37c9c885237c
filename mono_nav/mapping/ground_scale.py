"""Holding the scale by the ground: however high the camera is above it, it stays so.

No point has a depth on both sides of a turn on the spot. And a rolling shutter, or a lens that the model
does not quite fit, makes the scale grow or shrink a little at every step.
"""

import logging

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.adjustment import OUTLIER_PX, Spans
from mono_nav.geometry.pose import from_parts
from mono_nav.geometry.two_view import angle_between
from mono_nav.mapping.measures import Measure
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.mapping.road import HALF_WIDTHS, ground_depth, road_heights, roadside
from mono_nav.mapping.travel import moving, step_lengths, usual_step, usual_travel

_MIN_TIES = 8  # points with parallax both before and after a key frame
_SEEN, _PLENTY = 0.4, 5  # of the way; points on the ground for each key frame
_PLAIN_DRIFT = 1.2  # Camber, kerbs and a load change the height by less.
_SIDE = 15  # key frames on either side, that are compared

_log = logging.getLogger(__name__)


def carry_scale(piece: Reconstruction, level_from_camera: Array) -> None:
    """Rescale what follows each run of key frames through which the images carry no scale."""
    tied = np.flatnonzero(_ties(piece) >= _MIN_TIES)
    for gap in np.flatnonzero(np.diff(tied) > 1):
        last, first = tied[gap] + 1, tied[gap + 1] - 1
        sides = [np.arange(max(last - _SIDE, 0), last + 1), np.arange(first, tied[-1] + 2)[: _SIDE + 1]]
        ratio = _by_ground(piece, level_from_camera, sides) or _by_pace(piece, sides)
        poses = piece.trajectory.poses
        scales = np.where(np.arange(len(poses)) > last, ratio, 1.0)
        places = poses[last, :3, 3] + scales[:, None] * (poses[:, :3, 3] - poses[last, :3, 3])
        piece.bend(from_parts(poses[:, :3, :3], places), scales)


def level_scale(piece: Reconstruction, level_from_camera: Array) -> None:
    """Take out a drift of the scale, where the ground right beneath a wheeled camera shows it plainly."""
    keys = piece.trajectory
    forward, left, up = level_from_camera
    beneath, _ = roadside(piece, forward).strip(up, left, HALF_WIDTHS[0])
    if usual_travel(keys.poses) is None or len(beneath) < _PLENTY * len(keys):
        return
    try:
        heights, _ = road_heights(piece, level_from_camera, HALF_WIDTHS[:1])
    except InputError:
        return
    steps = step_lengths(keys.positions)
    if steps @ np.isfinite(heights) < _SEEN * steps.sum():
        return
    factors = Measure(np.nanmedian(heights) / heights, 1.0).along(steps)
    if factors.max() > _PLAIN_DRIFT * factors.min():
        places = np.vstack(
            [keys.positions[0], factors[:, None] * np.diff(keys.positions, axis=0)]
        ).cumsum(0)
        piece.bend(from_parts(keys.poses[:, :3, :3], places), np.append(factors, factors[-1]))
        piece.adjust_all(Spans.along(factors * steps, usual_step(factors * steps)))


def _ties(piece: Reconstruction) -> Array:
    """For each key frame, the points whose rays have swung both before it and after it."""
    bundle, _ = piece.bundle()
    rays = (bundle.poses[bundle.cameras, :3, :3] @ bundle.bearings[:, 2, :, None])[:, :, 0]
    least = 2 * piece.tolerance / piece.camera.focal
    ends = bundle.starts[:-1][bundle.owners], bundle.starts[1:][bundle.owners] - 1
    swung = np.minimum(*(angle_between(rays, rays[end]) for end in ends)) > least
    return np.bincount(
        bundle.cameras[swung & (bundle.errors() < OUTLIER_PX)], minlength=len(bundle.poses)
    )


def _by_ground(piece: Reconstruction, level_from_camera: Array, sides: list[Array]) -> float | None:
    forward, left, up = level_from_camera
    seen = roadside(piece, forward)
    for half_width in HALF_WIDTHS:
        inside, depths = seen.strip(up, left, half_width)
        before, after = (
            ground_depth(depths[np.isin(seen.key_frames[inside], side[1:-1])]) for side in sides
        )
        if np.isfinite(before / after):
            return before / after
    return None


def _by_pace(piece: Reconstruction, sides: list[Array]) -> float:
    keys, speeds = piece.trajectory, []
    for side in sides:
        steps = step_lengths(keys.positions[side])
        speeds.append(np.median((steps / np.diff(keys.stamps[side]))[moving(steps)]))
    _log.warning(
        "the images carry no scale through the turn at %.1f s; it is taken from the pace, unless odometry, "
        "GNSS or the camera's height measures it",
        keys.stamps[sides[0][-1]] - keys.stamps[0],
    )
    return float(speeds[0] / speeds[1])
