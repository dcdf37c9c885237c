"""The road's surface under the route: the points that the vehicle saw ahead, and then drove over."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_parts, invert
from mono_nav.mapping.reconstruction import Reconstruction

_HALF_WIDTH = 0.8  # of the strip that counts, in camera heights: no parked car or kerb is in it
_MAX_RANGE = 12.0  # in camera heights: points that were never nearer are too uncertain
_AHEAD = 40  # key frames, among which the one that passes over a point is sought
_WINDOW = 10  # key frames either way, whose points give one height
_MIN_POINTS = 8
_FLAT = 0.08  # of the height: the road's points agree this well


def road_heights(piece: Reconstruction, mount: Array) -> Array:
    """The camera's height at each key frame, in the piece's unit; NaN where too little road was seen.

    A point is measured from the key frame that passes over it, so slopes and pitching do no harm.
    """
    bundle, points = piece.bundle()
    places, last_seen = piece.positions(points), bundle.cameras[bundle.starts[1:] - 1]
    level = bundle.poses @ invert(from_parts(mount[:3, :3], np.zeros(3)))
    centres, tracks = level[:, :3, 3], np.gradient(level[:, :3, 3], axis=0)
    later = np.minimum(last_seen[:, None] + np.arange(_AHEAD), len(centres) - 1)
    over = later[np.arange(len(later)), ((places[:, None] - centres[later]) ** 2).sum(2).argmin(1)]
    up = np.cross(tracks[over], level[over, :3, 1])
    up /= np.linalg.norm(up, axis=1, keepdims=True) + 1e-12
    offsets = places - centres[over]
    heights = -(offsets * up).sum(1)
    aside, ahead = (np.abs((offsets * level[over, :3, axis]).sum(1)) for axis in (1, 0))
    ranges = np.linalg.norm(places - centres[last_seen], axis=1)
    on_road = (aside < _HALF_WIDTH * heights) & (ahead < 3 * heights) & (ranges < _MAX_RANGE * heights)
    over, heights = over[on_road], heights[on_road]
    found = np.array([_commonest(heights[np.abs(over - k) <= _WINDOW]) for k in range(len(centres))])
    if np.isnan(found[:-1]).all():
        raise InputError(
            "too little texture is seen on the road to use the camera's height; give another scale"
        )
    return found


def _commonest(heights: Array) -> float:
    if len(heights) < _MIN_POINTS:
        return np.nan
    logs = np.sort(np.log(heights))
    ends = np.searchsorted(logs, logs + 2 * _FLAT)
    first = int(np.argmax(ends - np.arange(len(logs))))
    agreeing = logs[first : ends[first]]
    return (
        float(np.exp(np.median(agreeing)))
        if len(agreeing) >= max(_MIN_POINTS, len(logs) / 2)
        else np.nan
    )
