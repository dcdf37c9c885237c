"""All that release 0.1.0 offered outside ROS is still there, and its files still open."""

import csv
from contextlib import redirect_stdout

import cv2
import numpy as np
import pytest
from cad_scenes import BOXES, LENS, looking, model_of, photographs
from command import mono_nav
from hall import drive
from release import RELEASE, broken, of_folder, of_settings, of_verb

from mono_nav.cli.main import _parser
from mono_nav.geometry.pose import to_xyz_quaternion
from mono_nav.io.cad.obj import write_obj
from mono_nav.io.calibration.file import write_calibration
from mono_nav.io.settings_file import AllSettings, read_settings
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.route.file import load_route
from mono_nav.vehicle.description import Vehicle

VERBS = "calibrate demo doctor evaluate export georef info localize map slam track update".split()  # noqa: SIM905
ROUTE, RECORDING = RELEASE / "taught.route", RELEASE / "recording"
GLOBE = RELEASE.parent / "format-1-georeferenced.route"
RUN = f"{RECORDING} --camera {RECORDING}/camera.yaml --config {RELEASE}/settings.yaml"
ODOMETRY = f"--vehicle {RELEASE}/vehicle.yaml --odometry {RECORDING}/odometry.tum"
COMMANDS = {
    "map": f"map {RUN} {ODOMETRY} --out out/new.route",
    "update": f"update {ROUTE} {RUN} --out out/new.route",
    "localize": f"localize {ROUTE} {RUN} --out out",
    "localize-on-globe": f"localize {GLOBE} {RUN} --frames :3 --out out",
    "slam": f"slam {RUN} {ODOMETRY} --out out",
    "track": "track boxes.obj boxes --camera lens.yaml --rate 10 --initial-pose {pose} --out out",
    "georef": f"georef {ROUTE} --anchors anchors.csv --out out/globe.route",
    "evaluate": f"evaluate {ROUTE} --truth {RECORDING}/odometry.tum --align se3 --out out",
    "export-colmap": f"export {ROUTE} --format colmap --out out",
    "export-geojson": f"export {GLOBE} --format geojson --out out/route.geojson",
    "info-route": f"info {ROUTE} --json",
    "info-source": f"info {RECORDING} --json",
    "info-calibration": f"info {RECORDING}/camera.yaml --json",
}


def verb_parser(verb):
    return _parser(verb)._subparsers._group_actions[0].choices[verb]


def output_of(name, folder):
    """Run a command in `folder`, which is the working directory."""
    pose = looking((-1, -2.2, 1.6), (0.9, 0.3, 0.4))
    if name == "track":
        (folder / "boxes").mkdir()
        cv2.imwrite("boxes/0.png", photographs(BOXES, [pose])[0])
        write_calibration(folder / "lens.yaml", LENS)
        write_obj(folder / "boxes.obj", model_of(BOXES).triangles)
    (folder / "anchors.csv").write_text("frame,lat,lon,accuracy\n0,45,3,0.05\n11,45.0000297,3,0.05\n")
    (folder / "out").mkdir()
    words = COMMANDS[name].replace("{pose}", ",".join(map(str, to_xyz_quaternion(pose)))).split()
    with (
        open("out/printed.json" if "--json" in words else "printed", "w") as file,
        redirect_stdout(file),
    ):
        assert mono_nav(*words) == 0
    return folder / "out"


@pytest.mark.parametrize("verb", VERBS)
def test_a_verb_keeps_its_flags(verb):
    assert broken(f"verb {verb}", of_verb(verb_parser(verb))) == []


def test_the_settings_and_the_vehicle_file_keep_their_names():
    assert broken("setting", of_settings(AllSettings())) == []
    assert broken("vehicle", of_settings(Vehicle())) == []
    assert read_settings(RELEASE / "settings.yaml").mapping.corners == 1600
    assert read_vehicle(RELEASE / "vehicle.yaml").base_from_camera[:3, 3] == pytest.approx([1, 0.2, 1.2])


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_writes_the_same_files_and_columns(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert broken(f"output {name}", of_folder(output_of(name, tmp_path))) == []


def test_its_route_opens_whole_and_a_later_pass_is_localized_on_it(hall, tmp_path):
    route = load_route(ROUTE)
    counts = len(route.trajectory), len(route.key_frames), len(route.landmarks), len(route.views)
    assert counts == (12, 5, 391, 426)
    assert route.path.length == pytest.approx(3.3, abs=0.02)
    later = drive([0.6, 0.9, 1.2], lateral=0.2, yaw=0.03)
    for index, frame in enumerate(hall.frames(route.camera, later)):
        cv2.imwrite(str(tmp_path / f"{index}.png"), frame.image)
    assert mono_nav("localize", ROUTE, tmp_path, "--rate", 10, "--out", tmp_path / "out") == 0
    rows = csv.DictReader((tmp_path / "out/frames.csv").read_text().splitlines())
    found = [[float(row[name]) for name in ("s", "lateral", "heading")] for row in rows]
    np.testing.assert_allclose(found, [[s, 0.2, 0.03] for s in (0.6, 0.9, 1.2)], atol=0.02)


def test_its_recording_opens_whole_and_is_mapped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    route = load_route(output_of("map", tmp_path) / "new.route")
    np.testing.assert_allclose(route.trajectory.stamps, 100 + 0.1 * np.arange(12))
    assert route.path.length == pytest.approx(3.3, abs=0.02)
