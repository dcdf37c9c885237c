"""The curve on which a vehicle goes from one lane to another that meets it at an angle."""

import math
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.planning.lanes import STEP_M, Lane, Stations
from mono_nav.route.path import SMOOTHING_M, Path

_SHARE_OF_LOCK = 0.9  # The rest is for the feedback.
_LEAST_REACH_RADII = 0.5  # to either side of the junction; a shorter blend would jerk the steering
_TENSIONS = np.array([1.0, 1.15, 1.3])  # the lengths of the end tangents that are tried, in chords
_DEGREE, _POINTS = 5, 61
_SHARES = np.linspace(0, 1, _POINTS)
_BERNSTEIN = np.array(
    [math.comb(_DEGREE, k) * _SHARES**k * (1 - _SHARES) ** (_DEGREE - k) for k in range(_DEGREE + 1)]
)


class Blend(NamedTuple):
    """A lane from one station to another."""

    start: int
    end: int
    lane: Lane


def blend(stations: Stations, before: Array, after: Array, radius: float) -> Blend | None:
    """The shortest that is wider than `radius`; None if there is no room for one.

    `before` and `after` are the stations that lead away from the junction, on the way in and the way out.
    """
    reaches = np.arange(math.ceil(_LEAST_REACH_RADII * radius / STEP_M), min(len(before), len(after)))
    curves = _quintics(stations, before[reaches], after[reaches])
    steps = np.diff(curves)
    bends = np.abs(np.angle(steps[..., 1:] / steps[..., :-1]) / steps[..., 1:]).max(axis=-1)
    fitting = np.flatnonzero(bends.min(axis=0) <= _SHARE_OF_LOCK / radius)
    if not len(fitting):
        return None
    reach, curve = reaches[fitting[0]], curves[bends[:, fitting[0]].argmin(), fitting[0]]
    passed = np.append(before[reach::-1], after[: reach + 1])
    heights = np.interp(_SHARES, np.linspace(0, 1, len(passed)), stations.points[passed, 2])
    path = Path.through(np.column_stack([curve.real, curve.imag, heights]), SMOOTHING_M / 4)
    return Blend(int(passed[0]), int(passed[-1]), _beside(path, stations, passed))


def _quintics(stations: Stations, starts: Array, ends: Array) -> Array:
    """Bezier curves (tensions, n, points), as x + iy, with the place, heading and curvature of each end."""
    places = [stations.points[own, 0] + 1j * stations.points[own, 1] for own in (starts, ends)]
    length = _TENSIONS[:, None] * np.abs(places[1] - places[0])
    controls = []
    for place, own, inwards in zip(places, (starts, ends), (1, -1), strict=True):
        ahead = np.exp(1j * stations.heading[own])
        step = inwards * ahead * length / _DEGREE
        bend = 1j * ahead * stations.curvature[own] * length**2 / (_DEGREE * (_DEGREE - 1))
        controls += [place + 0 * step, place + step, place + 2 * step + bend][::inwards]
    curves: Array = np.stack(controls, axis=-1) @ _BERNSTEIN
    return curves


def _beside(path: Path, stations: Stations, passed: Array) -> Lane:
    """The lane on that path, which cuts off the `passed` stations."""
    away = (path.points[:, None, :2] - stations.points[passed, :2]) @ np.array([1, 1j])
    nearest = np.abs(away).argmin(axis=1)
    aside = (
        away[np.arange(len(nearest)), nearest] * np.exp(-1j * stations.heading[passed[nearest]])
    ).imag
    count = len(path.s)
    branches = stations.branch[passed[np.linspace(0, len(passed) - 1, count).round().astype(int)]]
    return Lane(path, branches, np.zeros(count), np.zeros(count, bool), cut=float(np.abs(aside).max()))
