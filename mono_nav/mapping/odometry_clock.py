"""Odometry that was stamped by another clock than the frames: the motion that both saw gives the offset."""

import logging

import numpy as np
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.geometry.pose import invert, yaw_of
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.travel import moving, step_lengths

_REACH_S, _GRAIN_S, _MOST_OFFSETS = 2.0, 0.02, 4000
_LEAST_STEPS, _MOST_STEPS = 8, 200  # Over the most, the images' scale hardly drifts.
_LEAST_OFFSET_S = 0.05  # A smaller one does no harm.
_TURN_SIGMA_RAD, _LENGTH_SIGMA = 0.01, 0.05  # of a step between key frames; the second is a share
_WORST_MISFIT = 9.0  # in variances: the most that one step counts for
_GOOD_MISFIT = 1.0  # the mean of a step, for odometry that shares no time with the frames
_CLEAR_RATIO, _CLEAR_MARGIN = 2.0, 25.0  # by which a rival's misfit must be greater

_log = logging.getLogger(__name__)


def on_the_frames_clock(odometry: Trajectory, keys: Trajectory) -> Trajectory:
    """Shifted in time, if it then plainly turns and changes speed as the key frames do, and else did not."""
    keys = Trajectory(keys.stamps[: _MOST_STEPS + 1], keys.poses[: _MOST_STEPS + 1])
    if len(keys) <= _LEAST_STEPS or len(odometry) < 2:
        return odometry
    at_start, at_end = keys.stamps[[0, -1]] - odometry.stamps[[0, -1]]
    overlaps = keys.stamps[0] < odometry.stamps[-1] and odometry.stamps[0] < keys.stamps[-1]
    low, high = (0.0, 0.0) if overlaps else sorted((at_start, at_end))
    grain = max(_GRAIN_S, (high - low) / _MOST_OFFSETS)
    offsets = np.arange(low - _REACH_S, high + _REACH_S, grain)
    misfits = _misfits(odometry, keys, offsets)
    offset, best = offsets[misfits.argmin()], misfits.min()
    # Clocks that overlap are believed until they are refuted. Others must fit in one way only.
    rivals = np.abs(offsets) < _LEAST_OFFSET_S if overlaps else np.abs(offsets - offset) > _REACH_S / 2
    if misfits[rivals].min() < _CLEAR_RATIO * best + _CLEAR_MARGIN or best > _GOOD_MISFIT * len(keys):
        return odometry
    _log.warning("the odometry's clock is not the frames': by their motion, adding %.2f s to it", offset)
    return Trajectory(odometry.stamps + offset, odometry.poses)


def _misfits(odometry: Trajectory, keys: Trajectory, offsets: Array) -> Array:
    """For each offset, how unlike the steps are. Neither the mount nor the scale need be known."""
    times = keys.stamps - offsets[:, None]
    metres = np.concatenate([[0.0], np.cumsum(step_lengths(odometry.positions))])
    rolled, turned = (
        np.abs(np.diff(np.interp(times, odometry.stamps, sums)))
        for sums in (metres, np.unwrap(yaw_of(odometry.poses)))
    )
    turns = Rotation.from_matrix((invert(keys.poses[:-1]) @ keys.poses[1:])[:, :3, :3]).magnitude()
    steps = step_lengths(keys.positions)
    ratios = rolled[:, moving(steps)] / steps[moving(steps)]
    usual = np.median(ratios, axis=1, keepdims=True).clip(np.finfo(float).eps)
    errors = np.hstack([(turned - turns) / _TURN_SIGMA_RAD, (ratios / usual - 1) / _LENGTH_SIGMA])
    misfits: Array = np.minimum(errors**2, _WORST_MISFIT).sum(1)
    return misfits
