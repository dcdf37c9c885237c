"""Which way is up, from the run alone.

Up is at right angles to the travel, so one angle is sought: the roll about that. A vehicle turns about
the vertical, stands on the ground, and has far more of the world above it than below.
"""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.mapping.road import HALF_WIDTHS, Roadside, ground_depth

_BANKING_RAD = math.radians(1.5)  # by which roads tilt a vehicle from place to place
_LEAST_TURNING_RAD = math.radians(12)  # the spread of headings; a hill pitches a vehicle by less
_SIGNIFICANT = 2.5  # standard deviations
_MIN_POINTS, _ENOUGH_POINTS = 30, 6000
# How many times deeper than the opposite side the world must reach, for a side not to be the ground:
# if it tails off there, as trees and roofs do; and if both sides end at a surface, as a room does.
_OPEN_RATIO, _ROOM_RATIO = 2.5, 4.0
_STRETCH, _MAX_STRETCHES = 20, 12  # key frames that vote together; the most votes
_QUORUM, _OUTNUMBERING = 1 / 3, 3
_WEDGE = 2.0  # the most that a point may lie aside, in its depths: farther out, terrain rises and falls
_REACH, _BULK, _SHARP_END = 0.95, 0.75, 1.15  # two quantiles of depths, and their ratio at a surface
_ROLLS_RAD = np.radians(np.arange(-45.0, 45.1, 1.5))
_FLAT = 0.02  # of its depth: how near the ground's points are to it, once the roll is right
_LEAST_BREADTH = 0.15  # of its depth: the deviation of those points across the travel
_RIVAL = 0.7  # of the greatest flatness: a road that has as much outranks a bank beside it
_NEGLIGIBLE_RAD = math.radians(2)  # A road's camber is as much.


def measured_up(expected: Array, forward: Array, key_poses: Array, seen: Roadside) -> Array:
    """The unit vector in the camera's frame. It is `expected`, unless the run shows otherwise."""
    up = _across(expected, forward)
    axis, tolerance = _turning_axis(key_poses, forward, up)
    if axis @ up < math.cos(tolerance):
        up = axis
    up = _by_vote(up, forward, seen, len(key_poses), sideways=tolerance > _ROLLS_RAD[-1])
    seen = seen.part(slice(None, None, len(seen.offsets) // _ENOUGH_POINTS + 1))
    roll = _roll_of_ground(up, forward, seen, _ROLLS_RAD[np.abs(_ROLLS_RAD) < 2 * tolerance])
    return _rolled(up, forward, roll) if abs(roll) > _NEGLIGIBLE_RAD else up


def _turning_axis(key_poses: Array, forward: Array, up: Array) -> tuple[Array, float]:
    """The camera's direction that keeps steadiest in the map, and the angle by which it may be off."""
    _, steadiness, axes = np.linalg.svd(key_poses[:, :3, :3].mean(axis=0))
    turning = math.sqrt(2 * max(1 - steadiness[1], 0))
    if turning < _LEAST_TURNING_RAD or abs(axes[0] @ forward) > math.sin(_LEAST_TURNING_RAD):
        return up, math.pi
    axis = _across(math.copysign(1, axes[0] @ up) * axes[0], forward)
    return axis, _SIGNIFICANT * _BANKING_RAD / turning


def _by_vote(up: Array, forward: Array, seen: Roadside, key_frames: int, sideways: bool) -> Array:
    """Each stretch votes, so that neither a drifting scale nor one odd place decides.

    Another way needs a good share of the stretches, and must far outnumber those that are clear for `up`.
    """
    count = int(np.clip(key_frames // _STRETCH, 1, _MAX_STRETCHES))
    stretches = [seen.part(seen.key_frames * count // key_frames == index) for index in range(count)]
    ways = np.array([_away_from_ground(up, forward, stretch, sideways) for stretch in stretches])
    support = (ways @ ways.T > 0.5).sum(axis=1) * (ways @ up < 0.5)
    against = sum(_away_from_ground(-up, forward, stretch, False) @ up > 0 for stretch in stretches)
    is_carried = support.max() >= max(_QUORUM * count, _OUTNUMBERING * against)
    return np.asarray(ways[support.argmax()]) if is_carried else up


def _away_from_ground(up: Array, forward: Array, seen: Roadside, sideways: bool) -> Array:
    """`up`, or its opposite if the ground is clearly there; with `sideways`, or one of the sides."""

    def depths(way_up: Array, half_width: float) -> Array:
        return seen.strip(way_up, np.cross(way_up, forward), half_width)[1]

    def reach(way_up: Array, quantile: float = _REACH) -> float:
        beneath = depths(way_up, _WEDGE)
        return float(np.quantile(beneath, quantile)) if len(beneath) >= _MIN_POINTS / 2 else math.nan

    def has_surface(way_up: Array) -> bool:
        beneath = depths(way_up, HALF_WIDTHS[0])
        return len(beneath) >= _MIN_POINTS and math.isfinite(ground_depth(beneath))

    def ends(way_up: Array) -> bool:
        return has_surface(way_up) or reach(way_up) < _SHARP_END * reach(way_up, _BULK)

    if ends(up):
        return -up if has_surface(-up) and reach(up) > _ROOM_RATIO * reach(-up) else up
    left = np.cross(up, forward)
    sides = [side for side in (left, -left) if sideways and not ends(-up) and has_surface(side)]
    return min(
        (way for way in (-up, *sides) if _OPEN_RATIO * reach(way) < reach(up)), key=reach, default=up
    )


def _roll_of_ground(up: Array, forward: Array, seen: Roadside, rolls: Array) -> float:
    """The least roll from `up`, near one of these, at which the nearest ground is flat; 0 if it is unseen."""
    for half_width in HALF_WIDTHS:
        fits = [_ground_fit(_rolled(up, forward, roll), forward, seen, half_width) for roll in rolls]
        flatness, slopes = np.transpose(fits)
        if flatness.any():
            flat = np.flatnonzero(flatness >= _RIVAL * flatness.max())
            peaks = np.split(flat, np.flatnonzero(np.diff(flat) > 2) + 1)
            return min((float(np.median((rolls + slopes)[peak])) for peak in peaks), key=abs)
    return 0.0


def _ground_fit(up: Array, forward: Array, seen: Roadside, half_width: float) -> tuple[float, float]:
    """The share of a strip's points that lie at the depth of its ground, and the roll that levels them."""
    left = np.cross(up, forward)
    inside, depths = seen.strip(up, left, half_width)
    ground = ground_depth(depths)
    flat = np.abs(depths / ground - 1) < _FLAT
    aside = seen.offsets[inside[flat]] @ left
    if (
        len(aside) < _MIN_POINTS or aside.std() < _LEAST_BREADTH * ground
    ):  # A sliver is flat at any roll.
        return 0.0, 0.0
    return float(flat.mean()), -float(np.polyfit(aside, depths[flat], 1)[0])


def _rolled(up: Array, forward: Array, angle: float) -> Array:
    rolled: Array = math.cos(angle) * up + math.sin(angle) * np.cross(forward, up)
    return rolled


def _across(vector: Array, forward: Array) -> Array:
    rest: Array = vector - (vector @ forward) * forward
    unit: Array = rest / np.linalg.norm(rest)
    return unit
