import numpy as np
import pytest

from mono_nav.errors import InputError
from mono_nav.route.path import Path


def arc(radius, angles):
    return np.c_[radius * np.sin(angles), radius * (1 - np.cos(angles)), 0 * angles]


def test_a_noisy_arc_with_a_pause_keeps_its_length_and_curvature():
    points = arc(4, np.r_[np.linspace(0, 1, 25), np.ones(300), np.linspace(1, 3, 50)])
    path = Path.through(points + np.random.default_rng(0).normal(0, 0.003, points.shape))
    assert path.length == pytest.approx(12, abs=0.03)
    np.testing.assert_allclose(path.curvature[25:-25], 0.25, atol=0.01)


def test_the_curvature_rate_is_that_of_a_clothoid():
    s = np.arange(0, 15, 0.01)
    points = 0.01 * np.cumsum(np.c_[np.cos(0.01 * s**2), np.sin(0.01 * s**2), 0 * s], axis=0)
    np.testing.assert_allclose(Path.through(points[::10]).curvature_at(8.0), [0.16, 0.02], atol=0.001)


def test_deviation_is_positive_to_the_left_and_runs_past_the_ends():
    path = Path.through(arc(5, np.linspace(0, 2, 80)))
    inside = path.deviation(4 * np.sin(1), 5 - 4 * np.cos(1), 1.1)
    np.testing.assert_allclose(inside, [5, 1, 0.1], atol=0.003)
    assert path.deviation(-2, 0, 0).s == pytest.approx(-2, abs=0.02)


def test_a_crossing_keeps_to_its_branch():
    t = np.linspace(-1, 4.5, 400)
    path = Path.through(np.c_[20 * np.sin(t), 10 * np.sin(2 * t), 0 * t])
    first, second = (path.deviation(0.1, 0, yaw).s for yaw in (np.pi / 4, 3 * np.pi / 4))
    assert second - first > 50
    assert path.deviation(0.1, 0.1, np.pi / 4, near=second).s == pytest.approx(second, abs=0.2)


def test_two_points_make_a_line_and_one_makes_an_error():
    line = Path.through(np.array([[0, 0, 0], [3, 4, 0]]))
    assert (line.length, np.abs(line.curvature).max()) == pytest.approx((5, 0), abs=1e-6)
    with pytest.raises(InputError, match="two points"):
        Path.through(np.zeros((9, 3)))
