"""The graph of made-up lines."""

import numpy as np
import pytest
from networks import driven, graph_through, grid_graph, turn

from mono_nav.mapping.network.edges import graph_along
from mono_nav.mapping.network.ground import Line
from mono_nav.sim.layout import closed_line, figure_of_eight

TRUNK = driven(0, 0, 0, (60, 0))
LOOP = closed_line(5, 20, 10)


def degrees(graph):
    return sorted(graph.degrees.tolist())


def off_taught(graph, *paths):
    taught = np.vstack([path.points[:, :2] for path in paths]) @ [1, 1j]
    points = np.vstack([edge.path.points[::5, :2] for edge in graph.edges]) @ [1, 1j]
    return np.abs(points[:, None] - taught).min(axis=1).max()


def assert_edges_meet(graph, tolerance=0.005):
    for edge in graph.edges:
        ends = graph.junctions[[edge.start, edge.end]]
        assert np.abs(edge.path.points[[0, -1]] - ends).max() < tolerance


@pytest.mark.parametrize("aside", [0.0, 0.3, -0.9])
@pytest.mark.parametrize("start", [30, 58, 60.8])
@pytest.mark.parametrize("order", [1, -1])
def test_a_line_that_takes_over_from_another_makes_one_smooth_edge(aside, start, order):
    graph = graph_through(*[TRUNK, driven(start, aside, 0, (100 - start, 0))][::order])
    (edge,) = graph.edges
    assert edge.facings == (True, False)
    np.testing.assert_allclose(edge.path.points[[0, -1], :2], [[0, 0], [100, aside]], atol=0.03)
    assert np.abs(edge.path.curvature).max() < 0.07


@pytest.mark.parametrize("aside", [0.02, -0.5])
def test_a_branch_leaves_along_the_trunk_and_keeps_to_taught_ground(aside):
    branch = driven(5, aside, 0, (25, 0), turn(5), (20, 0))
    graph = graph_through(TRUNK, branch)
    assert degrees(graph) == [1, 1, 1, 3]
    assert_edges_meet(graph)
    assert abs(graph.edges[2].path.heading[0]) < 0.01
    assert off_taught(graph, TRUNK, branch) < abs(aside) / 2 + 0.03


@pytest.mark.parametrize("overrun", [0.1, 1.2])
def test_a_line_that_sweeps_across_another_and_past_its_ends_is_the_same_ground(overrun):
    sweeping = driven(-overrun, 0.9, -0.05, (20, 0.002), (20, 0), (20 + 2 * overrun, -0.002))
    (edge,) = graph_through(TRUNK, sweeping).edges
    assert edge.path.length == pytest.approx(60 + 2 * overrun * (overrun > 1), abs=0.2)


def test_a_line_that_swerves_about_another_is_the_same_ground():
    swerves = TRUNK.shifted(0.9 * np.sin(TRUNK.s) * np.sin(np.pi * TRUNK.s / TRUNK.length) ** 2)
    assert len(graph_through(TRUNK, swerves).edges) == 1


def test_ground_that_was_driven_both_ways_is_one_edge_that_knows_where():
    (edge,) = graph_through(TRUNK, driven(40, 0.4, np.pi, (30, 0))).edges
    both = edge.path.s[np.isfinite(edge.sigmas).all(axis=1)]
    np.testing.assert_allclose(both[[0, -1]], [10, 40], atol=0.5)
    assert edge.facings == (True, False)


@pytest.mark.parametrize("angle", [np.pi / 2, 0.4, 2.5])
def test_lines_cross_in_one_junction_and_stay_straight(angle):
    across = driven(30 - 20 * np.cos(angle), -20 * np.sin(angle), angle, (40, 0))
    graph = graph_through(TRUNK, across)
    assert degrees(graph) == [1, 1, 1, 1, 4]
    assert_edges_meet(graph, 0.1)
    assert max(np.abs(edge.path.curvature).max() for edge in graph.edges) < 1e-3


@pytest.mark.parametrize("short", [0.0, 0.7])
def test_a_line_that_ends_at_another_meets_it(short):
    graph = graph_through(TRUNK, driven(30, -20, np.pi / 2, (20 - short, 0)))
    assert degrees(graph) == [1, 1, 1, 3]
    assert_edges_meet(graph, 0.1)
    assert all(edge.facings == (True, False) for edge in graph.edges)


