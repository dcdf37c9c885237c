"""An IMU's log: EuRoC's, Kalibr's, a topic's export, or seven bare columns."""

from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.skipped import tell_skipped
from mono_nav.io.text.table import Table

_COLUMNS = "'stamp wx wy wz ax ay az'"
_RATE_NAMES = "w", "g", "gyro", "gyr", "gyroscope", "omega", "angularvelocity", "wrss"
_FORCE_NAMES = "a", "acc", "accel", "accelerometer", "alpha", "linearacceleration", "arss"
_USUAL_FORCE = 7.0, 13.0  # m/s^2
_MAX_RATE = 10.0  # rad/s, for more than a hundredth of the time


def read_imu(path: Path) -> Array:
    """Rows (n, 7) of the stamp, the turn rate and the specific force, in the order of the file."""
    table = Table.read(path)
    names = [[name + axis for name in kind] for kind in (_RATE_NAMES, _FORCE_NAMES) for axis in "xyz"]
    columns = table.columns(names, _COLUMNS, after=1)
    stamps = table.stamps(table.find("headerstamp", *Table.TIME_NAMES) or 0)
    return imu_from_rows(np.column_stack([stamps, *columns]), path)


def imu_from_rows(rows: Array, name: object) -> Array:
    """The finite rows, if their units can be the right ones."""
    finite = np.isfinite(rows).all(1)
    tell_skipped(name, {"readings that are not finite": int(np.sum(~finite))})
    rows = rows[finite]
    if len(np.unique(rows[:, 0])) < 2:
        raise InputError(f"{name} holds fewer than two IMU readings")
    force = np.median(np.linalg.norm(rows[:, 4:], axis=1))
    if not _USUAL_FORCE[0] < force < _USUAL_FORCE[1]:
        raise InputError(
            f"{name}: the acceleration is usually {force:.2g}, not 9.8; expected {_COLUMNS}, "
            "in m/s^2 and with gravity left in"
        )
    if np.quantile(np.abs(rows[:, 1:4]).max(1), 0.99) > _MAX_RATE:
        raise InputError(f"{name}: the turn rates are too large; expected rad/s, not degrees")
    return rows
