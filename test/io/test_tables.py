import numpy as np
import pytest

from mono_nav.errors import InputError
from mono_nav.io.tables.imu import read_imu

ROWS = np.array(
    [[1700000000.0, 0.01, -0.02, 0.3, 0.4, -0.5, 9.7], [1700000000.5, 0.02, 0.01, 0.2, 0.3, 0.1, 9.9]]
)


def written(path, header, rows):
    path.write_text("\n".join([header, *(",".join(map(repr, row)) for row in rows.tolist())]) + "\n")
    return path


def named(*names):
    return ",".join(name.format(axis) for name in names for axis in "xyz")


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        ("", ROWS),
        (
            "#timestamp [ns]," + named("w_RS_S_{} [rad s^-1]", "a_RS_S_{} [m s^-2]"),
            ROWS * [1e9, *[1] * 6],
        ),
        ("timestamp," + named("alpha_{}", "omega_{}"), ROWS[:, [0, 4, 5, 6, 1, 2, 3]]),
        (
            "%time,field.header.stamp,"
            + named("field.angular_velocity.{}", "field.linear_acceleration.{}"),
            np.column_stack([ROWS[:, 0] + 0.02, ROWS]),
        ),
    ],
    ids=["bare", "EuRoC", "Kalibr, reordered", "rostopic"],
)
def test_a_log_is_read(tmp_path, header, rows):
    assert read_imu(written(tmp_path / "imu.csv", header, rows)) == pytest.approx(ROWS, abs=1e-6, rel=0)


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        (ROWS / [1, 1, 1, 1, 9.81, 9.81, 9.81], "not 9.8"),
        (ROWS[:, [0, 4, 5, 6, 1, 2, 3]], "not 9.8"),
        (ROWS * [1, 57, 57, 57, 1, 1, 1], "not degrees"),
        (ROWS[:, :6], "stamp wx wy wz"),
        (ROWS[:1], "fewer than two"),
    ],
)
def test_a_log_that_cannot_be_right_is_refused(tmp_path, rows, complaint):
    with pytest.raises(InputError, match=complaint):
        read_imu(written(tmp_path / "imu.csv", "", rows))
