"""Backing up, cusps and turns on the spot, in a closed loop."""

import math

import numpy as np
import pytest
from closed_loop import CYCAB, ROVER, Base, ClosedLoop

from mono_nav.errors import InputError, RouteError
from mono_nav.geometry.pose import wrap_angle
from mono_nav.planning.drawn import path_as_drawn
from mono_nav.planning.target import way_back
from mono_nav.route.manoeuvres import legs_of, pose_rows
from mono_nav.route.path import Path
from mono_nav.safety.causes import Phase, StopCause
from mono_nav.sim.layout import line_of, path_of
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import PlanarPose

THREE_POINT_TURN = path_of(
    [line_of([(4, 0), (3, 1 / 3)]), line_of([(3, 1 / 3)]).in_reverse(), line_of([(3, 1 / 3), (3, 0)])]
)
CORNERS = path_of(
    [line_of([(3, 0)]), math.pi / 2, line_of([(2, 0), (2, -0.5)]), -4.0, line_of([(2, 0)])]
)
BEND = line_of([(4, 0), (5, 1 / 4), (4, 0)])
MISMEASURED = {"steering_offset": 0.02, "lag": 0.35, "speed_lag": 0.3, "delay": 0.06}


def here(loop):
    return PlanarPose(*loop.pose)


@pytest.mark.parametrize(
    ("base", "worst"),
    [(Base(), 0.02), (Base(steering_gain=0.9, backlash=0.01, centres=True, **MISMEASURED), 0.06)],
    ids=["as in its file", "mismeasured"],
)
def test_a_three_point_turn_is_driven_with_its_cusps_and_undone(base, worst):
    loop = ClosedLoop(THREE_POINT_TURN, base=base).finish()
    assert loop.stops() == {StopCause.ARRIVED}
    assert loop.pose[:2] == pytest.approx(THREE_POINT_TURN.points[-1, :2], abs=0.03)
    assert -1.001 * CYCAB.max_reverse_speed < min(command.speed for command in loop.commands) < -0.5

    loop.follower.set_path(way_back(loop.path, CYCAB, here(loop), loop.follower.progress))
    loop.follower.start()
    assert loop.finish().stops() == {StopCause.ARRIVED}
    assert loop.pose == pytest.approx([0, 0, 0], abs=0.02)
    assert loop.worst() < worst


@pytest.mark.parametrize(
    ("kind", "base"),
    [
        ("differential", Base()),
        ("differential", Base(steering_gain=1.1, **MISMEASURED)),
        ("skid", Base(steering_gain=0.55, **MISMEASURED)),
    ],
)
def test_turns_on_the_spot_are_repeated_the_way_round_that_they_go(kind, base):
    loop = ClosedLoop(CORNERS, base=base, vehicle=Vehicle(**vars(ROVER) | {"kind": kind})).finish()

    assert loop.stops() == {StopCause.ARRIVED}
    assert loop.worst() < 0.03
    assert loop.pose == pytest.approx([*CORNERS.points[-1, :2], CORNERS.heading[-1]], abs=0.03)
    assert loop.follower.handling.gain == pytest.approx(base.steering_gain, abs=0.03)


def test_a_robot_that_stands_askew_turns_to_the_path_and_ends_with_the_last_turn():
    path = path_of([line_of([(3, 0)]), 1.0])
    loop = ClosedLoop(path, start=(0.5, 0.01, 0.8), vehicle=ROVER).finish()
    assert loop.worst() < 0.02
    assert loop.pose == pytest.approx([3, 0, 1], abs=0.02)


def test_a_turn_that_is_paused_stops_turning_and_goes_on():
    loop = ClosedLoop(CORNERS, vehicle=ROVER)
    while loop.pose[2] > -1.5:
        loop.run(0.1)
    loop.follower.pause()
    assert loop.run(0.02).commands[-1] == (0, 0)
    loop.run(1).follower.start()
    assert loop.finish().pose[2] == pytest.approx(CORNERS.heading[-1], abs=0.03)


