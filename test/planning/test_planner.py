import math
from dataclasses import replace

import numpy as np
import pytest
from closed_loop import CYCAB, ROVER
from errands import BLOCK, BYPASS, LANE, NORTH, WEST, strays, town
from networks import driven, grid_lines, network_with, turn

from mono_nav.geometry.pose import wrap_angle
from mono_nav.mapping.network.edges import graph_along
from mono_nav.mapping.network.ground import Line
from mono_nav.planning.drawn import path_as_drawn
from mono_nav.planning.planner import Planner
from mono_nav.planning.request import Goal, NoPlanError, PlanSettings, Refusal, Rules, Start
from mono_nav.planning.sight import Sight
from mono_nav.planning.speed import check_steerable
from mono_nav.route.manoeuvres import Turn, legs_of, pose_rows
from mono_nav.route.path import Path
from mono_nav.route.table import whole

RULES, REVERSING = Rules(2.0), Rules(2.0, PlanSettings(reverse=True))
ORIGIN = Start(0, 0, 0)
CROSSING = driven(-15, 0, 0, (30, 0)), driven(0, -15, math.pi / 2, (30, 0))


class OpenSight(Sight):
    """The made-up networks have no landmarks to look at."""

    def objection_to(self, path):
        return ""


def planner_of(*lines, vehicle=CYCAB, half_view=0.9, kind=OpenSight):
    route = network_with(graph_along([line if isinstance(line, Line) else Line(line) for line in lines]))
    sight = kind(route, vehicle)
    sight.half_view = half_view
    return Planner(route, vehicle, sight)


def refusal(planner, start, goal, rules=RULES):
    with pytest.raises(NoPlanError) as caught:
        planner.plan(start, goal, rules)
    return caught.value


def assert_leads(plan, start, goal, vehicle=CYCAB):
    """From the one to the other, with no step; and the same once it has been through a file or a topic."""
    path = plan.path
    assert math.dist(path.points[0, :2], start[:2]) < 0.15
    assert math.dist(path.points[-1, :2], goal[:2]) < 0.15
    assert np.hypot(*np.diff(path.points[:, :2], axis=0).T) == pytest.approx(np.diff(path.s), abs=0.003)
    check_steerable(path, vehicle)
    again = path_as_drawn(pose_rows(path), vehicle)
    assert len(legs_of(again)) == len(legs_of(path))
    assert strays(again.points, path).max() < 0.02


@pytest.fixture(scope="module")
def planner():
    return Planner(town(), CYCAB)


def test_it_takes_the_short_way_and_keeps_to_taught_ground(planner):
    plan = planner.plan(ORIGIN, NORTH, RULES)
    assert_leads(plan, ORIGIN, NORTH)
    assert plan.path.length == pytest.approx(12 + 8 + 4 * math.pi + 8, abs=0.2)
    assert strays(plan.path.points, BLOCK).max() < 0.015


def test_a_closed_or_blocked_branch_is_driven_round(planner):
    lane = planner.branch_at(*LANE[:2])
    for rules in RULES._replace(closed={lane}), RULES._replace(blocked=[LANE[:2]]):
        plan = planner.plan(ORIGIN, NORTH, rules)
        assert_leads(plan, ORIGIN, NORTH)
        assert lane not in plan.branches
        assert strays(plan.path.points, BLOCK, BYPASS).max() < 0.015


def test_a_closed_branch_may_be_left_but_not_entered(planner):
    lane = planner.branch_at(*LANE[:2])
    rules = RULES._replace(closed={lane})
    assert f"branch {lane} is closed" in str(refusal(planner, ORIGIN, LANE, rules))
    assert planner.plan(Start(*LANE[:2], math.pi / 2), WEST, rules).branches[0] == lane


def test_it_backs_up_only_if_it_may_and_faces_as_it_was_taught(planner):
    start, behind = Start(8, 0, 0), Goal(3, 0)
    assert not planner.plan(start, behind, RULES).path.backward.any()
    plan = planner.plan(start, behind, REVERSING)
    assert_leads(plan, start, behind)
    assert plan.path.backward.all()
    assert np.cos(plan.path.heading).min() > 0.999
    forwards_only = Planner(town(), replace(CYCAB, max_reverse_speed=0.0))
    assert not forwards_only.plan(start, behind, REVERSING).path.backward.any()


def test_not_even_a_short_step_is_backed_without_leave(planner):
    for x in np.arange(6, 6.25, 0.05):
        for speed in (0.0, -1.0):
            assert not planner.plan(Start(x, 0, 0, speed), Goal(x - 0.35, 0), RULES).path.backward.any()


def test_it_backs_out_of_a_blocked_branch_or_says_why_not(planner):
    start, blocked = Start(16.1, 6, math.pi / 2), [(16.1, 9.0)]
    assert "'reverse' is not set" in str(refusal(planner, start, NORTH, RULES._replace(blocked=blocked)))
    plan = planner.plan(start, NORTH, REVERSING._replace(blocked=blocked))
    assert_leads(plan, start, NORTH)
    assert [leg.gear for leg in legs_of(plan.path)] == [-1, 1]
    assert strays(plan.path.points, BLOCK, BYPASS).max() < 0.015


