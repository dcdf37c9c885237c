"""Metric scale. Odometry, the camera's height and GNSS each measure it all along the route.

Each gives the metres in a map unit at every step between key frames, or NaN where it cannot. These
become terms of the adjustment, so that they remove the drift of the scale too.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # It loads `ndimage` on first use, which many runs never come to.

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.adjustment import Spans
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.chain import Link, chain
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.mapping.road import road_heights
from mono_nav.route.path import Path
from mono_nav.route.route import UNSCALED

_LENGTH_ROUNDS = 3  # The lever arm does not scale, so the length is not quite proportional.
_SPAN_WEIGHT = (0.5 / 0.01) ** 2  # A step that is 1% off is as bad as half a pixel.
_SMOOTHING = 8.0  # key frames
_SLIP, _SLIP_NEIGHBOURS = (
    0.25,
    15,
)  # A step that disagrees with its neighbours by more is slip, or a reset.
_GNSS_BASELINE_M, _MIN_GNSS_BASELINE_M = 80.0, 20.0  # A consumer receiver errs by metres.
# Where several are given. A height was measured for the purpose; a wheel's radius varies with its load.
_TRUST = {"odometry": 1.0, "camera_height": 3.0, "gnss": 0.3}


@dataclass(frozen=True)
class Scale:
    """All that is known of a run's true size."""

    path_length: float | None = None  # It has the last word, since it is measured directly.
    odometry: Trajectory | None = None  # odom_from_base
    camera_height: float | None = None  # above the road
    gnss: Trajectory | None = None  # positions, in any local frame in metres

    def __post_init__(self) -> None:
        for name in ("path_length", "camera_height"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise InputError(f"the {name.replace('_', ' ')} must be above zero, not {value:g}")

    @property
    def source(self) -> str:
        """What `Route.scale_source` says of it."""
        return (
            "+".join(name for name in ("path_length", *_TRUST) if getattr(self, name) is not None)
            or UNSCALED
        )

    @property
    def is_measured_along(self) -> bool:
        """Whether there is more than a length."""
        return any(getattr(self, name) is not None for name in _TRUST)


def join_to_scale(
    pieces: list[Reconstruction], camera: Camera, scale: Scale, mount: Array
) -> list[Link]:
    """Bring each piece to metres where the scale was measured along it, and chain them."""
    if not scale.is_measured_along:
        return chain(pieces, camera, None, rescale=True)
    odometry = scale.odometry and Trajectory(scale.odometry.stamps, scale.odometry.poses @ mount)
    profiles, faults = [], []
    for piece in pieces:
        try:
            profiles.append((piece, _profile(piece, scale, odometry, mount)))
        except InputError as fault:  # A piece that cannot be measured is left out, as a gap.
            faults.append(fault)
    if not profiles:
        raise faults[0]
    for piece, metres in profiles:
        usual = float(np.median(metres))
        lengths = metres * _steps(piece.trajectory.positions)
        piece.move(np.eye(4), usual)
        weights = _SPAN_WEIGHT / np.maximum(lengths, np.median(lengths)) ** 2
        piece.adjust_all(Spans(np.arange(len(lengths)), lengths, weights))
    return chain([piece for piece, _ in profiles], camera, odometry, rescale=False)


def factor_for_length(trajectory: Trajectory, length: float, base_from_camera: Array) -> float:
    """The factor by which to scale the camera's poses, so that the rear axle travels `length`."""
    factor, poses = length / trajectory.length, trajectory.poses.copy()
    level = base_from_camera @ invert(poses[0])
    for _ in range(_LENGTH_ROUNDS):
        poses[:, :3, 3] = factor * trajectory.positions
        path = Path.through((level @ poses @ invert(base_from_camera))[:, :3, 3])
        factor *= length / _steps(path.points).sum()
    return factor


def _profile(piece: Reconstruction, scale: Scale, odometry: Trajectory | None, mount: Array) -> Array:
    """The metres in a unit at each step, smoothed, and carried over where nothing measured it."""
    measures = {}
    if odometry is not None:
        measures["odometry"] = _by_odometry(piece.trajectory, odometry)
    if scale.camera_height is not None:
        measures["camera_height"] = scale.camera_height / road_heights(piece, mount)[:-1]
    if scale.gnss is not None:
        measures["gnss"] = _by_gnss(piece.trajectory, scale.gnss)
    steps = _steps(piece.trajectory.positions)
    weights = np.array([_TRUST[name] * np.isfinite(values) * steps for name, values in measures.items()])
    total = scipy.ndimage.gaussian_filter1d(
        (weights * np.nan_to_num(list(measures.values()))).sum(0), _SMOOTHING
    )
    weight = scipy.ndimage.gaussian_filter1d(weights.sum(0), _SMOOTHING)
    known = np.flatnonzero(weight > 0.01 * weight.max())
    metres: Array = np.interp(np.arange(len(steps)), known, total[known] / weight[known])
    return metres


def _covered(key_frames: Trajectory, other: Trajectory, name: str) -> Array:
    stamps = key_frames.stamps
    covered: Array = (stamps >= other.stamps[0]) & (stamps <= other.stamps[-1])
    if np.count_nonzero(covered) < max(len(stamps) / 2, 2):
        raise InputError(
            f"the {name} runs from {other.stamps[0]:.1f} to {other.stamps[-1]:.1f} s, but the "
            f"frames from {stamps[0]:.1f} to {stamps[-1]:.1f} s; both need stamps of one clock"
        )
    return covered


def _by_odometry(key_frames: Trajectory, odometry: Trajectory) -> Array:
    covered = _covered(key_frames, odometry, "odometry")
    ratios = _steps(odometry.at(key_frames.stamps)[:, :3, 3]) / np.maximum(
        _steps(key_frames.positions), 1e-12
    )
    usual = scipy.ndimage.median_filter(ratios, min(_SLIP_NEIGHBOURS, len(ratios)), mode="reflect")
    sound = covered[:-1] & covered[1:] & (np.abs(ratios - usual) < _SLIP * usual)
    if np.count_nonzero(sound) < np.count_nonzero(covered) / 3:
        raise InputError("the odometry does not move as the camera does; is it from another drive?")
    return np.where(sound, ratios, np.nan)


def _by_gnss(key_frames: Trajectory, gnss: Trajectory) -> Array:
    """Compare the distances between pairs of fixes around each key frame. The median ignores jumps."""
    _covered(key_frames, gnss, "GNSS track")
    during = (gnss.stamps >= key_frames.stamps[0]) & (gnss.stamps <= key_frames.stamps[-1])
    stamps, fixes = gnss.stamps[during], gnss.positions[during, :2]
    if len(stamps) < 2 or np.linalg.norm(np.ptp(fixes, axis=0)) < 2 * _MIN_GNSS_BASELINE_M:
        raise InputError(
            f"the GNSS track spans under {2 * _MIN_GNSS_BASELINE_M:g} m: too little for a scale"
        )
    places = key_frames.at(stamps)[:, :3, 3]
    along = np.concatenate([[0], np.cumsum(_steps(key_frames.positions))])
    along *= np.linalg.norm(np.ptp(fixes, axis=0)) / np.linalg.norm(np.ptp(places, axis=0))
    fixed_at, ratios = np.interp(stamps, key_frames.stamps, along), np.full(len(along) - 1, np.nan)
    for index, here in enumerate(along[:-1]):
        near = np.flatnonzero(np.abs(fixed_at - here) < _GNSS_BASELINE_M)
        near = near[:: len(near) // 40 + 1]
        true, own = (np.linalg.norm(p[near, None] - p[near], axis=2) for p in (fixes, places))
        # Choosing pairs by the receiver's distances would favour those that its noise has stretched.
        long = own > np.quantile(own, 0.6) if len(near) else own > 0
        if long.any() and np.median(true[long]) > _MIN_GNSS_BASELINE_M:
            ratios[index] = np.median(true[long] / own[long])
    if np.isnan(ratios).all():
        raise InputError("the GNSS track has too few fixes for a scale")
    return ratios


def _steps(positions: Array) -> Array:
    steps: Array = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    return steps
