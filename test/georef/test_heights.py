"""Heights, their deviations and their datum."""

from dataclasses import replace

import numpy as np
import pytest
from town import MOUNT, ORIGIN, anchors_on, assert_within_its_deviations, facades_of, receiver

from mono_nav.georef.heights import Heights
from mono_nav.georef.known_places import KnownPlaces
from mono_nav.georef.pipeline import georeference
from mono_nav.mapping.skeleton import Skeleton
from mono_nav.route.file import load_route, save_route


def test_a_models_ground_gives_the_heights_and_the_receiver_their_datum(small, tmp_path):
    city, track = facades_of(small.street.blocks), receiver(small.truth, np.random.default_rng(3))
    city = replace(city, spans=city.spans + 250, has_ground=True)
    track.places[:, 2] += 250 + 47  # above the ellipsoid
    result = georeference(small.route, replace(track, datum_height=0.0), ORIGIN, city)
    np.testing.assert_allclose(result.route.trajectory.positions[:, 2], 250 + MOUNT[2, 3], atol=0.3)
    assert not result.notices
    save_route(result.route, tmp_path / "a.route")
    place = load_route(tmp_path / "a.route").geography.place_of(np.zeros(3), np.zeros((3, 3)), 0)
    assert place.covariance[2, 2] < 1
    assert abs(place.datum_height - 47) < 2 * place.datum_sigma < 30


def test_anchors_with_altitudes_give_the_heights(small):
    anchors = anchors_on(small.truth, 4, np.random.default_rng(0), sigma=0.5)
    anchors.places[:, 2] = MOUNT[2, 3]
    route = georeference(small.route, anchors, ORIGIN, anchors=True).route
    assert_within_its_deviations(route, small.truth)
    assert route.geography.placements["vertical"].max() < 2
    assert route.geography.datum_sigma == 30


def level_of(town, track, city):
    poses = town.truth.poses[::2]
    skeleton = Skeleton.of(town.route).bent(poses, np.ones(len(poses)))
    known = KnownPlaces.of(track, town.route, ORIGIN, independent=False)
    return Heights(skeleton, known, city, track.datum_height).level(skeleton.centres)


@pytest.mark.parametrize("sigma", [3.0, 10.0])
def test_the_deviation_of_a_receivers_heights_follows_how_they_wander(small, sigma):
    rng, city = np.random.default_rng(0), facades_of(small.street.blocks)
    track, ratios = receiver(small.truth, rng), []
    lasting = np.linalg.cholesky(np.exp(-np.abs(track.stamps - track.stamps[:, None]) / 100))
    for _ in range(30):
        track.places[:, 2] = MOUNT[2, 3] + sigma * lasting @ rng.normal(size=len(track))
        level = level_of(small, track, city)
        ratios.append(level.rise / level.sigma)
    assert 0.5 < np.sqrt(np.mean(np.square(ratios))) < 2


def test_a_ground_that_no_datum_explains_is_named(small):
    city, track = facades_of(small.street.blocks), receiver(small.truth, np.random.default_rng(3))
    track.places[:, 2] += 400
    level = level_of(small, track, replace(city, has_ground=True))
    assert "conflict by 40" in level.notice or "conflict by 39" in level.notice
    assert level.sigma > 190