def test_a_three_point_turn_keeps_its_cusp_and_its_gears():
    forwards, back = driven(0, 0, 0, (20, 0)), driven(20, 0, np.pi, (3, 0), turn(5), (5, 0))
    graph = graph_along([Line(forwards), Line(back, is_backward=True)])
    assert (graph.edges[0].facings, graph.edges[-1].facings) == ((True, False), (False, True))
    assert graph.edges[-1].start == graph.edges[0].end


def test_the_legs_of_a_tight_manoeuvre_keep_their_shape():
    legs = [driven(0, 0, 0, (15, 0), turn(3, 1.0))]
    for _ in range(2):
        x, y, _ = legs[-1].points[-1]
        legs.append(driven(x, y, legs[-1].heading[-1] + np.pi, turn(3, 0.7)))
    graph = graph_along([Line(leg, 2.0, is_backward=k == 1) for k, leg in enumerate(legs)])
    assert [round(edge.path.length, 1) for edge in graph.edges] == [round(leg.length, 1) for leg in legs]
    assert max(np.abs(edge.path.curvature).max() for edge in graph.edges) < 0.35


@pytest.mark.parametrize("radius", [1.5, 4.0, 8.0])
def test_a_turn_that_was_taught_at_a_crossing_is_an_edge(radius):
    corner = driven(10, 0, 0, (20 - radius, 0), turn(radius), (10, 0))
    graph = graph_through(TRUNK, driven(30, -20, np.pi / 2, (50, 0)), corner)
    assert degrees(graph) == [1, 1, 1, 1, 3, 3, 4]


def test_lines_that_are_not_tied_neither_meet_nor_share_ground():
    paths = TRUNK, driven(30, -20, np.pi / 2, (40, 0)), driven(40, 0.4, np.pi, (30, 0))
    graph = graph_along([Line(path, key_frames=k) for k, path in enumerate(paths)], np.equal)
    assert degrees(graph) == [1] * 6


def test_a_bridge_is_no_junction():
    across = driven(30, -20, np.pi / 2, (40, 0))
    across.points[:, 2] += 5
    assert degrees(graph_through(TRUNK, across)) == [1] * 4


def test_a_line_beyond_reach_is_another_edge():
    assert degrees(graph_through(TRUNK, driven(0, 2, 0, (60, 0)))) == [1] * 4


def test_laps_are_one_ring_that_begins_where_they_did():
    laps = LOOP.repeated(2)
    (edge,) = graph_through(laps, laps.shifted(0.3 * np.sin(laps.s / 9))).edges
    assert edge.path.is_closed
    assert edge.path.length == pytest.approx(LOOP.length, abs=0.02)
    assert np.abs(edge.path.points[0]).max() < 0.05


def test_a_figure_of_eight_has_its_crossing():
    assert degrees(graph_through(figure_of_eight(np.random.default_rng(0)).repeated(2))) == [4]


def test_a_short_cut_makes_a_cycle():
    around = driven(
        0, 0, 0, (15, 0), turn(5), (5, 0), turn(-5), (5, 0), turn(-5), (5, 0), turn(5), (9, 0)
    )
    for order in (1, -1):
        graph = graph_through(*[TRUNK, around][::order])
        assert degrees(graph) == [1, 1, 3, 3]
        assert_edges_meet(graph)


def test_a_pose_is_placed_on_the_edge_that_it_faces_along():
    graph = graph_through(TRUNK, driven(30, -20, np.pi / 2, (40, 0)), driven(20, 0, np.pi, (20, 0)))
    for pose, (edge, along, lateral) in {
        (30.3, 0.1, 0, 0.0): (1, 0.3, 0.1),
        (30.1, 0.3, 0, np.pi / 2): (3, 0.3, -0.1),
        (10, 0.2, 0, np.pi): (0, 10, -0.2),
    }.items():
        s, *offsets = graph.deviation(*pose)
        np.testing.assert_allclose([*graph.edge_at(s), *offsets], [edge, along, lateral, 0], atol=0.03)


def test_a_town_has_its_crossings_and_its_turns():
    graph = grid_graph(streets=3, block=50.0)
    assert degrees(graph) == [1] * 12 + [3] * 10 + [4] * 9
    assert sum(edge.facings == (True, True) for edge in graph.edges) == len(graph.edges) - 5
