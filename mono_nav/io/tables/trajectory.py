"""Trajectories in the TUM format."""

from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.atomic import write_text
from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_xyz_quaternion, to_xyz_quaternion
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.skipped import tell_skipped
from mono_nav.io.text.table import Table

TUM_COLUMNS = "'stamp x y z qx qy qz qw'"
# By name, the columns may come in any order. The last spelling is EuRoC's.
POSE_NAMES = [
    *((axis, f"t{axis}", f"p{axis}", f"prsr{axis}") for axis in "xyz"),
    *((f"q{axis}", f"qrs{axis}") for axis in "xyzw"),
]
_FARTHEST_M = 1e9


def read_trajectory(path: Path) -> Trajectory:
    """The poses in order of time. Of several with one stamp, the first is kept."""
    table = Table.read(path)
    columns = table.columns(POSE_NAMES, TUM_COLUMNS, after=1)
    stamps = table.stamps(table.find(*Table.TIME_NAMES) or 0)
    return trajectory_from_rows(np.column_stack([stamps, *columns]), path)


def trajectory_from_rows(rows: Array, name: object) -> Trajectory:
    """From rows (n, 8) as in a TUM file."""
    placed = (np.abs(rows[:, 1:]) < _FARTHEST_M).all(axis=1)  # Motion capture writes NaN for a gap.
    rows = rows[placed]
    if not len(rows):
        raise InputError(f"{name} holds no pose")
    crooked = np.abs(np.linalg.norm(rows[:, 4:], axis=1) - 1) > 0.05
    if crooked.any():
        stamp = rows[crooked][0, 0]
        raise InputError(f"{name}: the rotation at stamp {stamp:.6f} is not a unit quaternion")
    gaps, repeats = int(np.sum(~placed)), int(np.sum(np.diff(rows[:, 0]) == 0))
    tell_skipped(
        name, {"poses that are not finite": gaps, "poses that repeat the stamp before": repeats}
    )
    recorded = Trajectory(rows[:, 0], from_xyz_quaternion(rows[:, 1:]))
    return recorded.in_order()


def write_trajectory(path: Path, trajectory: Trajectory) -> None:
    """One row a pose; an empty file for none."""
    rows = to_xyz_quaternion(trajectory.poses).tolist() if len(trajectory) else []
    line = "{:.6f} {:.6f} {:.6f} {:.6f} {:.9f} {:.9f} {:.9f} {:.9f}\n"
    write_text(
        path, "".join(line.format(t, *row) for t, row in zip(trajectory.stamps, rows, strict=True))
    )