def test_a_moving_vehicle_goes_on_in_its_gear_with_room_to_stop(planner):
    plan = planner.plan(Start(6, 0, 0, speed=2.0), Goal(3, 0), REVERSING)
    forwards, backwards = legs_of(plan.path)
    assert (forwards.gear, backwards.gear) == (1, -1)
    assert forwards.path.length > 2.0**2 / (2 * CYCAB.max_acceleration)


@pytest.mark.parametrize(
    ("start", "goal", "kind", "words"),
    [
        (
            ORIGIN,
            Goal(6, 8),
            Refusal.GOAL_OFF,
            "8.0 m from taught ground, which is nearest at (6.0, 0.0)",
        ),
        (Start(6, -9), NORTH, Refusal.START_OFF, "the start is 9.0 m from taught ground"),
        (Start(6, 0, math.pi), NORTH, Refusal.START_OFF, "taught facing its way"),
        (Start(6, 0, 0), Goal(6.2, 1), Refusal.ALREADY_THERE, "already"),
    ],
)
def test_a_refusal_says_why(planner, start, goal, kind, words):
    error = refusal(planner, start, goal)
    assert error.refusal is kind
    assert words in str(error)


def test_ground_that_nothing_leads_to_is_refused():
    apart = planner_of(driven(0, 0, 0, (10, 0)), driven(0, 8, 0, (10, 0)))
    assert "no taught ground leads there" in str(refusal(apart, ORIGIN, Goal(9, 8), REVERSING))


def test_a_turn_that_is_too_tight_for_this_vehicle_is_avoided_or_named():
    lorry = replace(CYCAB, wheelbase=2.6)
    wide = driven(0, 0, 0, (20, 0), turn(8, math.pi), (20, 0))
    tight = driven(0, 0, 0, (10, 0), turn(4), (7.9, 0), turn(4), (10, 0))
    goal = Goal(2, 16)
    assert planner_of(wide, tight).plan(ORIGIN, goal, RULES).path.length < 45
    assert planner_of(wide, tight, vehicle=lorry).plan(ORIGIN, goal, RULES).path.length > 60
    assert "more tightly" in str(refusal(planner_of(tight, vehicle=lorry), ORIGIN, goal))


def test_a_weak_stretch_is_driven_slowly_and_a_longer_way_may_be_quicker():
    weak = Line(BLOCK, sigmas=np.where(BLOCK.points[:, 0] > 12.5, 0.03, 0.005))
    path = planner_of(weak).plan(ORIGIN, NORTH, RULES).path
    assert set(path.speed_limit[path.points[:, 0] > 13]) == {1.0}
    assert path.speed_limit[path.points[:, 0] < 12].min() > 2
    near_bypass = driven(4, 0, 0, (13, 0), turn(4), (8, 0), turn(4), (13, 0))
    assert planner_of(BLOCK, near_bypass).plan(ORIGIN, NORTH, RULES).path.points[:, 0].max() < 17
    assert planner_of(weak, near_bypass).plan(ORIGIN, NORTH, RULES).path.points[:, 0].max() > 20


def test_a_longer_way_with_wider_turns_is_the_quicker_at_speed():
    zigzag = turn(3, 0.6), *4 * [turn(-3, 1.2), turn(3, 1.2)], turn(-3, 1.2), turn(3, 0.6)
    winding = driven(0, 0, 0, (12, 0), *zigzag, (12, 0))
    goal, shares = Goal(*winding.points[-1, :2]), np.linspace(0, 1, 200)
    swing = 8 * np.sin(math.pi * np.clip((shares - 0.05) / 0.9, 0, 1)) ** 2
    wide = Path.through(np.column_stack([goal.x * shares, goal.y * shares - swing, 0 * shares]))
    assert wide.length > winding.length + 0.5
    planner = planner_of(winding, wide)
    assert strays(planner.plan(ORIGIN, goal, Rules(0.5)).path.points, winding).max() < 0.1
    assert strays(planner.plan(ORIGIN, goal, Rules(4.0)).path.points, wide).max() < 0.1


def test_the_goals_heading_chooses_among_the_ways_that_were_taught():
    both_ways = planner_of(BLOCK, BLOCK.reversed().in_reverse())
    for yaw in (0, math.pi):
        path = both_ways.plan(Start(0, 0), Goal(6, 0, yaw), RULES).path
        assert abs(wrap_angle(path.heading[-1] - yaw)) < 0.01


