import numpy as np
import pytest

from mono_nav.evaluation.offsets import offsets_from_drive, offsets_from_line
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.geometry.trajectory import Trajectory


def arc(radius, angles):
    return np.column_stack([radius * np.sin(angles), 5 - radius * np.cos(angles), 0 * angles])


def test_offsets_from_an_arc_with_a_pause():
    line = arc(5, np.sort(np.append(np.linspace(0, 2, 200), np.full(30, 1.0))))
    angles = np.linspace(0.1, 1.9, 37)
    s, left = offsets_from_line(line, arc(4.97, angles))

    assert left == pytest.approx(0.03, abs=1e-4)
    assert s == pytest.approx(5 * angles, abs=1e-3)


def test_beyond_the_ends_only_the_sideways_part_counts():
    line = np.array([[0.0, 0, 0], [1, 0, 0], [2, 0, 0]])
    s, left = offsets_from_line(line, np.array([[-0.5, 0.01, 0], [2.5, -0.02, 0]]))

    assert s == pytest.approx([-0.5, 2.5])
    assert left == pytest.approx([0.01, -0.02])


def test_a_drive_with_joints_is_compared_leg_by_leg_and_an_overrun_counts():
    def drive(rows):
        return Trajectory(
            np.arange(len(rows), dtype=float), np.array([from_xy_yaw(*row) for row in rows])
        )

    x, about = np.linspace(0, 4, 41), [(4, 0, yaw) for yaw in np.linspace(0, np.pi, 20)]
    taught = drive([*((at, 0, 0) for at in x), *about, *((at, 0.05 - at / 80, np.pi) for at in x[::-1])])
    s, left = offsets_from_drive(taught, drive([(2, 0.02, 0), (2, 0.0, np.pi), (4.03, 0, 1.0)]))

    np.testing.assert_allclose(s[:2], [2, 6], atol=0.01)
    np.testing.assert_allclose([*left[:2], abs(left[2])], [0.02, 0.025, 0.03], atol=0.001)
