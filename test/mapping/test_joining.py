"""Networks from passes through the hall."""

import json
from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from command import mono_nav
from hall import FISHEYE, MOUNT, PINHOLE, TEACH, Hall, drive, steered

from mono_nav import Fix, Localizer, join_routes, open_route
from mono_nav.errors import InputError, MappingError
from mono_nav.geometry.geodesy import GeoOrigin
from mono_nav.geometry.pose import from_xy_yaw, invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.builder import build_route
from mono_nav.mapping.network import joining
from mono_nav.mapping.network.framework import Framework
from mono_nav.mapping.network.joining import Start, bent_to
from mono_nav.mapping.network.meetings import find_meetings
from mono_nav.mapping.network.passes import passes_of
from mono_nav.mapping.network.pose_graph import Shape
from mono_nav.mapping.network.sights import Sights
from mono_nav.mapping.rebuilding import rebuilt
from mono_nav.mapping.skeleton import Skeleton
from mono_nav.mapping.updating import updated
from mono_nav.route.geography import PLACEMENT, Geography


def from_pose(x, y, yaw, steps):
    own = steered(steps)
    return Trajectory(own.stamps, from_xy_yaw(x, y, yaw) @ own.poses)


# It has the same stamps as the first pass, and leaves it to the right.
BRANCH = from_pose(1, 0.1, 0, [(0.35, 0)] * 14 + [(0.35, -0.04)] * 12 + [(0.35, 0)] * 8)


@pytest.fixture(scope="module")
def branch_frames(hall):
    return hall.frames(PINHOLE, BRANCH)


@pytest.fixture(scope="module")
def branch(branch_frames):
    """By another camera, and with no scale."""
    return build_route(branch_frames, PINHOLE)


@pytest.fixture(scope="module")
def network(hall_route, branch):
    return join_routes([replace(hall_route, places={"dock": (4.0, 0.0, 0.0)}), branch])


def error_of(route, bases):
    return np.abs(
        route.trajectory.positions - (bases.at(route.trajectory.stamps) @ MOUNT)[:, :3, 3]
    ).max()


def test_a_branch_by_another_camera_takes_the_frame_and_the_scale(network):
    first, second = passes_of(network)
    assert error_of(first, TEACH) < 0.03
    assert error_of(second, BRANCH) < 0.05
    assert second.scaled
    assert sorted(network.graph.degrees) == [1, 1, 1, 3]
    assert network.places["dock"] == pytest.approx((4, 0, 0), abs=0.03)


def test_the_order_changes_only_the_frame(network, hall_route, branch):
    second, first = passes_of(join_routes([branch, hall_route]))
    assert np.abs(second.trajectory.positions[0]).max() < 1e-3
    poses = np.vstack([first.trajectory.poses, second.trajectory.poses])
    moved = network.trajectory.poses[0] @ invert(poses[0]) @ poses
    np.testing.assert_allclose(moved, network.trajectory.poses, atol=0.002)


def test_routes_with_no_look_are_joined_by_their_patches_and_a_network_grows(network, hall_route):
    grown = join_routes([replace(hall_route, looks=()), network])
    assert [own.name for own in grown.passes] == ["route 1", "route 1", "route 2"]
    assert sorted(grown.graph.degrees) == [1, 1, 1, 3]
    assert error_of(passes_of(grown)[2], BRANCH) < 0.05


def test_the_localizer_goes_from_pass_to_pass_through_the_junction(network, hall):
    first = passes_of(network)[0]
    bases = Trajectory(
        BRANCH.stamps, np.vstack([drive([-0.4, -0.05, 0.3, 0.65]).poses, BRANCH.poses[:-4]])
    )
    localizer = Localizer(network)
    fixes = [localizer.track(frame) for frame in hall.frames(FISHEYE, bases)]
    assert all(isinstance(fix, Fix) for fix in fixes)
    assert np.abs([fix.map_from_base for fix in fixes] - bases.poses)[:, :2, 3].max() < 0.05
    assert localizer._tracker.last.key_frame >= len(first.key_frames)
    assert [network.graph.edge_at(fixes[k].s)[0] for k in (2, -1)] == [0, 2]


def test_an_update_keeps_the_graph_and_spares_the_pass_that_it_did_not_use(network, branch_frames):
    new = updated(network, branch_frames[20:], PINHOLE)
    (first, second), (old_first, old_second) = passes_of(new), passes_of(network)
    assert not first.landmarks["misses"].any()
    assert np.array_equal(first.sightings, old_first.sightings)
    assert not np.array_equal(second.landmarks["position"][-50:], old_second.landmarks["position"][-50:])
    for line, old in zip(new.lines, network.lines, strict=True):
        assert np.array_equal(line.points, old.points)


