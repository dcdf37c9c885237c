"""Goals, from the navigator's request to the vehicle's true track."""

import math
from dataclasses import replace

import numpy as np
import pytest
from errands import BLOCK, BYPASS, EAST, LANE, NORTH, WEST, Robot, strays, town
from networks import driven, graph_through, network_with, turn

from mono_nav.errors import InputError
from mono_nav.mission.errand import Ending, Errand
from mono_nav.mission.states import State
from mono_nav.planning.itinerary import Itinerary
from mono_nav.planning.request import Goal, NoPlanError, PlanSettings, Refusal
from mono_nav.safety.causes import StopCause

FAR_OFF = Goal(6, 8)
IN_THE_LANE = LANE.x - 0.04, 4.5, math.pi / 2


def sent(robot, *goals, **options):
    robot.navigator.go(errand := Errand(goals, **options))
    return errand


def branch(robot, place):
    return robot.navigator.roads.planner.branch_at(place.x, place.y)


def speeds(robot):
    return np.array([command.speed for command in robot.commands])


def test_a_tour_leaves_out_what_it_cannot_reach_and_stops_at_the_rest():
    robot = Robot(town())
    errand = sent(robot, Goal(0.1, 0), Goal(1, 0), FAR_OFF, last := Goal(2, 0))
    robot.wait_until_idle()
    assert (errand.ending, errand.reached) == (Ending.DONE, 3)
    assert [(miss.number, miss.error.refusal) for miss in errand.missed] == [(2, Refusal.GOAL_OFF)]
    assert robot.distance_to(last) < 0.1
    assert "1 of the goals missed" in robot.navigator.message


def test_a_way_that_stays_blocked_is_backed_out_of_for_another():
    robot = Robot(town(), IN_THE_LANE, reverse=True)
    robot.park_van(Goal(LANE.x, 10))
    errand = sent(robot, NORTH)
    robot.wait_until_idle()
    assert errand.ending is Ending.DONE
    assert robot.messages[0].startswith(f"branch {branch(robot, LANE)} is blocked; going to")
    assert robot.distance_to(NORTH) < 0.1
    assert strays(robot.poses, BLOCK, BYPASS).max() < 0.04
    assert robot.stops() <= {
        StopCause.OBSTACLE,
        StopCause.ARRIVED,
        StopCause.NO_PATH,
        StopCause.UNCONFIRMED,
    }

    robot.navigator.plan_settings = PlanSettings(reverse=False)
    sent(robot, Goal(8, 16.1))  # all the way round, and it remembers the van
    assert branch(robot, EAST) in map(int, robot.navigator.message.split("branches")[1].split(","))


def test_with_no_other_way_it_says_so_and_the_next_goal_tries_again():
    robot = Robot(town(), IN_THE_LANE)
    robot.park_van(Goal(LANE.x, 10))
    errand = sent(robot, goal := Goal(LANE.x, 11.5))
    robot.wait_until_idle()
    assert (errand.ending, robot.navigator.state) == (Ending.NO_WAY, State.IDLE)
    assert robot.navigator.message.startswith(
        f"branch {branch(robot, LANE)} is blocked; there is no way"
    )

    robot.vans.clear()
    sent(robot, goal)
    assert robot.wait_until_idle().distance_to(goal) < 0.1


def test_a_new_goal_takes_the_place_of_the_old_with_no_stop():
    robot = Robot(town())
    first = sent(robot, LANE)
    swapped_at = len(robot.wait(4).commands)
    second = sent(robot, goal := Goal(22, 0))
    assert first.ending is Ending.REPLACED
    assert speeds(robot.wait(5))[swapped_at:].min() > 1.95
    assert robot.wait_until_idle().distance_to(goal) < 0.1
    assert second.ending is Ending.DONE


def test_an_arrival_that_is_still_to_be_reported_does_not_count_for_a_new_goal():
    robot = Robot(town())
    sent(robot, Goal(1, 0))
    robot.wait(0.5).finish()  # The navigator hears nothing of it.
    errand = sent(robot, goal := Goal(3, 0))
    assert robot.wait_until_idle().distance_to(goal) < 0.1
    assert errand.ending is Ending.DONE


