"""A route that ends where it began: finding that it does, and closing the map and the path."""

import logging
import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.geometry.adjustment import Spans
from mono_nav.geometry.pose import from_parts, invert, vector_from_rotation
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.localization.recognition import PlaceIndex
from mono_nav.localization.registration import Registrar
from mono_nav.mapping.chain import Link, View, key_trajectory, relative_scale
from mono_nav.route.path import Path
from mono_nav.route.route import Route
from mono_nav.vision.features import FeatureDetector

_START = 60  # key frames, and at most a third of all: how far past its start a loop may be driven
_MAX_DRIFT = 0.1  # of the route's length. A look-alike place is seldom also this near.
_MAX_TURN_RAD, _MAX_SCALE = math.radians(20), 1.5
_MIN_INLIERS, _MIN_SHARE = 60, 0.4
_LANDMARKS = 400
_STEADY = 4  # key frames at either end, which are not bent
_MAX_SHORTFALL_M, _MAX_MISS_M, _MAX_KINK_RAD = 2.0, 1.0, 0.15  # of the end, from the start of the path
_SEAM_M = 0.5  # left to the smoothing
_BLEND_CURVATURE, _MIN_BLEND_M = 0.02, 3.0  # with which the last metres are eased onto the first

_log = logging.getLogger(__name__)


class Closure(NamedTuple):
    """The last key frame, according to the start of the route."""

    pose: Array
    scale: float  # of the start, over that of the end
    key_frame: int  # the nearest there


def find_closure(route: Route, links: list[Link], detector: FeatureDetector) -> Closure | None:
    """Seek the last key frame's image among the first ones that drift could have put it at."""
    poses, piece = route.key_poses, links[-1].piece
    starts = poses[: min(_START, len(poses) // 3)]
    near = np.linalg.norm(starts[:, :3, 3] - poses[-1, :3, 3], axis=1) < _MAX_DRIFT * route.path.length
    candidates = np.flatnonzero(
        near & (starts[:, :3, 2] @ poses[-1, :3, 2] > math.cos(2 * _MAX_TURN_RAD))
    )
    if not len(candidates):
        return None
    index, registrar = PlaceIndex(route, detector.camera), Registrar(route, detector, _LANDMARKS)
    features = detector.detect_smoothed(piece.last_image)
    descriptors, tried = index.describe(features), []
    for key_frame in candidates[::2].tolist():
        rough = index.pose_near(key_frame, descriptors, features.pixels)
        tried.append(None if rough is None else registrar.refine(features.image, rough, key_frame))
    best = max(filter(None, tried), key=lambda found: len(found.landmarks), default=None)
    if best is None or len(best.landmarks) < _MIN_INLIERS or best.share < _MIN_SHARE:
        return None
    pose, last = best.fit.map_from_camera, piece.key_frames[-1]
    at_start = View(pose, best.pixels, route.landmarks.take(best.landmarks)["position"])
    scale = relative_scale(at_start, View(last.pose, last.pixels, piece.positions(last.points)))
    turn = np.linalg.norm(vector_from_rotation((invert(last.pose) @ pose)[:3, :3]))
    if scale is None or not 1 / _MAX_SCALE < scale < _MAX_SCALE or turn > _MAX_TURN_RAD:
        return None
    return Closure(pose, scale, best.key_frame)


def close_map(links: list[Link], closure: Closure) -> None:
    """Spread the drift evenly along the route, then adjust each piece between its fixed ends."""
    keys = key_trajectory(links)
    steps = np.diff(keys.positions, axis=0)
    along = np.concatenate([[0], np.cumsum(np.linalg.norm(steps, axis=1))])
    first = closure.key_frame + _STEADY
    shares = np.interp(along, along[[first, -_STEADY]], [0, 1])
    turn = vector_from_rotation(closure.pose[:3, :3] @ keys.poses[-1, :3, :3].T)
    steps = closure.scale ** shares[1:, None] * Rotation.from_rotvec(shares[1:, None] * turn).apply(
        steps
    )
    places = keys.positions[0] + np.vstack([np.zeros(3), np.cumsum(steps, axis=0)])
    places += shares[:, None] * (closure.pose[:3, 3] - places[-1])
    bent = Trajectory(keys.stamps, from_parts(keys.poses[:, :3, :3], places))
    for link in links:
        own = link.piece.trajectory
        share = np.interp(own.stamps, keys.stamps, shares)
        turns, scales = Rotation.from_rotvec(share[:, None] * turn), closure.scale**share
        beside = scales[:, None] * turns.apply(own.positions - keys.at(own.stamps)[:, :3, 3])
        moved = bent.at(own.stamps)[:, :3, 3] + beside
        link.piece.bend(from_parts(turns.as_matrix() @ own.poses[:, :3, :3], moved), scales)
        free = np.flatnonzero(link.owns(own.stamps) & (share > 0) & (share < 1))[1:-1]
        if len(free):
            lengths = np.linalg.norm(np.diff(moved, axis=0), axis=1)
            spans = Spans(
                np.arange(len(lengths)), lengths, np.full(len(lengths), np.median(lengths) ** -2)
            )
            link.piece.adjust_all(spans, held=int(free[0]), held_last=len(own) - 1 - int(free[-1]))


def closed_path(points: Array) -> Path | None:
    """One lap along the base's positions (n, 3). None if the drive ended too far from its start."""
    path = Path.through(points)
    (x, y, _), yaw = path.points[0], path.heading[0]
    seam = path.deviation(x, y, yaw, near=path.length * 5 / 6, reach=path.length / 6)
    if (
        seam.s > path.length + _MAX_SHORTFALL_M
        or abs(seam.lateral) > _MAX_MISS_M
        or abs(seam.heading) > _MAX_KINK_RAD
    ):
        _log.warning("the route returns near its start, but not along the same line; it is not a loop")
        return None
    lap = path.up_to(seam.s - _SEAM_M)
    blend = max(math.sqrt(6 * abs(seam.lateral) / _BLEND_CURVATURE), _MIN_BLEND_M)
    u = np.clip(1 - (seam.s - lap.s) / blend, 0, 1)
    aside = seam.lateral * u**3 * (10 - 15 * u + 6 * u * u) + blend * seam.heading * u**3 * (u - 1) * (
        4 - 3 * u
    )
    left = np.column_stack([-np.sin(lap.heading), np.cos(lap.heading), 0 * u])
    return Path.through((lap.points + aside[:, None] * left)[::2], smoothing=_SEAM_M / 2, closed=True)
