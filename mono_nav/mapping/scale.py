"""Metric scale, from the length of the path or from wheel odometry."""

import numpy as np
from scipy.ndimage import median_filter

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.adjustment import Spans
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.route.path import Path

_LENGTH_ROUNDS = 3  # The lever arm does not scale, so the length is not quite proportional.
_RELATIVE_SIGMA, _FLOOR_M = 0.05, 0.01  # of one span, with the error of the two clocks
_PIXEL_SIGMA = 0.5
_SLIP = 0.25  # A span that disagrees with its neighbours by more is wheel slip, or a reset.
_NEIGHBOURS = 15


def scale_to_length(
    reconstruction: Reconstruction, trajectory: Trajectory, length: float, base_from_camera: Array
) -> Trajectory:
    """Scale the reconstruction so that the rear axle travels `length`. Returns the scaled trajectory."""
    scale, poses = length / reconstruction.trajectory.length, trajectory.poses.copy()
    level = base_from_camera @ invert(poses[0])
    for _ in range(_LENGTH_ROUNDS):
        poses[:, :3, 3] = scale * trajectory.positions
        path = Path.through((level @ poses @ invert(base_from_camera))[:, :3, 3])
        scale *= length / _steps(path.points).sum()
    poses[:, :3, 3] = scale * trajectory.positions
    reconstruction.move(np.eye(4), scale)
    return Trajectory(trajectory.stamps, poses)


def scale_to_odometry(
    reconstruction: Reconstruction, camera: Camera, odometry: Trajectory, base_from_camera: Array
) -> None:
    """Adjust with the distances that `odometry` (odom_from_base) measured. It removes scale drift too."""
    spans, metres = _odometry_spans(reconstruction.trajectory, odometry, base_from_camera)
    reconstruction.move(np.eye(4), metres)
    reconstruction.adjust_all(camera, spans, refine_lens=False)


def _odometry_spans(
    key_frames: Trajectory, odometry: Trajectory, base_from_camera: Array
) -> tuple[Spans, float]:
    """The measured spans, and the metres in the key frames' unit."""
    stamps = key_frames.stamps
    covered = (stamps >= odometry.stamps[0]) & (stamps <= odometry.stamps[-1])
    firsts = np.flatnonzero(covered[:-1] & covered[1:])
    if len(firsts) < (len(stamps) - 1) / 2:
        raise InputError(
            f"the odometry runs from {odometry.stamps[0]:.1f} to {odometry.stamps[-1]:.1f} s, but the "
            f"frames from {stamps[0]:.1f} to {stamps[-1]:.1f} s; both need stamps of one clock"
        )
    measured = _steps((odometry.at(stamps) @ base_from_camera)[:, :3, 3])[firsts]
    ratios = measured / np.maximum(_steps(key_frames.positions)[firsts], 1e-12)
    usual = median_filter(ratios, min(_NEIGHBOURS, len(ratios)), mode="reflect")
    sound = np.abs(ratios - usual) < _SLIP * usual
    if np.count_nonzero(sound) < len(sound) / 2:
        raise InputError("the odometry does not move as the camera does; is it from another drive?")
    weights = (_PIXEL_SIGMA / (_RELATIVE_SIGMA * measured + _FLOOR_M)) ** 2
    return Spans(firsts[sound], measured[sound], weights[sound]), float(np.median(ratios[sound]))


def _steps(positions: Array) -> Array:
    steps: Array = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    return steps
