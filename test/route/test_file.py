import os
import resource
import signal
import sqlite3
import zlib
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hall import MOUNT, drive
from routes import contents

from mono_nav.errors import OutputError, RouteError
from mono_nav.localization.localizer import Localizer
from mono_nav.mapping.network.passes import network_of, passes_of
from mono_nav.route.file import FORMAT_VERSION, load_route, save_route


@pytest.fixture
def file(hall_route, tmp_path):
    path = tmp_path / "un été? #1.route"
    save_route(hall_route, path)
    return path


def test_a_route_comes_back_whole(hall_route, file):
    np.testing.assert_equal(contents(load_route(file)), contents(hall_route))
    assert os.listdir(file.parent) == [file.name]


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_route_of_each_format_still_localizes(version, hall):
    route = load_route(Path(__file__).parents[1] / "data" / f"format-{version}.route")
    (frame,) = hall.frames(route.camera, drive([1.5], lateral=0.2))
    fix = Localizer(route, route.camera, MOUNT).track(frame)
    np.testing.assert_allclose([fix.s, fix.lateral, fix.heading], [1.5, 0.2, 0], atol=0.02)


def test_damage_is_never_read_as_another_route(hall_route, file):
    whole, rng, refused = file.read_bytes(), np.random.default_rng(0), 0
    for place in [
        *rng.integers(0, len(whole), 30),
        *rng.integers(0, 200, 20),
        *rng.integers(7000, 8192, 10),
    ]:
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 0x24]) + whole[place + 1 :])
        try:
            np.testing.assert_equal(contents(load_route(file)), contents(hall_route))
        except RouteError:
            refused += 1
    assert refused > 30


@pytest.mark.parametrize("kept", [0, 0.01, 0.5, 0.99])
def test_a_cut_off_route_is_refused(file, kept):
    os.truncate(file, int(kept * file.stat().st_size))
    with pytest.raises(RouteError, match="damaged"):
        load_route(file)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 99", "format 99.*upgrade"),
        ("DELETE FROM blocks WHERE name = 'path'", "missing"),
    ],
)
def test_a_newer_or_partial_route_is_refused_by_name(file, change, message):
    with closing(sqlite3.connect(file)) as database, database:
        database.execute(change)
    with pytest.raises(RouteError, match=message):
        load_route(file)


def test_a_route_that_needs_a_later_feature_is_refused_by_its_name(file):
    with closing(sqlite3.connect(file)) as database, database:
        (header,) = database.execute("SELECT json FROM header").fetchone()
        header = header.replace('"needs": []', '"needs": ["junctions"]')
        database.execute("UPDATE header SET json = ?, crc = ?", (header, zlib.crc32(header.encode())))
    with pytest.raises(RouteError, match=r"junctions.*upgrade"):
        load_route(file)


def test_running_out_of_room_leaves_the_old_route(hall_route, file):
    before, limits = file.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2, limits[1]))
    try:
        with pytest.raises(OutputError, match="cannot write"):
            save_route(hall_route, file)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert file.read_bytes() == before
    assert os.listdir(file.parent) == [file.name]


def test_a_georeferenced_route_of_format_1_keeps_its_place():
    route = load_route(Path(__file__).parents[1] / "data" / "format-1-georeferenced.route")
    assert (route.geography.origin.latitude, route.geography.origin.height) == (45.76, 400.0)
    assert route.geography.placements.tolist() == [(0.5, 30.0)] * len(route.key_frames)


def test_a_network_comes_back_whole_with_its_places(hall_route, file):
    network = network_of([hall_route, hall_route], ["one", "two"], [[0, len(hall_route.key_frames)]])
    network = replace(network, places={"quai n° 2": (1.0, 2.0, 0.0)})
    save_route(network, file)
    np.testing.assert_equal(contents(load_route(file)), contents(network))
    for own in passes_of(load_route(file)):
        np.testing.assert_equal(contents(own), contents(hall_route))
