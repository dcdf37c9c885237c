"""Trajectories in the TUM format."""

from pathlib import Path

import numpy as np

from mono_nav.atomic import write_text
from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_xyz_quaternion, to_xyz_quaternion
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.text import read_table


def read_trajectory(path: Path) -> Trajectory:
    """The poses in order of time. Of several with one stamp, the first is kept."""
    rows = read_table(path, "stamp x y z qx qy qz qw")
    rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
    crooked = np.abs(np.linalg.norm(rows[:, 4:], axis=1) - 1) > 0.05
    if crooked.any():
        stamp = rows[crooked][0, 0]
        raise InputError(f"{path}: the last four numbers at stamp {stamp:.6f} are not a unit quaternion")
    return Trajectory(rows[:, 0], from_xyz_quaternion(rows[:, 1:]))


def write_trajectory(path: Path, trajectory: Trajectory) -> None:
    """One row a pose; an empty file for none."""
    rows = to_xyz_quaternion(trajectory.poses).tolist() if len(trajectory) else []
    line = "{:.6f} {:.6f} {:.6f} {:.6f} {:.9f} {:.9f} {:.9f} {:.9f}\n"
    write_text(
        path, "".join(line.format(t, *row) for t, row in zip(trajectory.stamps, rows, strict=True))
    )
