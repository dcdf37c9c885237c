"""The path of a drive that ends where it began: one lap, whose end is eased onto its start."""

import logging
import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.mapping.revisits import Revisit
from mono_nav.route.path import Path

_OVERRUN = 60  # key frames, and at most a third of all: how far past its start a loop may be driven
_END = 6  # key frames
_MAX_SHORTFALL_M, _MAX_MISS_M, _MAX_KINK_RAD = 2.0, 1.0, 0.15  # of the end, from the start of the path
_UNSCALED_SLACK = 3.0  # Such a path is never driven, and indoors its unit may be a hand's breadth.
_SEAM_M = 0.5  # left to the smoothing
_BLEND_CURVATURE, _MIN_BLEND_M = 0.02, 3.0  # with which the last metres are eased onto the first

_log = logging.getLogger(__name__)


def ends_at_its_start(revisits: list[Revisit], key_frames: int) -> bool:
    """Whether one of the last key frames shows the place of one of the first."""
    reach = min(_OVERRUN, key_frames // 3)
    return any(own.earlier < reach and own.later >= key_frames - _END for own in revisits)


def closed_path(points: Array, in_metres: bool = True) -> Path | None:
    """One lap along the base's positions (n, 3). None if the drive ended too far from its start."""
    path, slack = Path.through(points), 1.0 if in_metres else _UNSCALED_SLACK
    (x, y, _), yaw = path.points[0], path.heading[0]
    seam = path.deviation(x, y, yaw, near=path.length * 5 / 6, reach=path.length / 6)
    if (
        seam.s > path.length + slack * _MAX_SHORTFALL_M
        or abs(seam.lateral) > slack * _MAX_MISS_M
        or abs(seam.heading) > slack * _MAX_KINK_RAD
    ):
        _log.warning("the route returns near its start, but not along the same line; it is not a loop")
        return None
    lap = path.up_to(seam.s - _SEAM_M)
    blend = easing_length(seam.lateral)
    u = np.clip(1 - (seam.s - lap.s) / blend, 0, 1)
    aside = eased(u, seam.lateral, blend * seam.heading)
    left = np.column_stack([-np.sin(lap.heading), np.cos(lap.heading), 0 * u])
    return Path.through((lap.points + aside[:, None] * left)[::2], smoothing=_SEAM_M / 2, closed=True)


def easing_length(offset: float, curvature: float = _BLEND_CURVATURE) -> float:
    """Over which one line is eased onto another that is so far to its side."""
    return max(math.sqrt(6 * abs(offset) / curvature), _MIN_BLEND_M)


def eased(shares: Array, value: float, slope: float) -> Array:
    """The quintic that is flat at the share 0, and has this value and slope, and no bend, at 1."""
    u = shares
    curve: Array = value * u**3 * (10 - 15 * u + 6 * u * u) + slope * u**3 * (u - 1) * (4 - 3 * u)
    return curve
