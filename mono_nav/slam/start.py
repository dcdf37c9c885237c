"""The first motion of a map, from two views.

With no depth known, the filter's linear model fails both ways. A car at 10 Hz moves too far for it. And
a creep ahead looks like an orbit round the scene, which the filter would take up and never leave.
"""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts
from mono_nav.geometry.two_view import angle_between, fit_rotation
from mono_nav.slam.image_motion import MIN_TRACKS, Motion, solve_motion
from mono_nav.slam.views import Tracks, View
from mono_nav.vision.movers import surrounding

# The nearer points must show this parallax, and so many times the error of their tracks.
START_PX, _START_SIGMAS = 3.0, 3.0
_NEARER_QUANTILE = 0.75
_MIDDLE_SHARE = 1 / 3  # of it, that half of the scene must show, so that passing traffic starts nothing
_FLOWED_SHARE = 1 / 3  # of the corners. If flow follows fewer, key points are matched instead.
_FIRST_STEP = 0.05  # of the scene's distance: a guess
_LIKE_SCENE = 3.0  # The old speed carries the unit over, unless the scene's distance changes so much.


def first_tracks(first: View, view: View) -> Tracks | None:
    """None if the camera has left the first view behind."""
    tracks = first.flow_to(view)
    if len(tracks.shifts) < max(MIN_TRACKS, _FLOWED_SHARE * len(first.spare_corners)):
        tracks = first.matches_to(view)
    return tracks if np.count_nonzero(tracks.distinct) >= MIN_TRACKS else None


def first_motion(tracks: Tracks, coasted: Array | None, nearness: float, focal: float) -> Motion | None:
    """None until the camera has clearly moved.

    Its length is that of the step which an earlier map has `coasted`, if any. Failing that, the scene
    is taken to be at the usual `nearness`.
    """
    sigma = float(np.median(tracks.matches.sigmas))
    if _parallax(tracks) < max(START_PX / focal, _START_SIGMAS * sigma):
        return None
    scene = tracks.only(surrounding(tracks.shifts[:, 0], tracks.shifts[:, 1], 2 * sigma * focal))
    ahead = from_parts(np.eye(3), np.array([0, 0, _FIRST_STEP / nearness]))
    motion = solve_motion(
        scene if np.count_nonzero(scene.distinct) >= MIN_TRACKS else tracks,
        ahead if coasted is None else coasted,
        nearness,
    )
    if motion is None or not (motion.pose[:3, 3].any() and motion.nearness > 0):
        return None
    gain = motion.nearness / nearness
    return motion.as_unit(1.0 if coasted is not None and 1 / _LIKE_SCENE < gain < _LIKE_SCENE else gain)


def _parallax(tracks: Tracks) -> float:
    """The angle by which the points have moved, beyond what a turn explains."""
    sure = tracks.matches.only(tracks.distinct)
    angles = angle_between(sure.directions, sure.rays @ fit_rotation(sure.directions, sure.rays).T)
    middle, nearer = np.quantile(angles, [0.5, _NEARER_QUANTILE])
    return float(min(nearer, middle / _MIDDLE_SHARE))
