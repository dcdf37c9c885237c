"""Networks on the globe: three passes round the made-up block, which overlap at their ends."""

from dataclasses import replace

import numpy as np
import pytest
from command import mono_nav
from town import ORIGIN, displaced, facades_of, receiver

from mono_nav.errors import InputError
from mono_nav.geometry.geodesy import GnssTrack
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.georef.network import georeference_network
from mono_nav.mapping.landmarks import Tables
from mono_nav.mapping.network.passes import network_of
from mono_nav.mapping.rebuilding import rebuilt
from mono_nav.mapping.skeleton import Skeleton
from mono_nav.route.file import load_route, save_route

PARTS = (0, 62), (50, 112), (100, 145)  # key frames
DAY_S = 86400.0


def pass_of(route, first, end, start):
    """Those key frames, as if they had been taught by themselves from the stamp `start`."""
    tables, keys, frames = (
        Tables.of(route),
        route.key_frames[first:end].copy(),
        slice(2 * first, 2 * end - 1),
    )
    keys["frame"] -= 2 * first
    own = tables.sightings[first:end]
    often = np.bincount(np.concatenate(own)["view"]) >= 3
    columns = (
        tables._replace(sightings=[rows[often[rows["view"]]] for rows in own]).pruned().columns(keys)
    )
    stamps = route.trajectory.stamps[frames]
    part = replace(
        route,
        trajectory=Trajectory(stamps - stamps[0] + start, route.trajectory.poses[frames]),
        **columns,
    )
    return rebuilt(part, Skeleton.of(part), None)


def network_and_truths(town, starts):
    passes = [pass_of(town.route, *part, start) for part, start in zip(PARTS, starts, strict=True)]
    firsts = np.cumsum([0, *(end - first for first, end in PARTS)])
    ties = [(firsts[k] - j, firsts[k] + 12 - j) for k in (1, 2) for j in (2, 6, 10)]
    truths = [
        Trajectory(own.trajectory.stamps, town.truth.poses[2 * first : 2 * end - 1])
        for own, (first, end) in zip(passes, PARTS, strict=True)
    ]
    network = network_of(passes, ["a", "b", "c"], np.array(ties))
    return replace(network, places={"gate": tuple(passes[2].trajectory.positions[-1])}), truths


@pytest.fixture(scope="module")
def days(small):
    return network_and_truths(small, 1.7e9 + DAY_S * np.array([1, 0, 2]))


def track_of(truths, seed):
    rng = np.random.default_rng(seed)
    tracks = [receiver(truth, rng) for truth in truths]
    return GnssTrack.from_rows(
        np.vstack([np.column_stack([t.stamps, t.places, t.sigmas]) for t in tracks]), ""
    )


def error_of(network, truths):
    """The mean, if the deviations hold and the passes still meet."""
    errors = network.trajectory.positions - np.vstack([truth.positions for truth in truths])
    sigmas, keys = network.geography.placements, np.abs(errors[network.key_frames["frame"]])
    assert (keys[:, :2].max(axis=1) < 3 * sigmas["horizontal"]).all()
    assert (keys[:, 2] < 3 * sigmas["vertical"]).all()
    assert np.linalg.norm(np.diff(network.key_poses[network.ties, :3, 3], axis=1), axis=2).max() < 0.03
    return np.linalg.norm(errors[:, :2], axis=1).mean()


def test_a_pass_with_no_track_is_placed_by_its_ties_and_the_model(small, days):
    network, truths = days
    placed = georeference_network(
        network, track_of(truths[1:], 0), ORIGIN, facades_of(small.street.blocks)
    )
    assert error_of(placed.route, truths) < 0.2
    assert list(placed.passes) == [0, 1, 2]
    assert not placed.notices
    assert len(placed.route.graph.edges) == len(network.graph.edges)
    np.testing.assert_allclose(placed.route.places["gate"][:2], truths[2].positions[-1, :2], atol=0.5)


def test_a_shifted_model_is_named_for_a_network_too(small, days):
    network, truths = days
    city = displaced(facades_of(small.street.blocks), 12)
    placed = georeference_network(network, track_of(truths[:2], 1), ORIGIN, city)
    assert error_of(placed.route, truths) < 3
    assert "a: the city model and the receiver's track conflict" in placed.notices[0]


def test_one_anchor_a_pass_is_enough_even_if_all_passes_have_the_same_stamps(small, tmp_path):
    network, truths = network_and_truths(small, [0.0, 0.0, 0.0])
    save_route(network, tmp_path / "town.route")
    rows = ["x,y,lat,lon"]
    for frame in 0, 150, 260:
        place = ORIGIN.from_enu(small.truth.positions[frame] + [1, -1, 0])
        rows.append(",".join(map(str, [*small.route.trajectory.positions[frame, :2], *place[:2]])))
    (tmp_path / "anchors.csv").write_text("\n".join(rows))
    options = (
        "--anchors",
        tmp_path / "anchors.csv",
        "--origin",
        "-33.9,151.2",
        "--out",
        tmp_path / "globe.route",
    )
    assert mono_nav("georef", tmp_path / "town.route", *options) == 0
    assert error_of(load_route(tmp_path / "globe.route"), truths) < 4
    assert "Pass 3" in (tmp_path / "globe.route.html").read_text()


def test_a_track_of_no_pass_is_refused(days):
    network, truths = days
    track = track_of(truths, 2)
    with pytest.raises(InputError, match="days after"):
        georeference_network(network, replace(track, stamps=track.stamps + 9 * DAY_S), ORIGIN)
