import csv
import json
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from command import mono_nav
from hall import FISHEYE, PINHOLE

from mono_nav.geometry.pose import from_xyz_quaternion, transform
from mono_nav.io.calibration.file import read_calibration, write_calibration
from mono_nav.io.tables.trajectory import read_trajectory
from mono_nav.route.file import load_route, save_route


@pytest.fixture(scope="module")
def files(hall_frames, hall_route, tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    for name, frames in (("drive", hall_frames[:12]), ("parked", hall_frames[:1] * 6)):
        (folder / name).mkdir()
        for index, frame in enumerate(frames):
            cv2.imwrite(str(folder / name / f"{index}.png"), frame.image)
        np.savetxt(folder / name / "times.txt", 100 + 0.1 * np.arange(len(frames)))
    write_calibration(folder / "camera.yaml", FISHEYE)
    write_calibration(folder / "other.yaml", PINHOLE.resized(640, 360))
    save_route(hall_route, folder / "hall.route")
    (folder / "cut.route").write_bytes((folder / "hall.route").read_bytes()[:50000])
    (folder / "junk.mp4").write_bytes(b"junk" * 100)
    (folder / "settings.yaml").write_text("mapping:\n  cornres: 900\n")
    return folder


@pytest.fixture(autouse=True)
def _among_the_files(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "<b>é &"))


def test_map_then_info_then_export(capsys):
    assert (
        mono_nav("map", "drive", "--camera", "camera.yaml", "--path-length", 3.3, "--out", "new/a.route")
        == 0
    )
    capsys.readouterr()
    assert mono_nav("info", "new/a.route", "--json") == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["frames"], facts["scaled"], facts["length"]) == (
        12,
        True,
        pytest.approx(3.3, abs=0.01),
    )
    assert mono_nav("export", "new/a.route", "--format", "tum", "--out", "a.tum") == 0
    np.testing.assert_allclose(
        read_trajectory("a.tum").poses, load_route("new/a.route").trajectory.poses, atol=1e-6
    )


def test_a_lens_that_map_estimated_is_exported_for_the_next_drive(capsys):
    assert mono_nav("map", "drive", "--out", "a.route", "--report") == 0
    assert "estimated from the drive; the drive turns too little to fix it" in capsys.readouterr().out
    assert Path("a.route.html").exists()
    assert mono_nav("export", "a.route", "--format", "calibration", "--out", "lens.yaml") == 0
    assert read_calibration(Path("lens.yaml")).matches(load_route("a.route").refined_camera)
    assert mono_nav("info", "a.route", "--json") == 0
    lens = json.loads(capsys.readouterr().out)["lens"]
    assert (lens["source"], lens["fixed_by_the_drive"]) == ("estimated", False)


