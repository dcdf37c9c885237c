"""The metres in a piece's unit at each step between key frames, by each source that runs along it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.mapping.road import road_heights
from mono_nav.mapping.travel import moving, step_lengths
from mono_nav.mapping.witnesses import Odometer

_SMOOTHING = 8.0  # steps
_ODOMETRY_SIGMA = 0.03  # A wheel's radius varies with its load.
_SLIP = 0.25  # A step that disagrees with its neighbours by more is slip, or a reset.
_SLIP_NEIGHBOURS = 7  # either way
_GNSS_SIGMA_M = 3.0  # of the distance between two fixes of a consumer receiver
_GNSS_BASELINE_M, _MIN_GNSS_BASELINE_M = 80.0, 20.0
_GNSS_FIXES = 40  # the most that are paired around one step
_GNSS_MISFIT = 0.2  # the median share by which a track's distances may depart from the images' shape


class Measure(NamedTuple):
    """What one source says of one piece."""

    metres: Array  # in a unit, at each step; NaN where it cannot tell
    sigma: float  # the relative deviation of them all together

    def along(self, steps: Array) -> Array:
        """The metres in a unit, smoothed, and carried over where they were not measured."""
        return blended([self], steps)


def blended(measures: list[Measure], steps: Array) -> Array:
    """The smoothed, weighted mean of several. The scale does not drift while the vehicle stands."""
    used = np.flatnonzero(moving(steps))
    metres = np.array([measure.metres[used] for measure in measures])
    weights = np.isfinite(metres) * steps[used] / [[measure.sigma**2] for measure in measures]
    total, weight = _smoothed((weights * np.nan_to_num(metres)).sum(0)), _smoothed(weights.sum(0))
    known = weight > 0.01 * weight.max()
    smooth: Array = np.interp(np.arange(len(steps)), used[known], total[known] / weight[known])
    return smooth


def by_height(piece: Reconstruction, height: float, level_from_camera: Array) -> Measure:
    """From the road that the camera saw beneath it."""
    heights, sigma = road_heights(piece, level_from_camera)
    return Measure(height / heights, sigma)


def by_odometry(keys: Trajectory, odometer: Odometer) -> Measure:
    """From the distances alone, since odometry's headings drift."""
    covered, steps = _covered(keys, odometer.bases, "odometry"), step_lengths(keys.positions)
    used = np.flatnonzero(covered[:-1] & covered[1:] & moving(steps))
    ratios = step_lengths(odometer.cameras_at(keys.stamps)[:, :3, 3])[used] / steps[used]
    usual = np.median(_neighbours(ratios, _SLIP_NEIGHBOURS), axis=1) if len(used) else ratios
    sound = np.abs(ratios - usual) < _SLIP * usual
    if np.count_nonzero(sound) <= len(used) / 3:
        raise InputError("the odometry does not move as the camera does; is it from another drive?")
    metres = np.full(len(steps), np.nan)
    metres[used[sound]] = ratios[sound]
    return Measure(metres, _ODOMETRY_SIGMA)


def by_gnss(keys: Trajectory, gnss: Trajectory) -> Measure:
    """From the distances between pairs of fixes around each step. The median ignores jumps."""
    _covered(keys, gnss, "GNSS track")
    during = (gnss.stamps >= keys.stamps[0]) & (gnss.stamps <= keys.stamps[-1])
    stamps, fixes = gnss.stamps[during], gnss.positions[during, :2]
    if len(stamps) < 2 or np.linalg.norm(np.ptp(fixes, axis=0)) < 2 * _MIN_GNSS_BASELINE_M:
        raise InputError(
            f"the GNSS track spans under {2 * _MIN_GNSS_BASELINE_M:g} m: too little for a scale"
        )
    places, steps = keys.at(stamps)[:, :3, 3], step_lengths(keys.positions)
    along = np.concatenate([[0], np.cumsum(steps)])
    along *= np.linalg.norm(np.ptp(fixes, axis=0)) / np.linalg.norm(np.ptp(places, axis=0))
    fixed_at = np.interp(stamps, keys.stamps, along)
    metres, baselines, misfits = np.full((3, len(steps)), np.nan)
    for index in np.flatnonzero(moving(steps)):
        near = np.flatnonzero(np.abs(fixed_at - along[index]) < _GNSS_BASELINE_M)
        near = near[:: len(near) // _GNSS_FIXES + 1]
        true, own = (np.linalg.norm(p[near, None] - p[near], axis=2) for p in (fixes, places))
        # Choosing pairs by the receiver's distances would favour those that its noise has stretched.
        long = own > np.quantile(own, 0.6) if len(near) else own > 0
        if long.any() and (baseline := np.median(true[long])) > _MIN_GNSS_BASELINE_M:
            ratios = true[long] / own[long]
            metres[index], baselines[index] = np.median(ratios), baseline
            misfits[index] = np.median(np.abs(ratios / metres[index] - 1))
    if np.isnan(metres).all():
        raise InputError("the GNSS track has too few fixes for a scale")
    if (misfit := np.nanmedian(misfits)) > _GNSS_MISFIT:
        raise InputError("the GNSS track does not move as the camera does; is it from another drive?")
    return Measure(metres, math.hypot(_GNSS_SIGMA_M / np.nanmedian(baselines), misfit))


def _smoothed(values: Array) -> Array:
    """By a Gaussian, but for a common factor. Importing SciPy's would take a sixth of a second."""
    reach = round(4 * _SMOOTHING)
    smooth: Array = _neighbours(values, reach) @ np.exp(
        -((np.arange(-reach, reach + 1) / _SMOOTHING) ** 2) / 2
    )
    return smooth


def _neighbours(values: Array, reach: int) -> Array:
    """Each value (n,) with those either side (n, 2 reach + 1), reflected at the ends."""
    return sliding_window_view(np.pad(values, reach, "symmetric"), 2 * reach + 1)


def _covered(keys: Trajectory, other: Trajectory, name: str) -> Array:
    stamps = keys.stamps
    covered: Array = (stamps >= other.stamps[0]) & (stamps <= other.stamps[-1])
    if np.count_nonzero(covered) < max(len(stamps) / 2, 2):
        raise InputError(
            f"the {name} runs from {other.stamps[0]:.1f} to {other.stamps[-1]:.1f} s, but the "
            f"frames from {stamps[0]:.1f} to {stamps[-1]:.1f} s; both need stamps of one clock"
        )
    return covered
