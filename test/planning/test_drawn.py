import math

import numpy as np
import pytest
from closed_loop import ClosedLoop

from mono_nav.errors import InputError, RouteError
from mono_nav.planning.drawn import path_as_drawn
from mono_nav.route.path import Path
from mono_nav.safety.causes import StopCause
from mono_nav.sim.layout import line_of
from mono_nav.vehicle.description import Vehicle

CYCAB, ROVER = Vehicle(), Vehicle(wheelbase=0.3)
CORNERS = np.array([[0, 0], [12, 0], [12, 14], [25, 14]], float)
BENDS = line_of([(5, 0), (6, 1 / 4), (3, 0), (6, -1 / 4), (5, 0)])


def from_legs(places, corners):
    starts, legs = corners[:-1], np.diff(corners, axis=0)
    offsets = places[:, None, :2] - starts
    shares = ((offsets * legs).sum(2) / (legs**2).sum(1)).clip(0, 1)
    return np.linalg.norm(offsets - shares[..., None] * legs, axis=2).min(1)


def with_points_between(corners):
    at = np.linspace(0, len(corners) - 1, 100 * (len(corners) - 1) + 1)
    return np.column_stack([np.interp(at, range(len(corners)), axis) for axis in corners.T]).round(3)


@pytest.mark.parametrize("vehicle", [CYCAB, ROVER], ids=["Cycab", "rover"])
@pytest.mark.parametrize(
    "given",
    [CORNERS, np.repeat(CORNERS, 2, axis=0), with_points_between(CORNERS)],
    ids=["corners", "each twice", "filled in"],
)
def test_legs_stay_straight_and_corners_are_cut_by_little_more_than_the_lock_forces(vehicle, given):
    path, radius = path_as_drawn(given, vehicle), 1 / vehicle.max_curvature
    off = from_legs(path.points, CORNERS)
    on_leg = np.linalg.norm(path.points[:, None, :2] - CORNERS[1:-1], axis=2).min(1) > 2 * radius

    assert off[on_leg].max() < 0.01
    assert off.max() < 1.25 * radius * (1 - math.cos(math.pi / 4))
    np.testing.assert_allclose(path.points[[0, -1], :2], CORNERS[[0, -1]], atol=0.01)
    # The navigator hands it on, and the follower takes it as from outside again.
    assert from_legs(path_as_drawn(path.points[::4], vehicle).points, path.points[::2, :2]).max() < 0.05


def test_waypoints_are_driven_to_the_end():
    loop = ClosedLoop(path_as_drawn(CORNERS, CYCAB)).finish()
    assert loop.stops() == {StopCause.ARRIVED}
    assert loop.lateral().max() < 0.03


@pytest.mark.parametrize(("stride", "noise"), [(1, 0.0), (1, 0.005), (20, 0.0)])
def test_samples_of_a_curve_give_that_curve(stride, noise):
    points = BENDS.points[::stride] + np.random.default_rng(0).normal(
        0, noise, BENDS.points[::stride].shape
    )
    np.testing.assert_array_equal(path_as_drawn(points, CYCAB).points, Path.through(points).points)


def test_the_staircase_of_a_planner_on_a_grid_is_a_line():
    cells = (np.linspace([0, 0], [10, 4], 400) / 0.05).round() * 0.05
    assert from_legs(path_as_drawn(cells, CYCAB).points, cells[[0, -1]]).max() < 0.03


def test_a_long_leg_between_drawn_curves_is_straight():
    points = BENDS.points[(BENDS.s == 0) | (BENDS.s > 4.5)]
    points[0, 0] -= 30
    assert from_legs(path_as_drawn(points, CYCAB).points, points[:, :2]).max() < 0.02


@pytest.mark.parametrize(
    ("points", "complaint"),
    [
        ([[0, 0], [10, 0], [2, 5]], r"at 10\.0 m \(10\.0, 0\.0\) the path turns by 148 degrees"),
        ([[0, 0], [10, 0], [4, 0]], "turns by 180 degrees"),
        ([[0, 0], [10, 0], [0, 0]], "turns by 180 degrees"),
        ([[0, 0], [10, 0], [10, 2], [20, 2]], r"at (9|1[01])\.\d m .* the vehicle needs 2\.20 m"),
        ([[0, 0], [9.9, 0], [10, 0.4], [10.1, 0], [20, 0]], r"at (9|1[01])\.\d m"),
    ],
    ids=["sharp", "back", "there and back", "short leg", "spike"],
)
def test_what_cannot_be_driven_as_drawn_is_refused_with_the_place(points, complaint):
    with pytest.raises(RouteError, match=complaint):
        path_as_drawn(points, CYCAB)


@pytest.mark.parametrize(
    ("points", "complaint"),
    [
        ([1, 2, 3], "rows of x, y"),
        ([[0, 0], [1]], "rows of numbers"),
        ([[0, 0], [1, math.nan]], "point 2 "),
        ([[0, 0]], "two points"),
        (np.zeros((0, 2)), "two points"),
        ([[0, 0], [1e9, 0]], "in metres"),
    ],
)
def test_what_is_no_path_is_refused(points, complaint):
    with pytest.raises(InputError, match=complaint):
        path_as_drawn(points, CYCAB)
