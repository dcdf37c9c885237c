"""The road's surface under the route: the points that the camera saw, and at some time passed over."""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.adjustment import OUTLIER_PX
from mono_nav.mapping.compaction import MIN_SIGHTINGS
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.mapping.travel import moving, step_lengths, usual_step

# Lengths are in camera heights. No parked car or kerb is in the first strip beneath the camera; the
# wider ones serve a plain road, and a camera that looks to the side.
HALF_WIDTHS = (0.8, 1.6, 3.2, 6.4)
_MAX_RANGE = 20.0  # Points that were never nearer are too uncertain.
_LAYER = 0.12  # the thickness within which the road's points lie
_MIN_POINTS = 8
_CLEAR_LAYER = 3  # times as many points as just above it, and as in any layer beneath it
_MIN_PARALLAX_RAD = 0.02
_PASSING = 40  # key frames either way of its sightings, among which the nearest to a point is sought
_OVERHANG = 4  # steps beyond either end of the run, within which a point counts as passed
_WINDOWS = (10, 40)  # steps either way, whose points give one height
_HEIGHT_SIGMA = 0.018  # of a height beneath the camera: the tape, the load, the tyres
_KERB, _CROSSFALL = 0.05, 0.02  # the step and the slope that the ground may have beyond the first strip


class Roadside(NamedTuple):
    """The well-placed points of a piece, each from the key frame that passes nearest to it.

    Measured so, slopes, pitching and drift do no harm, and the camera may look any way.
    """

    key_frames: Array  # (n,)
    offsets: Array  # (n, 3) in that camera's frame
    ranges: Array  # (n,) from the nearer of the first and last cameras that saw it

    def part(self, rows: Array | slice) -> "Roadside":
        """Some of the points."""
        return Roadside(*(column[rows] for column in self))

    def strip(self, up: Array, left: Array, half_width: float) -> tuple[Array, Array]:
        """The indices of the points in a strip beneath the camera, and how far beneath it they are."""
        depths, aside = -self.offsets @ up, np.abs(self.offsets @ left)
        inside = np.flatnonzero((aside < half_width * depths) & (self.ranges < _MAX_RANGE * depths))
        return inside, depths[inside]


def roadside(piece: Reconstruction, forward: Array) -> Roadside:
    """What a piece passed, travelling along `forward` in the camera's frame."""
    bundle, points = piece.bundle()
    centres, places = bundle.poses[:, :3, 3], piece.positions(points)
    seers = bundle.cameras[np.stack([bundle.starts[:-1], bundle.starts[1:] - 1])]
    rays = places - centres[seers]
    ranges = np.linalg.norm(rays, axis=2)
    has_parallax = (rays[0] * rays[1]).sum(1) < np.cos(_MIN_PARALLAX_RAD) * ranges.prod(0)
    fits = np.maximum.reduceat(bundle.errors(), bundle.starts[:-1]) < OUTLIER_PX
    sound = np.flatnonzero(has_parallax & fits & (np.diff(bundle.starts) >= MIN_SIGHTINGS))
    places, closest = places[sound], seers[ranges[:, sound].argmin(0), sound]

    passing = np.empty_like(closest)
    for seer in np.unique(closest):
        own, first = np.flatnonzero(closest == seer), max(seer - _PASSING, 0)
        near = centres[first : seer + _PASSING]
        passing[own] = first + ((near**2).sum(1) - 2 * places[own] @ near.T).argmin(1)
    offsets = ((places - centres[passing])[:, None] @ bundle.poses[passing, :3, :3])[:, 0]
    passed = np.abs(offsets @ forward) < _OVERHANG * usual_step(step_lengths(centres))
    return Roadside(passing[passed], offsets[passed], ranges.min(0)[sound][passed])


def road_heights(
    piece: Reconstruction, level_from_camera: Array, half_widths: tuple[float, ...] = HALF_WIDTHS
) -> tuple[Array, float]:
    """The camera's height at each step, in the piece's unit, and the relative deviation of them all.

    A height is NaN where too little road was seen. `level_from_camera` (3, 3) is a level base's mount.
    """
    forward, left, up = level_from_camera
    seen = roadside(piece, forward)
    along = np.concatenate([[0], np.cumsum(moving(step_lengths(piece.trajectory.positions)))])
    for half_width in half_widths:
        near = seen.part(seen.strip(up, left, half_width * math.exp(2 * _LAYER))[0])
        near = near.part(np.argsort(near.key_frames))
        depths, aside = -near.offsets @ up, np.abs(near.offsets @ left)
        for window in _WINDOWS:
            bounds = np.searchsorted(along[near.key_frames], along[:-1, None] + [-window, window + 1])
            heights = np.array([open_ground(depths[a:b], aside[a:b], half_width) for a, b in bounds])
            if np.isfinite(heights).any():
                beside = half_width - HALF_WIDTHS[0]
                return heights, math.hypot(_HEIGHT_SIGMA, _KERB * bool(beside), _CROSSFALL * beside)
    raise InputError("too little texture is seen on the road to use the camera's height")


def open_ground(depths: Array, aside: Array, half_width: float) -> float:
    """The depth of a strip's ground, if little is just above it; else NaN.

    On a plain road, the sills of parked cars reach into the strip's corners, and pass for a layer there.
    """
    ground = ground_depth(depths[aside < half_width * depths])
    layers = np.round(np.log(ground / depths[aside < half_width * ground]) / _LAYER)
    is_open = np.count_nonzero(layers == 0) >= _CLEAR_LAYER * np.count_nonzero(layers == 1)
    return ground if is_open else np.nan


def ground_depth(depths: Array) -> float:
    """The depth of the layer that holds most of these points, or is clearly their floor; else NaN."""
    if len(depths) < _MIN_POINTS:
        return np.nan
    logs = np.sort(np.log(depths))
    ends = np.searchsorted(logs, logs + _LAYER)
    first = int(np.argmax(ends - np.arange(len(logs))))
    counts = ends - np.arange(len(logs))
    count = counts[first]
    beneath = counts[ends[first] :].max(initial=0)  # Not their sum: a glossy floor has reflections.
    just_above = first - np.searchsorted(logs, logs[first] - _LAYER)
    is_ground = 2 * count >= len(logs) or count >= _CLEAR_LAYER * max(just_above, beneath)
    is_known = is_ground and count >= _MIN_POINTS
    return float(np.exp(np.median(logs[first : ends[first]]))) if is_known else np.nan
