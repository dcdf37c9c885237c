import math

import numpy as np
import pytest
from closed_loop import ClosedLoop

from mono_nav.errors import InputError
from mono_nav.planning.target import bent, cut, goal_along
from mono_nav.route.path import Path
from mono_nav.safety.causes import Phase
from mono_nav.sim.layout import line_of
from mono_nav.vehicle.kinematics import PlanarPose

LAP_M = math.tau * 4
STRAIGHT = line_of([(40, 0)])


def circles(laps):
    angle = np.linspace(0, laps * math.tau, 300 * laps)
    return Path.through(4 * np.column_stack([np.sin(angle), 1 - np.cos(angle), 0 * angle]))


@pytest.mark.parametrize(("interrupt", "laps_done"), [("pause", 1), ("stop", 0)])
def test_a_pause_keeps_the_lap_and_a_stop_forgets_it(interrupt, laps_done):
    loop = ClosedLoop(circles(3)).run(26)
    getattr(loop.follower, interrupt)()
    loop.run(2).follower.start()
    assert loop.run(1).follower.progress // LAP_M == laps_done


def test_more_laps_can_be_given_on_the_way():
    loop = ClosedLoop(circles(2)).run(26)
    loop.follower.set_path(circles(4))
    assert loop.run(1).follower.progress // LAP_M == 1
    assert min(command.speed for command in loop.commands[-60:]) > 1.1


def test_a_goal_is_where_the_path_next_passes_it():
    goal = PlanarPose(4.5, 4.0, 2.0)
    assert goal_along(circles(2), goal, 0.0) == pytest.approx(LAP_M / 4, abs=0.05)
    assert goal_along(circles(2), goal, 15.0) == pytest.approx(1.25 * LAP_M, abs=0.05)
    with pytest.raises(InputError, match="not ahead"):
        goal_along(circles(2), goal, 40.0)
    with pytest.raises(InputError, match="from the path"):
        goal_along(STRAIGHT, goal, 0.0)


def test_a_path_that_is_bent_and_cut_on_the_way_is_driven():
    loop = ClosedLoop(STRAIGHT).run(3)
    loop.path = cut(bent(STRAIGHT, np.array([0, 10, 20, 30, 40]), np.array([0, 0, 2, 0, 0])), 20.2)
    loop.follower.set_path(loop.path)

    assert loop.finish().follower.phase is Phase.ARRIVED
    assert loop.pose == pytest.approx([19.9, 2, 0], abs=0.05)
    assert loop.lateral().max() < 0.02