def test_a_crossing_is_blended_within_the_turning_circle():
    start, goal = Start(-12, 0, 0), Goal(0, 12)
    plan = planner_of(*CROSSING).plan(start, goal, RULES)
    assert_leads(plan, start, goal)
    (cut,), stray = plan.cuts, strays(plan.path.points, *CROSSING)
    assert cut.metres == pytest.approx(stray.max(), abs=0.02)
    assert stray.max() < 1.3 * CYCAB.turning_radius * (1 - math.sqrt(0.5))
    assert np.abs(plan.path.curvature).max() < 0.93 * CYCAB.max_curvature
    assert set(plan.path.speed_limit[stray > 0.05]) == {1.0}


def test_no_corner_is_cut_by_too_much_or_out_of_the_cameras_taught_view():
    start, goal = Start(-12, 0, 0), Goal(0, 12)
    strict = Rules(2.0, PlanSettings(max_cut=0.3))
    assert "max_cut is 0.3 m" in str(refusal(planner_of(*CROSSING), start, goal, strict))
    in_its_mouth = Start(planner_of(*CROSSING).plan(start, goal, RULES).cuts[0].middle[0] - 2.5, 0, 0)
    assert "there is no way" in str(refusal(planner_of(*CROSSING), in_its_mouth, goal, strict))
    assert "camera facing" in str(refusal(planner_of(*CROSSING, half_view=0.6), start, goal))


def test_a_taught_turn_is_taken_rather_than_the_crossing_beside_it():
    lines = grid_lines(streets=2, block=40.0)
    plan = planner_of(*lines).plan(Start(1, 20, 0), Goal(20, 50), RULES)
    assert not plan.cuts
    assert strays(plan.path.points, *lines).max() < 0.05


def test_a_corner_is_not_cut_through_what_the_route_has_seen_or_where_it_sees_nothing(hall_route):
    stretch, landmarks = hall_route.path.between(3, 6), whole(hall_route.landmarks).copy()
    assert Sight(hall_route, CYCAB).objection_to(stretch) == ""
    landmarks[0] = stretch.points[-1] + [0, 0.4, 0.6], 0.01 * np.eye(3), 0
    assert "in the way" in Sight(replace(hall_route, landmarks=landmarks), CYCAB).objection_to(stretch)
    far_off = driven(285, 0, 0, (30, 0)), driven(300, -15, math.pi / 2, (30, 0))  # from every landmark
    blind = planner_of(*far_off, kind=Sight)
    assert "teach that turn" in str(refusal(blind, Start(288, 0, 0), Goal(300, 12)))


def test_a_rover_turns_on_the_spot_at_a_crossing_but_not_about():
    planner, start = planner_of(*CROSSING, vehicle=ROVER), Start(-12, 0, 0)
    plan = planner.plan(start, goal := Goal(0, 12), RULES)
    assert_leads(plan, start, goal, ROVER)
    (spin,) = (leg for leg in legs_of(plan.path) if isinstance(leg, Turn))
    assert spin.angle == pytest.approx(math.pi / 2, abs=0.02)
    assert strays(plan.path.points, *CROSSING).max() < 0.03
    street = CROSSING[0], CROSSING[0].reversed().in_reverse()
    assert "backs up" in str(refusal(planner_of(*street, vehicle=ROVER), Start(0, 0, 0), Goal(-12, 0)))


def test_a_three_point_turn_that_was_taught_needs_no_leave_to_reverse():
    ahead = driven(0, 0, 0, (8, 0), turn(4))
    back = driven(*ahead.points[-1, :2], ahead.heading[-1] + math.pi, turn(4), (3, 0))
    away = driven(*back.points[-1, :2], back.heading[-1] + math.pi, (1, 0), turn(-6, 0.6), (8, 0))
    goal = Goal(*away.points[-1, :2])
    plan = planner_of(ahead, Line(back, is_backward=True), away).plan(ORIGIN, goal, RULES)
    assert_leads(plan, ORIGIN, goal)
    assert [leg.gear for leg in legs_of(plan.path)] == [1, -1, 1]


@pytest.mark.parametrize("vehicle", [CYCAB, ROVER], ids=["car", "rover"])
def test_any_two_places_of_a_grid_give_a_path_that_can_be_driven(vehicle):
    lines, rng = grid_lines(streets=2, block=30.0), np.random.default_rng(0)
    planner, ground = planner_of(*lines, vehicle=vehicle), np.vstack([line.points for line in lines])
    for (x, y, _), (to_x, to_y, _) in rng.choice(ground, (25, 2)):
        plan = planner.plan(start := Start(x, y), goal := Goal(to_x, to_y), REVERSING)
        assert_leads(plan, start, goal, vehicle)


def test_a_plain_route_is_planned_on_too(hall_route):
    planner, (start, goal) = Planner(hall_route, CYCAB), hall_route.path.points[[40, 300], :2]
    plan = planner.plan(Start(*start), Goal(*goal), RULES)
    assert plan.path.points == pytest.approx(hall_route.path.points[40:301])
    assert "backs up" in str(refusal(planner, Start(*goal), Goal(*start)))
