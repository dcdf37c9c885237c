"""Real footage from other people's cameras, as it is and with the default settings."""

import numpy as np
import pytest
from scoring import similarity

import mono_nav
from mono_nav.io.tables.trajectory import read_trajectory
from mono_nav.vision.learned.network import installed_network

pytestmark = pytest.mark.skipif(installed_network() is None, reason="needs 'mono-nav fetch-model'")


def source(folder):
    own = folder / "camera.yaml"
    return mono_nav.open_source(folder, own if own.exists() else folder.parent / "camera.yaml")


def mapped_whole(folder):
    route = mono_nav.build_route(source(folder))
    assert len(route.gaps) == 0
    assert len(route.trajectory) >= 0.97 * len(source(folder))
    return route


def fixes(route, folder, share):
    """Their stamps and places, of which there must be that share."""
    localizer = mono_nav.Localizer(route)
    results = [localizer.track(frame) for frame in source(folder)]
    found = [result for result in results if isinstance(result, mono_nav.Fix)]
    assert len(found) >= share * len(results)
    return np.array([fix.stamp for fix in found]), np.array(
        [fix.map_from_camera[:3, 3] for fix in found]
    )


@pytest.fixture(scope="module")
def campus(real_data):
    return mapped_whole(real_data / "campus/day")


@pytest.mark.parametrize("walk", ["aside", "night"])
def test_a_walk_with_a_phone_is_found_from_the_side_and_at_night(real_data, campus, walk):
    """Frames with the same stamp are at about the same place."""
    stamps, places = fixes(campus, real_data / "campus" / walk, 0.9)
    nearest = np.linalg.norm(places[:, None] - campus.trajectory.positions, axis=2).argmin(1)
    assert np.abs(campus.trajectory.stamps[nearest] - stamps).max() < 0.35


def test_a_spring_route_serves_in_autumn_and_no_other_place_is_taken_for_it(real_data):
    route, autumn = mapped_whole(real_data / "park/spring"), real_data / "park/autumn"
    stamps, places = fixes(route, autumn, 0.95)
    taught = read_trajectory(real_data / "park/spring/reference.tum").at(route.trajectory.stamps)
    true = np.vstack([taught[:, :3, 3], read_trajectory(autumn / "reference.tum").at(stamps)[:, :3, 3]])
    _, steps = similarity(np.vstack([route.trajectory.positions, places]), true)
    assert steps < 0.2

    localizer = mono_nav.Localizer(route)
    for frame in list(source(real_data / "quad/teach"))[::12]:
        assert isinstance(localizer.track(frame), mono_nav.Lost)


@pytest.mark.slow
def test_a_robot_in_hard_sunlight_keeps_its_even_pace_despite_torn_frames(real_data):
    places = mapped_whole(real_data / "quad/teach").trajectory.positions
    tenths = np.linalg.norm(np.diff(places[::10], axis=0), axis=1)
    assert tenths.max() < 1.35 * tenths.min()


@pytest.mark.slow
def test_a_model_cars_lap_of_a_house_is_a_flat_loop_that_knows_the_next(real_data):
    route = mapped_whole(real_data / "house/teach")
    assert route.path.is_closed
    assert route.path.points[:, 2].std() < 0.003 * route.path.length
    fixes(route, real_data / "house/repeat", 0.97)
