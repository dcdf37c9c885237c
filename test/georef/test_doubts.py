"""A wrong model or a wrong track is put right or named, and the stated deviations cover what is left."""

from dataclasses import replace

import numpy as np
import pytest
from town import (
    ORIGIN,
    anchors_on,
    assert_within_its_deviations,
    displaced,
    drifted_town,
    facades_of,
    horizontal_error,
    receiver,
)

from mono_nav.errors import InputError
from mono_nav.geometry.geodesy import GnssTrack
from mono_nav.georef.pipeline import georeference
from mono_nav.sim.layout import line_of
from mono_nav.sim.street import Street


def placed(town, track, city, **options):
    """The error, and the notices."""
    result = georeference(town.route, track, ORIGIN, city, **options)
    assert_within_its_deviations(result.route, town.truth)
    return horizontal_error(result.route.trajectory, town.truth), " ".join(result.notices)


def track_of(town, seed):
    return receiver(town.truth, np.random.default_rng(seed))


@pytest.mark.parametrize(
    ("shift", "degrees", "most_m", "words"),
    [
        (5j, 0, 5.1, "follows the model"),
        (-9 + 8j, 0, 2, "lies on the receiver's"),
        (0, 9, 2, "turned by"),
    ],
)
def test_a_displaced_model_is_named(small, shift, degrees, most_m, words):
    city = displaced(facades_of(small.street.blocks), shift, degrees)
    error, notices = placed(small, track_of(small, 4), city)
    assert error < most_m
    assert "the city model and the receiver's track conflict" in notices
    assert words in notices


def test_a_model_that_is_too_far_off_to_be_found_is_refused(small):
    with pytest.raises(InputError, match="does not fit"):
        placed(small, track_of(small, 4), displaced(facades_of(small.street.blocks), 35 + 35j))


def test_when_it_is_the_receiver_that_is_off_the_deviations_still_hold(small):
    track = track_of(small, 5)
    track.places[:, 0] += 1.3e-4  # 14 m
    assert "conflict" in placed(small, track, facades_of(small.street.blocks))[1]


def test_a_precise_receiver_outweighs_a_model_that_is_a_little_off(small):
    stamps = small.truth.stamps[::5]
    track = GnssTrack(stamps, ORIGIN.from_enu(small.truth.positions[::5]), np.full(len(stamps), 0.02))
    error, notices = placed(small, track, displaced(facades_of(small.street.blocks), 1.5))
    assert error < 0.15
    assert not notices


def test_one_wrong_anchor_is_named_and_outvoted(small):
    anchors = anchors_on(small.truth, 6, np.random.default_rng(0), sigma=1.0)
    anchors.places[2, 0] += 1.5e-4
    error, notices = placed(small, anchors, facades_of(small.street.blocks), anchors=True)
    assert error < 0.1
    assert "the route and the anchors conflict by up to 1" in notices


def test_a_terrace_of_like_houses_is_ambiguous_between_rough_anchors():
    rng = np.random.default_rng(0)
    street = Street.along(line_of([(130.0, 0.0)]), rng)
    house = replace(street.blocks[0], length=5.0, depth=8.0, height=9.0, yaw=0.0)
    houses = [replace(house, x=x, y=y) for x in np.arange(-90.0, 220, 9) for y in (-11, 11)]
    town = drifted_town(0, drift=0.1, street=replace(street, blocks=houses))
    anchors = anchors_on(town.truth, 2, rng, sigma=0.0)
    anchors.places[:, 1] += 7e-5  # 6.5 m along the street: the next house is nearer than the right one
    error, notices = placed(
        town, replace(anchors, sigmas=np.full(2, 6.0)), facades_of(houses), anchors=True
    )
    assert error > 5
    assert "ambiguous" in notices


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 8))]
)
def test_missing_extra_and_misplaced_buildings_do_little_harm(small, seed):
    rng = np.random.default_rng(seed)
    city = facades_of(small.street.blocks, rng, error=0.5, missing=0.15, misplaced=0.15, extra=0.15)
    error, notices = placed(small, receiver(small.truth, rng), city)
    assert error < 1.0
    assert not notices