@pytest.mark.parametrize("fault", ["blocked", "frozen"])
def test_a_turn_that_the_pictures_do_not_show_is_halted(fault):
    loop = ClosedLoop(CORNERS, vehicle=ROVER)
    while loop.pose[2] < 0.3:
        loop.run(0.1)
    last = loop.safety.poses.estimate
    if fault == "blocked":
        loop.base.jammed_at = 0.0
    else:
        loop.sense = lambda estimate: estimate._replace(pose=last.pose)
    assert loop.run(2).outcome == (Phase.HALTED, StopCause.STALLED)
    assert loop.pose[2] < 1.2


def test_sent_back_at_speed_it_brakes_along_the_path_and_returns():
    loop = ClosedLoop(BEND).run(4.5)
    assert loop.speed > 1
    loop.follower.set_path(way_back(BEND, CYCAB, here(loop), loop.follower.progress))

    assert loop.finish().stops() == {StopCause.ARRIVED}
    assert loop.pose == pytest.approx([0, 0, 0], abs=0.02)
    assert loop.worst() < 0.02
    with pytest.raises(InputError, match="at the start"):
        way_back(BEND, CYCAB, here(loop), 0.0)


def test_the_way_back_on_a_loop_undoes_only_this_lap():
    angle = np.linspace(0, math.tau, 300, endpoint=False)
    lap = Path.through(4 * np.column_stack([np.sin(angle), 1 - np.cos(angle), 0 * angle]), closed=True)
    way = way_back(lap.repeated(3), CYCAB, PlanarPose(4, 4, math.pi / 2), 1.25 * lap.length)
    assert way.length < 0.75 * lap.length
    assert way.points[-1] == pytest.approx(lap.points[0])


def test_a_new_path_that_begins_at_the_vehicle_is_driven_from_its_beginning():
    angle = np.linspace(0, 1.6 * math.tau, 500)
    loop = ClosedLoop(line_of([(40, 0)])).run(9)
    rings = loop.pose * [1, 1, 0] + 4 * np.column_stack([np.sin(angle), 1 - np.cos(angle), 0 * angle])
    loop.follower.set_path(Path.through(rings))
    assert loop.run(0.2).follower.progress < 1
    assert loop.speed > 1.5


@pytest.mark.parametrize(("path", "vehicle"), [(THREE_POINT_TURN, CYCAB), (CORNERS, ROVER)])
@pytest.mark.parametrize("way", [lambda path: path, Path.reversed], ids=["out", "back"])
def test_poses_carry_a_path_with_its_joints(path, vehicle, way):
    path = way(path)
    rows = pose_rows(path)
    rows[:, 3] = [wrap_angle(yaw) for yaw in rows[:, 3]]
    again = path_as_drawn(rows, vehicle)

    assert [type(leg) for leg in legs_of(again)] == [type(leg) for leg in legs_of(path)]
    assert again.heading[-1] - again.heading[0] == pytest.approx(
        path.heading[-1] - path.heading[0], abs=0.02
    )
    assert max(abs(path.deviation(*row[[0, 1, 3]]).lateral) for row in pose_rows(again)) < 0.006


@pytest.mark.parametrize(
    ("path", "vehicle", "complaint"),
    [
        (CORNERS, CYCAB, r"at 3\.0 m .* turns on the spot"),
        (THREE_POINT_TURN, Vehicle(max_reverse_speed=0), r"at 7\.0 m .* max_reverse_speed is 0"),
    ],
)
def test_what_the_vehicle_may_not_do_is_refused_with_the_place(path, vehicle, complaint):
    with pytest.raises(RouteError, match=complaint):
        ClosedLoop(path, vehicle=vehicle)


def test_a_speed_limit_on_the_path_is_kept():
    rows = pose_rows(line_of([(14, 0)]))
    limits = np.where(np.abs(rows[:, 0] - 9) < 1, 0.5, math.inf)
    loop = ClosedLoop(path_as_drawn(np.column_stack([rows, limits]), CYCAB)).finish()
    speeds, x = np.array(loop.commands)[:, 0], np.array(loop.poses)[:, 0]
    assert speeds[np.abs(x - 9) < 0.8].max() < 0.51 < 1.5 < speeds.max()