def test_a_network_follows_the_pass_that_is_put_on_the_globe(network):
    first, moved = passes_of(network)[0], from_xy_yaw(100, 50, 1.0)
    skeleton = Skeleton.of(first).bent(moved @ first.key_poses, np.ones(len(first.key_frames)))
    geography = Geography(GeoOrigin(45, 3), np.array([(0.5, 2.0)] * len(first.key_frames), PLACEMENT))
    placed = bent_to(network, {0: replace(rebuilt(first, skeleton, None), geography=geography)})
    np.testing.assert_allclose(placed.trajectory.poses, moved @ network.trajectory.poses, atol=0.01)
    assert placed.places["dock"] == pytest.approx((moved @ [4, 0, 0, 1])[:3], abs=0.02)
    assert 0.5 < placed.geography.placements["horizontal"][-1] < 0.6


def test_a_pass_is_not_bent_beyond_what_its_images_allow(hall_route):
    framework = Framework([Sights(hall_route)], [0])
    turns = [from_xy_yaw(0, 0, 0.02 * (-1) ** k) for k in range(len(framework.poses))]
    with pytest.raises(MappingError, match="hall would have to bend"):
        framework.bent(Shape(turns @ framework.poses, np.zeros(len(turns))), [hall_route], ["hall"])


def test_a_hall_that_only_begins_alike_is_refused_by_name(hall, hall_route, tmp_path, capsys):
    other = copy(hall)
    other._texture = np.hstack([hall._texture[:, :340], Hall(seed=2)._texture[:, 340:]])
    frames = other.frames(FISHEYE, drive(np.arange(0, 14, 0.4)))
    files = [tmp_path / name for name in ("a.route", "b.route")]
    for route, file in zip((hall_route, build_route(frames, FISHEYE)), files, strict=True):
        route.save(file)
    assert mono_nav("join", *files, "--out", tmp_path / "net.route") == 2
    assert "b.route cannot be joined safely" in capsys.readouterr().err
    assert sorted(tmp_path.iterdir()) == files
    assert mono_nav("join", *files, "--out", files[0]) == 2
    assert len(open_route(files[0]).passes) == 0


def test_a_start_must_be_borne_out(hall_route, branch):
    assert joining.join_routes([hall_route, branch], start=Start(100.0, 1.2, 0, 0)).graph
    with pytest.raises(MappingError, match="where it is said to start"):
        joining.join_routes([hall_route, branch], start=Start(100.0, 5, 0, 0))


@pytest.mark.parametrize("routes", [[], "a.route", [3]])
def test_a_mistake_in_the_list_is_named(routes):
    with pytest.raises(InputError):
        join_routes(routes)


def test_a_pass_the_other_way_is_tied_by_the_walls(hall, hall_route):
    bases = from_pose(16, 1.2, np.pi + 0.07, [(0.4, 0)] * 30)
    back = build_route(hall.frames(FISHEYE, bases), FISHEYE, base_from_camera=MOUNT, path_length=12.0)
    passes, drifted = [Sights(hall_route), Sights(back)], from_xy_yaw(0.9, -0.5, 0.01) @ bases.poses[0]
    poses = np.vstack([hall_route.key_poses, drifted @ back.key_poses])
    count = len(hall_route.key_frames)
    shape = Shape(poses, np.zeros(len(poses)))
    meetings = list(find_meetings(passes, shape, lambda one, other: (one < count) == (other < count)))
    assert meetings
    for (placing,) in (meeting.placings for meeting in meetings):
        true = bases.poses[0] @ passes[1].all[placing.sight].pose
        assert np.abs(placing.pose - true).max() < 0.05


def test_info_and_every_export_take_a_network(network, tmp_path, capsys):
    network.save(file := tmp_path / "net.route")
    assert mono_nav("info", file, "--json") == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["edges"], facts["junctions"], facts["loop"], len(facts["passes"])) == (3, 1, False, 2)
    for kind in ("tum", "ply", "colmap", "geojson", "nav2"):
        assert mono_nav("export", file, "--format", kind, "--out", tmp_path / kind) == 0
    assert len(np.loadtxt(tmp_path / "tum")) == len(TEACH) + len(BRANCH)
    assert len((tmp_path / "colmap/cameras.txt").read_text().splitlines()) == 2
    assert (tmp_path / "geojson").read_text() == (tmp_path / "nav2").read_text()
