"""What only evaluation reads: KITTI's poses, and the ``frames.csv`` of a run."""

from pathlib import Path

import numpy as np

from mono_nav.errors import InputError
from mono_nav.evaluation.run_log import FrameRecord, RunLog
from mono_nav.geometry.pose import BODY_FROM_OPTICAL, from_parts
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.text.table import Table

_KITTI_COLUMNS = 12
_ROTATION_TOLERANCE = 1e-2


def is_kitti(path: Path) -> bool:
    """Whether a file has rows of twelve numbers with no names."""
    try:
        table = Table.read(path)
    except InputError:
        return False
    return table.width == _KITTI_COLUMNS and table.find(*Table.TIME_NAMES) is None


def read_kitti(path: Path) -> Trajectory:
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
    records = [
        FrameRecord(
            time, row.cells[status or 0].lower(), int(count), taken, details={"lateral_sigma": sigma}
        )
        for row, time, count, taken, sigma in zip(table.rows, *numbers, sigmas, strict=True)
    ]
    return RunLog(("lateral_sigma",), records)