def test_a_goal_that_is_refused_changes_nothing_and_a_stop_ends_the_errand():
    robot = Robot(town())
    errand = sent(robot, LANE)
    with pytest.raises(NoPlanError, match="from taught ground"):
        sent(robot.wait(3), FAR_OFF)
    assert robot.wait(1).speed > 1.9
    assert robot.navigator.remaining[0] == pytest.approx(12 + 2 * math.pi + 4 - robot.pose[0], abs=0.6)
    robot.navigator.stop()
    assert abs(robot.wait(2).speed) < 0.01
    assert (errand.ending, robot.navigator.errand) == (Ending.STOPPED, None)


def test_closing_a_branch_turns_the_vehicle_aside_or_stops_it():
    robot = Robot(town())
    sent(robot, NORTH)
    robot.wait(3).navigator.close({branch(robot, LANE)})
    assert robot.wait(7).pose[0] > 16
    assert abs(robot.pose[1]) < 0.02
    assert robot.stops() == set()

    robot = Robot(town())
    errand = sent(robot, NORTH)
    robot.wait(2).navigator.close({branch(robot, LANE), branch(robot, EAST)})
    assert abs(robot.wait(2).speed) < 0.01
    assert errand.ending is Ending.NO_WAY
    assert " closed, the only way backs up" in robot.navigator.message


def test_a_pause_keeps_the_goal_and_a_branch_that_is_closed_meanwhile_is_avoided():
    robot = Robot(town())
    sent(robot, NORTH)
    robot.wait(2).navigator.pause()
    robot.wait(1).navigator.close({branch(robot, LANE)})
    assert abs(robot.wait(1).speed) < 0.01
    robot.navigator.repeat()
    assert robot.wait(11).pose[0] > 17


def test_a_fault_ends_the_whole_errand():
    robot = Robot(town())
    errand = sent(robot, LANE, WEST)
    robot.wait(2).pose[1] += 0.8
    assert robot.wait(2).navigator.state is State.IDLE
    assert (errand.ending, errand.message) == (Ending.HALTED, "halted: the pose jumped")


def test_rounds_are_counted_and_one_with_nowhere_to_go_is_the_last():
    robot = Robot(town(), reverse=True)
    errand = sent(robot, Goal(1, 0), Goal(0, 0), turn=1, rounds=2)
    assert robot.wait_until_idle().messages[-1] == "arrived at (0.0, 0.0)"
    assert errand.reached == 3
    assert sent(robot, Goal(0, 0), FAR_OFF, rounds=10**9).ending is Ending.DONE


def test_no_goal_is_taken_while_the_vehicle_is_lost():
    robot = Robot(town())
    robot.sense = lambda estimate: None
    with pytest.raises(InputError, match="not localized now"):
        sent(robot.wait(1.5), LANE)


def test_ground_that_was_closed_stays_closed_when_the_network_grows():
    robot = Robot(town())
    robot.navigator.close({branch(robot, EAST)})
    spur = driven(14, 0, 0, (8, 0), turn(-4), (5, 0))
    grown = network_with(graph_through(BLOCK, BYPASS, spur))
    robot.navigator.take_up("", Itinerary(grown, robot.vehicle), is_same_ground=True)
    assert robot.navigator.roads.closed == {branch(robot, EAST), branch(robot, Goal(18, 0))}
    assert len(robot.navigator.roads.closed) == 2


@pytest.mark.parametrize("is_network", [False, True])
def test_return_backs_up_to_the_start_also_from_on_the_move(is_network, hall_route):
    line = driven(0, 0, 0, (12, 0))
    route = town() if is_network else replace(hall_route, path=line)
    if is_network:
        route = replace(route, passes=(replace(route.passes[0], path=line),))
    robot = Robot(route)
    sent(robot, LANE) if is_network else robot.navigator.repeat()
    robot.wait(2.5).navigator.go_back()
    assert robot.wait_until_idle().distance_to(Goal(0, 0)) < 0.06
    assert speeds(robot).min() < -0.5
    if not is_network:
        robot.navigator.repeat()
        assert robot.wait(2).speed > 0.5
