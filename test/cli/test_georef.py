"""``georef``, and what the other verbs do with its route."""

import csv
import json

import cv2
import numpy as np
import pytest
from command import mono_nav
from hall import FISHEYE
from routes import contents

from mono_nav.evaluation.overlay import Overlay
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.geodesy import GeoOrigin
from mono_nav.geometry.pose import BODY_FROM_OPTICAL, from_xy_yaw, invert, transform
from mono_nav.georef.facades import Facades
from mono_nav.io.gnss.anchors import read_anchors
from mono_nav.route.file import load_route, save_route

ORIGIN = GeoOrigin(-33.9, -70.6)
GLOBE_FROM_HALL = from_xy_yaw(30.0, -20.0, 2.0)


def place(route, frame):
    return ORIGIN.from_enu(transform(GLOBE_FROM_HALL, route.trajectory.positions[frame]))[:2]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, hall_route, hall_frames):
    folder = tmp_path_factory.mktemp("georef")
    save_route(hall_route, folder / "hall.route")
    rows = [f"{k};{';'.join(map(str, place(hall_route, k)))};0.2" for k in (0, 20, len(hall_frames) - 1)]
    (folder / "anchors.csv").write_text(
        "\n".join(["Frame;Lat;Lon;Accuracy", "-;deg;deg;[m]", *rows]).replace(".", ",")
    )
    (folder / "drive").mkdir()
    for index, frame in enumerate(hall_frames[10:20]):
        cv2.imwrite(str(folder / "drive" / f"{index}.png"), frame.image)
    before = (folder / "hall.route").read_bytes()
    options = "--anchors", folder / "anchors.csv", "--origin", "-33.9,-70.6"
    assert mono_nav("georef", folder / "hall.route", *options, "--out", folder / "globe.route") == 0
    assert (folder / "hall.route").read_bytes() == before
    return folder


def test_localize_gives_degrees_and_draws_annotations(folder, hall_route, tmp_path):
    point = transform(hall_route.trajectory.poses[10], np.array([0.5, -0.3, 3.0]))
    x, y, z = transform(GLOBE_FROM_HALL, point)
    (tmp_path / "notes.csv").write_text(f"name,x,y,z\nvalve,{x},{y},{z}\n")
    options = "--rate", 10, "--independent", "--overlay", tmp_path / "notes.csv", "--out", tmp_path
    assert mono_nav("localize", folder / "globe.route", folder / "drive", *options) == 0
    rows = list(csv.DictReader((tmp_path / "frames.csv").read_text().splitlines()))
    found = [[float(row["latitude"]), float(row["longitude"])] for row in rows]
    np.testing.assert_allclose(found, [place(hall_route, k) for k in range(10, 20)], atol=2e-7, rtol=0)
    assert all(0.1 < float(row["place_sigma"]) < 1 for row in rows)
    u, v = FISHEYE.project(transform(invert(hall_route.trajectory.poses[10]), point[None]))[0].round()
    blue, _, red = cv2.imread(str(tmp_path / "overlay/000000.jpg"))[int(v), int(u)].astype(int)
    assert red - blue > 150


def test_export_writes_longitude_first(folder, hall_route, tmp_path, capsys):
    assert (
        mono_nav("export", folder / "globe.route", "--format", "geojson", "--out", tmp_path / "a") == 0
    )
    line, first, *_ = json.loads((tmp_path / "a").read_text())["features"]
    assert line["geometry"]["type"] == "LineString"
    np.testing.assert_allclose(
        first["geometry"]["coordinates"], place(hall_route, 0)[::-1], atol=2e-7, rtol=0
    )
    assert mono_nav("export", folder / "hall.route", "--format", "geojson", "--out", tmp_path / "b") == 2
    assert "georef" in capsys.readouterr().err


def test_an_update_keeps_the_place_on_the_globe(folder, tmp_path):
    assert (
        mono_nav(
            "update", folder / "globe.route", folder / "drive", "--rate", 10, "--out", tmp_path / "a"
        )
        == 0
    )
    old, new = (
        contents(load_route(file))["geography"] for file in (folder / "globe.route", tmp_path / "a")
    )
    assert new["origin"]["latitude"] == -33.9
    np.testing.assert_equal(new, old)


def test_anchors_by_stamp_frame_or_position_agree(hall_route, tmp_path):
    frames = hall_route.trajectory
    for names, cells in (("stamp", frames.stamps[:, None]), ("x,y", frames.positions[:, :2])):
        rows = [",".join(map(str, [*cells[k], *place(hall_route, k)])) for k in (3, 30)]
        (tmp_path / "a.csv").write_text("\n".join([f"{names},latitude,longitude", *rows]))
        np.testing.assert_allclose(
            read_anchors(tmp_path / "a.csv", hall_route).stamps, frames.stamps[[3, 30]]
        )


@pytest.mark.parametrize(
    ("anchors", "options", "cause"),
    [
        ("frame,lat,lon\n0,45,3\n", [], "two anchors or more"),
        ("frame,lat,lon\n0,45,3\n9000,45.001,3\n", [], "a frame from 0 to"),
        ("lat,lon\n45,3\n45.001,3\n", [], "where on the route"),
        ("frame,lat,lon\n0,45,3\n40,95,3\n", [], "not a latitude"),
        ("frame,lat,lon\n0,45,3\n40,45.001,3\n", [], "times as large"),
        ("", ["--origin", "north"], "not a place"),
        ("", ["--crs", "local"], "needs --origin"),
        ("", ["--out", "hall.route"], "keeps the old route"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(folder, monkeypatch, capsys, anchors, options, cause):
    monkeypatch.chdir(folder)
    (folder / "bad.csv").write_text(anchors)
    assert mono_nav("georef", "hall.route", "--anchors", "bad.csv", "--out", "new.route", *options) == 2
    assert cause in capsys.readouterr().err
    assert not (folder / "new.route").exists()


def test_a_wall_hides_the_one_behind_it():
    camera = Camera(200, 200, 100.0, 100.0, 100.0, 100.0)
    ends = np.array([[[10.0, 4], [10, -4]], [[20, 4], [20, -4]]])
    overlay = Overlay(Facades(ends, np.array([[0.0, 6], [0, 6]]), np.arange(2)))
    drawn = overlay.drawn(np.zeros((200, 200), np.uint8), camera, BODY_FROM_OPTICAL, -2.0).any(axis=2)
    assert drawn[100, [60, 140]].all()
    assert not drawn[65:115, 65:135].any()
