import math
from dataclasses import replace

import numpy as np
import pytest
from closed_loop import CYCAB, ROVER

pytest.importorskip("rclpy")

from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.io.tables.path import read_path_points, write_path_points
from mono_nav.planning.drawn import path_as_drawn
from mono_nav.ros.convert.messages import header, path_message, rows_of
from mono_nav.route.manoeuvres import pose_rows
from mono_nav.route.path import Path
from mono_nav.sim.layout import line_of, path_of

ALONG_X = Path.through(np.array([[0, 0, 0], [6, 0, 0.0]]))


@pytest.fixture(params=["message", "file"])
def carried(request, tmp_path):
    def by_file(path):
        write_path_points(tmp_path / "path.txt", pose_rows(path))
        return read_path_points(tmp_path / "path.txt")

    return (
        by_file
        if request.param == "file"
        else lambda path: rows_of(path_message(path, header(5, "map")))
    )


def test_backing_up_along_the_x_axis_is_not_taken_for_no_orientation(carried):
    assert path_as_drawn(carried(ALONG_X.reversed()), CYCAB).backward.all()


def test_a_turn_the_long_way_round_and_a_speed_limit_are_carried(carried):
    path = path_of([line_of([(3, 0)]), -4.5, line_of([(4, 0)])])
    path = replace(path, speed_limit=np.where(path.s > 5, 0.4, path.speed_limit))
    again = path_as_drawn(carried(path), ROVER)

    assert again.heading[-1] - again.heading[0] == pytest.approx(-4.5, abs=0.01)
    assert again.speed_limit[again.s > 5.1] == pytest.approx(0.4, abs=0.001)
    assert again.speed_limit[again.s < 4.4].min() > 30


@pytest.mark.parametrize("yaw", [0.0, math.pi / 2, math.nan], ids=["unset", "across", "not a number"])
def test_orientations_that_mean_nothing_leave_a_path_forwards_in_any_frame(yaw):
    message = path_message(ALONG_X.reversed(), header(5, "site"))
    for stamped in message.poses[:-1]:
        stamped.pose.orientation.z, stamped.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    assert path_as_drawn(rows_of(message, from_xy_yaw(1, 2, 0.7)), CYCAB).is_plain