def test_localize_writes_a_row_for_every_frame_and_a_pose_only_where_it_has_one(tmp_path):
    cv2.imwrite("drive/5.png", np.zeros((300, 400), np.uint8))
    assert mono_nav("localize", tmp_path / "<b>é &" / "hall.route", "drive", "--out", tmp_path) == 0
    rows = list(csv.DictReader((tmp_path / "frames.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["ok"] * 5 + ["lost"] + ["ok"] * 6
    assert "texture" in rows[5]["reason"]
    assert float(rows[10]["s"]) == pytest.approx(3.0, abs=0.02)
    assert 0 < float(rows[10]["lateral_sigma"]) < 0.01
    assert len(read_trajectory(tmp_path / "trajectory.tum")) == 11
    assert json.loads((tmp_path / "summary.json").read_text())["lost"] == 1
    report = (tmp_path / "report.html").read_text()
    assert report.count("data:image/png") == 4
    assert "&lt;b&gt;é &amp;" in report


def test_the_colmap_model_reprojects_its_own_points(hall_route, tmp_path):
    assert mono_nav("export", "hall.route", "--format", "colmap", "--out", tmp_path) == 0
    assert (tmp_path / "cameras.txt").read_text().startswith("1 OPENCV_FISHEYE 400 300 ")
    header, seen = (line.split() for line in (tmp_path / "images.txt").read_text().splitlines()[6:8])
    points = {
        row[0]: row for row in map(str.split, (tmp_path / "points3D.txt").read_text().splitlines())
    }
    camera_from_map = from_xyz_quaternion(np.array(header[5:8] + header[2:5] + header[1:2], float))
    places = np.array([points[name][1:4] for name in seen[2::3]], float)
    pixels = hall_route.refined_camera.project(transform(camera_from_map, places)) + 0.5
    assert np.median(np.abs(pixels - np.array([seen[::3], seen[1::3]], float).T)) < 0.15
    assert ("4", "0") in zip(points[seen[2]][8::2], points[seen[2]][9::2], strict=True)


def test_the_point_cloud_holds_the_landmarks_and_the_path(hall_route, tmp_path):
    assert mono_nav("export", "hall.route", "--format", "ply", "--out", tmp_path / "a.ply") == 0
    header, body = (tmp_path / "a.ply").read_bytes().split(b"end_header\n", 1)
    points = np.frombuffer(body, [("xyz", "<f8", 3), ("rgb", "u1", 3)])["xyz"]
    assert f"element vertex {len(points)}\n".encode() in header
    np.testing.assert_array_equal(
        points, np.vstack([hall_route.landmarks["position"], hall_route.path.points])
    )


@pytest.mark.parametrize(
    ("name", "fact"), [("drive", "image folder"), ("camera.yaml", "equidistant"), ("drive/0.png", "400")]
)
def test_info_recognises_a_file(name, fact, capsys):
    assert mono_nav("info", name) == 0
    assert fact in capsys.readouterr().out


MAP = "map drive --camera camera.yaml --out hall.route"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (MAP.replace("drive", "nowhere"), "nowhere does not exist"),
        (MAP.replace("drive", "junk.mp4"), "not a video"),
        (MAP.replace("drive", "parked"), "no usable motion"),
        (MAP.replace("camera.yaml", "other.yaml"), "400x300, but the calibration is for 640x360"),
        (MAP.replace("camera.yaml", "none.yaml"), "cannot read none.yaml"),
        (MAP.replace("camera.yaml", "hall.route"), "not a text file"),
        (MAP.replace("hall.route", "camera.yaml"), "is not a route"),
        (MAP.replace("hall.route", "drive"), "is a folder"),
        (f"{MAP} --frames 50:60", "has 12 frames"),
        (f"{MAP} --frames 5", "such as 100:230"),
        (f"{MAP} --path-length -3", "above zero"),
        (f"{MAP} --rate 0", "above zero"),
        (f"{MAP} --config settings.yaml", "did you mean 'corners'"),
        (f"{MAP} --odometry drive/times.txt", "line 1"),
        (f"{MAP} --mask camera.yaml", "not an image"),
        ("localize cut.route drive --out out", "damaged"),
        ("localize none.route drive --out out", "does not exist"),
        ("localize hall.route drive --out camera.yaml", "not a writable folder"),
        ("export hall.route --format tum --out hall.route", "would be lost"),
        ("info cut.route", "damaged"),
    ],
)
def test_a_mistake_gets_a_short_message_and_harms_nothing(command, cause, files, capfd, tmp_path):
    assert mono_nav(*command.split()) == 2
    message = capfd.readouterr().err
    assert cause in message
    assert len(message.splitlines()) <= 2
    for name in ("hall.route", "camera.yaml"):
        assert (tmp_path / "<b>é &" / name).read_bytes() == (files / name).read_bytes()


@pytest.mark.parametrize("verb", [[], ["map"], ["localize"], ["demo"]])
def test_help_imports_nothing_heavy(verb):
    command = [sys.executable, "-X", "importtime", "-m", "mono_nav", *verb, "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "usage: mono-nav" in run.stdout
    assert "numpy" not in run.stderr


def test_update_writes_the_next_revision_and_never_over_the_old(files, capfd):
    assert mono_nav("update", "hall.route", "drive", "--out", "./hall.route") == 2
    assert "keeps the old route" in capfd.readouterr().err
    assert mono_nav("update", "hall.route", "drive", "--out", "next.route") == 0
    old, new = load_route("hall.route"), load_route("next.route")
    assert (old.revision, new.revision) == (0, 1)
    np.testing.assert_array_equal(
        new.sightings_of(len(new.key_frames) - 1)["pixel"],
        old.sightings_of(len(old.key_frames) - 1)["pixel"],
    )
