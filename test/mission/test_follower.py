import math

import numpy as np
import pytest
from closed_loop import PERIOD_S, Base, ClosedLoop

from mono_nav.errors import RouteError
from mono_nav.mission.follower import Follower, FollowerSettings
from mono_nav.route.path import Path
from mono_nav.safety.causes import Phase, StopCause
from mono_nav.sim.layout import line_of
from mono_nav.vehicle.description import Vehicle

BENDS = line_of([(12, 0), (6.3, 1 / 4), (6, 0), (6.3, -1 / 4), (8, 0)])


@pytest.mark.parametrize(("speed", "worst"), [(0.5, 0.01), (2.0, 0.01), (4.0, 0.02)])
def test_it_holds_the_line_through_tight_turns_and_stops_at_the_end(speed, worst):
    loop = ClosedLoop(BENDS, speed=speed).finish()

    assert loop.follower.phase is Phase.ARRIVED
    assert loop.lateral().max() < worst
    assert loop.deviations[-1].s == pytest.approx(BENDS.length, abs=0.02)


def test_its_commands_respect_the_vehicle():
    loop = ClosedLoop(BENDS, start=(0, 1, 0), speed=10).finish()
    speed, steering = np.array(loop.commands).T
    in_turn = [abs(BENDS.curvature_at(deviation.s)[0]) > 0.24 for deviation in loop.deviations]

    assert 3 < speed.max() <= loop.vehicle.max_speed
    assert np.diff(speed).max() <= loop.vehicle.max_acceleration * PERIOD_S + 1e-9
    assert np.abs(steering).max() <= loop.vehicle.max_steering
    assert np.median(speed[in_turn]) ** 2 / 4 == pytest.approx(
        loop.vehicle.max_lateral_acceleration, 0.05
    )


@pytest.mark.parametrize("lag", [0.15, 0.35])
def test_a_wrong_steering_lag_costs_little(lag):
    assert ClosedLoop(BENDS, base=Base(lag=lag)).finish().lateral().max() < 0.04


def test_a_steering_offset_that_is_not_learned_is_trimmed_out():
    loop = ClosedLoop(line_of([(40, 0)]), base=Base(steering_offset=0.03))
    loop.sense = lambda estimate: estimate._replace(covariance=np.diag([0.031**2] * 2 + [1e-5] * 4))
    cruising = [
        abs(deviation.lateral) for deviation in loop.finish().deviations if 25 < deviation.s < 35
    ]

    assert loop.lateral().max() > 0.015
    assert max(cruising) < 0.005
    assert loop.lateral(after=35).max() < 0.01  # The prediction's bias changes as it brakes.


@pytest.mark.parametrize("start", [(0, 1.0, 0), (0, -0.5, -0.2), (-1.0, 0.3, 0), (3.0, 0, 0.3)])
def test_it_joins_from_an_offset_start_without_a_jolt(start):
    loop = ClosedLoop(line_of([(30, 0)]), start=start).finish()

    assert loop.follower.phase is Phase.ARRIVED
    assert loop.lateral(after=14).max() < 0.01
    assert np.abs(np.array(loop.commands)[:, 1]).max() < 0.3


def test_a_figure_of_eight_is_driven_whole_and_can_be_driven_again():
    turn = np.linspace(0, math.tau, 800)
    eight = Path.through(np.column_stack([16 * np.sin(turn), 8 * np.sin(2 * turn), 0 * turn]))
    loop = ClosedLoop(eight, start=(-0.05, -0.05, math.pi / 4))
    for _ in range(2):
        began = loop.now
        loop.follower.start()
        loop.finish()

        assert loop.follower.phase is Phase.ARRIVED
        assert loop.now - began > eight.length / 2
    assert loop.lateral().max() < 0.02


def test_after_a_stop_it_goes_on_from_where_it_is():
    loop = ClosedLoop(BENDS).run(8)
    loop.follower.stop()
    assert loop.run(3).speed < 0.001

    loop.follower.start()
    assert loop.finish().follower.phase is Phase.ARRIVED
    assert loop.lateral().max() < 0.05


def test_the_path_can_change_while_it_drives():
    line = line_of([(40, 0)])
    loop = ClosedLoop(line).run(5)
    loop.follower.set_path(Path.through(line.points + np.array([0, 0.5, 0])))

    assert loop.finish().follower.phase is Phase.ARRIVED
    assert loop.pose[1] == pytest.approx(0.5, abs=0.01)


def test_a_path_that_is_too_tight_is_refused_with_the_place_and_stops_the_vehicle():
    loop = ClosedLoop(BENDS).run(3)
    with pytest.raises(RouteError, match=r"at 1[12]\.\d m \(1[12]\.\d, \d\.\d\) .* radius of 1\.\d+ m"):
        loop.follower.set_path(line_of([(10, 0), (3, 1 / 1.5), (5, 0)]))

    assert loop.run(PERIOD_S).commands[-1].speed == 0
    with pytest.raises(RouteError, match="radius"):
        loop.follower.start()


def test_a_path_that_reverses_is_refused():
    x = np.concatenate([np.arange(0, 10, 0.1), np.arange(10, 5, -0.1)])
    with pytest.raises(RouteError, match="reversing"):
        Follower(Vehicle(), FollowerSettings()).set_path(
            Path.through(np.column_stack([x, 0 * x, 0 * x]))
        )


def test_it_slows_where_the_pose_is_uncertain_and_picks_up_again():
    loop = ClosedLoop(line_of([(60, 0)])).run(5)
    loop.sense = lambda estimate: estimate._replace(covariance=np.diag([0.06**2] * 2 + [1e-5] * 4))
    assert loop.run(4).speed == pytest.approx(1.0, abs=0.02)
    loop.sense = lambda estimate: estimate
    assert loop.run(4).speed == pytest.approx(2.0, abs=0.02)


def test_it_rejoins_where_it_was_set_down_farther_along():
    loop = ClosedLoop(line_of([(10, 0), (3, 0.04), (40, 0)])).run(4)
    loop.follower.stop()
    loop.run(2)
    loop.pose = np.array([*loop.path.points[500, :2], loop.path.heading[500]])
    loop.run(1).follower.start()
    assert loop.finish().follower.phase is Phase.ARRIVED


def resent(loop, how):
    """The path as a planner might send it again."""
    rest = loop.path.points[loop.path.s >= loop.follower.progress]
    from_here = rest + np.outer(np.exp(-np.arange(len(rest)) / 100), [0, loop.pose[1], 0])
    return Path.through({"whole": loop.path.points, "the rest": rest, "replanned": from_here}[how])


@pytest.mark.parametrize("how", ["whole", "the rest", "replanned"])
def test_a_path_that_is_sent_again_does_not_hide_a_jammed_steering(how):
    loop = ClosedLoop(line_of([(25, 0)]), speed=1.0).run(2)
    loop.base.jammed_at = 0.03
    for _ in range(16):
        loop.follower.set_path(resent(loop, how))
        loop.run(0.5)

    assert loop.outcome == (Phase.HALTED, StopCause.FAR_OFF)
    assert loop.pose[1] < (0.6 if how == "replanned" else 0.4)


def test_a_path_that_is_sent_again_does_not_disturb_a_join():
    once, again = (ClosedLoop(line_of([(25, 0)]), start=(0, 1, 0)) for _ in range(2))
    for _ in range(10):
        again.run(0.5).follower.set_path(resent(again, "the rest"))

    np.testing.assert_allclose(again.lateral(), once.run(5).lateral(), atol=0.005)
