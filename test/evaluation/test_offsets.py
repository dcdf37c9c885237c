import numpy as np
import pytest

from mono_nav.evaluation.offsets import offsets_from_line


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
