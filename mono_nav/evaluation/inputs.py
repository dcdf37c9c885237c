"""What evaluation reads: an estimate, its truth, and the ``frames.csv`` of a run."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.evaluation.run_log import FrameRecord, RunLog
from mono_nav.geometry.pose import BODY_FROM_OPTICAL, from_parts, invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.bag.reader import is_bag
from mono_nav.io.measurements import open_poses
from mono_nav.io.text.table import Table
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.route.file import is_route_file, load_route

_KITTI_COLUMNS = 12
_ROTATION_TOLERANCE = 1e-2


def read_estimate(path: Path) -> Trajectory:
    """The camera's poses, of a run's folder, of a route, or as `read_poses` takes them."""
    if (path / "trajectory.tum").is_file():
        return read_poses(path / "trajectory.tum")
    return load_route(path).trajectory if is_route_file(path) else read_poses(path)


def read_poses(path: Path) -> Trajectory:
    """Those of a TUM or KITTI file, or of a bag."""
    is_kitti = path.is_file() and not is_bag(path) and _is_kitti(path)
    return _read_kitti(path) if is_kitti else open_poses(path)


def camera_from_point(lever_arm: Sequence[float], vehicle_file: Path | None) -> Array:
    """Of the point that the truth describes: so far from ``base_link``, or with no vehicle the camera."""
    lever = np.array(lever_arm)
    if vehicle_file is None:
        return from_parts(np.eye(3), lever @ BODY_FROM_OPTICAL[:3, :3])
    point: Array = invert(read_vehicle(vehicle_file).base_from_camera) @ from_parts(np.eye(3), lever)
    return point


def _is_kitti(path: Path) -> bool:
    """Whether a file has rows of twelve numbers with no names."""
    try:
        table = Table.read(path)
    except InputError:
        return False
    return table.width == _KITTI_COLUMNS and table.find(*Table.TIME_NAMES) is None


def _read_kitti(path: Path) -> Trajectory:
    """The camera's poses, in KITTI's world turned so that z is up. Their stamps are in ``times.txt``."""
    table = Table.read(path)
    rows = np.column_stack([table.numbers(column) for column in range(_KITTI_COLUMNS)]).reshape(-1, 3, 4)
    rotations = rows[:, :, :3]
    skew = np.abs(rotations @ rotations.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
    if (bad := np.flatnonzero((skew > _ROTATION_TOLERANCE) | (np.linalg.det(rotations) < 0))).size:
        raise table.error(table.rows[bad[0]], "a 3x4 pose, row by row")
    # Beside the file, or where the data set keeps it.
    places = (
        path.with_name("times.txt"),
        path.absolute().parents[0] / "../sequences" / path.stem / "times.txt",
    )
    times = next((place for place in places if place.is_file()), None)
    if times is None:
        raise InputError(f"{path} has KITTI poses, which have no stamps; put their times.txt beside it")
    stamps = Table.read(times).stamps(0)
    if len(stamps) != len(rows) or (np.diff(stamps) <= 0).any():
        raise InputError(f"{times} must have a rising stamp for each of the {len(rows)} poses in {path}")
    return Trajectory(stamps, BODY_FROM_OPTICAL @ from_parts(rotations, rows[:, :, 3]))


def read_frames(path: Path) -> RunLog:
    """The status, inliers, time and stated lateral uncertainty of each frame."""
    table = Table.read(path)
    stamp, status, inliers, ms = columns = [
        table.find(name) for name in ("stamp", "status", "inliers", "ms")
    ]
    if None in columns:
        raise InputError(f"{path} lacks one of the columns stamp, status, inliers and ms")
    numbers = [table.numbers(column).tolist() for column in (stamp, inliers, ms)]
    sigmas = table.numbers(table.find("lateralsigma"), optional=True).tolist()
    log = RunLog(("lateral_sigma",))
    for row, time, count, taken, sigma in zip(table.rows, *numbers, sigmas, strict=True):
        outcome = row.cells[status or 0].lower()
        log.records.append(FrameRecord(time, outcome, int(count), taken, None, {"lateral_sigma": sigma}))
    return log
