"""Georeferencing a made-up block, whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from town import ORIGIN, drifted_town, facades_of, horizontal_error, receiver

from mono_nav.errors import InputError
from mono_nav.evaluation.georef_report import georef_table
from mono_nav.geometry.geodesy import GnssTrack
from mono_nav.geometry.pose import invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.georef.known_places import during
from mono_nav.georef.picking import AnchorPicker
from mono_nav.georef.pipeline import georeference


@pytest.fixture(scope="module")
def block():
    return drifted_town(seed=10)


def error_of(skeleton, town):
    return horizontal_error(Trajectory(town.truth.stamps[::2], skeleton.bundle.poses), town.truth)


def test_exact_facades_take_out_the_drift(block):
    track = receiver(block.truth, np.random.default_rng(0))
    result = georeference(block.route, track, ORIGIN, facades_of(block.street.blocks))
    assert error_of(result.start, block) > 4.0
    assert error_of(result.coarse, block) <= 0.4
    assert horizontal_error(result.route.trajectory, block.truth) <= 0.10
    assert result.route.path.length == pytest.approx((len(block.truth) - 1) * 0.75, rel=0.002)
    assert np.sqrt(np.mean(result.fine.skeleton.bundle.errors() ** 2)) < 0.15


def test_a_poor_model_still_helps_and_the_stated_error_holds(block):
    rng = np.random.default_rng(0)
    city = facades_of(block.street.blocks, rng, error=2.0, missing=0.1)
    route = georeference(block.route, receiver(block.truth, rng), ORIGIN, city).route
    assert horizontal_error(route.trajectory, block.truth) <= 0.7
    errors = np.abs(route.key_poses[:, :2, 3] - block.truth.positions[::2, :2]).max(axis=1)
    assert (errors < 2 * route.geography.placements["horizontal"]).all()


def test_a_loop_in_sections_with_a_bare_stretch_stays_whole():
    town = drifted_town(seed=12, closed=True, sections=3, bare=(60, 150), long=90, short=50, drift=1.0)
    track = receiver(town.truth, np.random.default_rng(0))
    result = georeference(town.route, track, ORIGIN, facades_of(town.street.blocks))
    assert result.route.path.is_closed
    assert (
        error_of(result.coarse, town) > 0.25
    )  # The scale drifts on each straight, and back in each turn.
    assert horizontal_error(result.route.trajectory, town.truth) <= 0.12
    steps, true_steps = (
        invert(t.poses[:-1]) @ t.poses[1:] for t in (result.route.trajectory, town.truth)
    )
    assert np.abs(steps - true_steps)[:, :3, 3].max() < 0.04


def test_the_report_names_the_stretch_that_has_no_walls(small):
    city = facades_of(small.street.blocks)
    far_side = city.ends[:, :, 1].max(axis=1) > 20
    track = receiver(small.truth, np.random.default_rng(7))
    table = georef_table(georeference(small.route, track, ORIGIN, city.only(~far_side)))
    begin, end = map(float, table["Unconstrained"].split()[::2][:2])
    assert 30 < begin < 110
    assert 140 < end < 220


def test_gaps_and_jumps_in_the_track_do_no_harm(small):
    track = receiver(small.truth, np.random.default_rng(1))
    track.places[3:8, 0] += 4e-4  # 44 m
    track.places[-1, 1] += 1.0
    kept = np.r_[:20, 32 : len(track)]
    track = GnssTrack(track.stamps[kept], track.places[kept], track.sigmas[kept])
    route = georeference(small.route, track, ORIGIN, facades_of(small.street.blocks)).route
    assert horizontal_error(route.trajectory, small.truth) <= 0.10


def test_four_clicked_anchors_are_enough_of_a_start(small):
    city, rng = facades_of(small.street.blocks), np.random.default_rng(2)
    picker = AnchorPicker(small.route.trajectory, city)
    with pytest.raises(InputError, match="not on the route"):
        picker.click(1e4)
    for frame in (0, 60, 61, 130, 260):
        picker.click(picker.drawn[frame])
        picker.click(complex(*small.truth.positions[frame, :2] + rng.normal(0, 2, 2)))
        if frame == 61:
            picker.undo()
    assert picker.frames == [0, 60, 130, 260]
    result = georeference(small.route, picker.anchors, ORIGIN, city, anchors=True)
    assert horizontal_error(result.route.trajectory, small.truth) <= 0.10


def test_what_belongs_elsewhere_is_refused_with_how_far(small):
    city, track = facades_of(small.street.blocks), receiver(small.truth, np.random.default_rng(5))
    with pytest.raises(InputError, match=r"nearest wall is 4[12]\.\d km"):
        georeference(small.route, track, ORIGIN, replace(city, ends=city.ends + 30_000))
    with pytest.raises(InputError, match=r"3\.0 days before"):
        during(replace(track, stamps=track.stamps - 3 * 86400), small.route, "a.gpx")
    with pytest.raises(InputError, match="route's shape"):
        georeference(small.route, replace(track, places=track.places[::-1]), ORIGIN, city)
    with pytest.raises(InputError, match="too little for a heading"):
        georeference(small.route, replace(track, places=track.places[:1] + 0 * track.places), ORIGIN)


def test_a_log_with_no_date_is_of_the_runs_day(small):
    track = receiver(small.truth, np.random.default_rng(6))
    dated = during(replace(track, stamps=track.stamps % 86400), small.route, "a.nmea")
    np.testing.assert_array_equal(dated.stamps, track.stamps)
