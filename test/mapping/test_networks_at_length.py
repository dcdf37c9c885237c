"""Networks of real passes, and of a rendered depot."""

from functools import cache
from itertools import permutations

import numpy as np
import pytest
from depot import LINES, MOUNT, Depot
from scoring import lateral_errors, rms_error

import mono_nav
from mono_nav.errors import MappingError
from mono_nav.geometry.pose import invert
from mono_nav.io.tables.trajectory import read_trajectory
from mono_nav.mapping.network.passes import passes_of
from mono_nav.vision.learned.network import installed_network

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(installed_network() is None, reason="needs 'mono-nav fetch-model'"),
]


@pytest.fixture(scope="module")
def real(real_data):
    @cache
    def mapped(name, first=None, end=None, camera_height=None):
        cameras = (folder / "camera.yaml" for folder in (real_data / name, (real_data / name).parent))
        camera = next(file for file in cameras if file.exists())
        source = mono_nav.open_source(real_data / name, camera, frames=slice(first, end))
        return mono_nav.build_route(source, camera_height=camera_height)

    return mapped


def test_a_street_in_three_cuts_is_one_edge_in_any_order(real, real_data):
    cuts = [real("street/teach", *frames, 1.65) for frames in [(0, 260), (480, 700), (220, 520)]]
    for order in list(permutations(cuts))[::2]:
        network = mono_nav.join_routes(order)
        assert rms_error(network.trajectory, read_trajectory(real_data / "street/teach/truth.tum")) < 0.6
        assert len(network.lines) == 1
        assert network.length == pytest.approx(489, rel=0.02)


@pytest.mark.parametrize("camera_height", [1.65, None])
def test_a_second_pass_lies_where_the_reference_has_it(real, real_data, camera_height):
    routes = real("street/teach", 0, 260, 1.65), real("street/repeat", camera_height=camera_height)
    first, second = (own.trajectory for own in passes_of(mono_nav.join_routes(routes)))
    teach, repeat = (
        read_trajectory(real_data / f"street/reference/{n}.tum") for n in ("teach", "repeat")
    )
    assert np.abs(lateral_errors(first, teach, second, repeat)[:, 0]).max() < 0.05


@pytest.mark.parametrize(
    "names",
    ["house/teach house/repeat", "park/spring park/autumn", "campus/night campus/aside campus/day"],
)
def test_laps_seasons_and_nights_are_one_edge(real, names):
    (line,) = mono_nav.join_routes(map(real, names.split())).lines
    assert line.is_closed == names.startswith("house")


def test_different_places_are_refused(real):
    names = "street/repeat", "stereo/teach", "house/teach", "park/spring", "campus/day", "quad/teach"
    for k, name in enumerate(names):
        for other in names[:k]:
            with pytest.raises(MappingError, match="route 2 shares no ground"):
                mono_nav.join_routes([real(name), real(other)])


def worst_tie(network, truths):
    """By how much two key frames that are tied are misplaced, the one from the other."""
    stamps = [own.trajectory.stamps[own.key_frames["frame"]] for own in passes_of(network)]
    true = np.vstack([truth.at(own) @ MOUNT for truth, own in zip(truths, stamps, strict=True)])
    one, other = network.ties.T
    mapped, true = (invert(poses[one]) @ poses[other] for poses in (network.key_poses, true))
    return np.linalg.norm((mapped - true)[:, :3, 3], axis=1).max()


def test_a_cycle_with_a_crossing_and_an_aisle_driven_both_ways():
    depot = Depot(seed=2)
    names = "first aisle", "second aisle", "round"
    routes, truths = zip(*(depot.taught(LINES[name]) for name in names), strict=True)
    network = mono_nav.join_routes(routes)
    assert sorted(network.graph.degrees) == [1, 1, 3, 3, 4]
    assert sum(np.isfinite(edge.sigmas).all(axis=1).sum() for edge in network.graph.edges) * 0.05 > 8
    assert worst_tie(network, truths) < 0.03


def test_aisles_that_are_copies_are_not_welded():
    depot = Depot(seed=2, alike=True)
    names = "first aisle", "second aisle", "second aisle alone"
    routes, truths = zip(*(depot.taught(LINES[name]) for name in names), strict=True)
    assert worst_tie(mono_nav.join_routes(routes), truths) < 0.03
    with pytest.raises(MappingError, match="cannot be joined safely"):
        mono_nav.join_routes(routes[::2])
