"""The accuracy that the project claims on real video, through the command line."""

import json

import numpy as np
import pytest
from command import mono_nav
from scoring import lateral_errors, rms_error, similarity
from town import horizontal_error

from mono_nav.io.tables.trajectory import read_trajectory
from mono_nav.route.file import load_route


def mapped(data, folder, sequence, *options):
    route, camera = folder / "real.route", data / sequence.split("/")[0] / "camera.yaml"
    assert mono_nav("map", data / sequence, "--camera", camera, "--out", route, *options) == 0
    return route


def localized(route, source, folder, *options):
    assert mono_nav("localize", route, source, "--out", folder, *options) == 0
    return json.loads((folder / "summary.json").read_text())["ok"]


@pytest.fixture(scope="module")
def stretch(real_data, tmp_path_factory):
    options = "--frames", "100:230", "--path-length", 75.4
    return mapped(real_data, tmp_path_factory.mktemp("stretch"), "street/teach", *options)


@pytest.fixture(scope="module")
def street(real_data, tmp_path_factory):
    return mapped(real_data, tmp_path_factory.mktemp("street"), "street/teach")


@pytest.fixture(scope="module")
def on_the_globe(real_data, street):
    data, route = real_data / "street", street.with_name("globe.route")
    options = "--city", data / "buildings.geojson", "--gnss", data / "teach/gnss.gpx"
    assert (
        mono_nav("georef", street, *options, "--origin", "48.983990757,8.392460724", "--out", route) == 0
    )
    return route


@pytest.mark.parametrize(("name", "frames", "limit_m"), [("stretch", 130, 0.22), ("street", 700, 4.1)])
def test_the_street_is_mapped_unbroken(real_data, request, name, frames, limit_m):
    trajectory = load_route(request.getfixturevalue(name)).trajectory
    assert len(trajectory) == frames
    assert rms_error(trajectory, read_trajectory(real_data / "street/teach/truth.tum")) <= limit_m


@pytest.mark.parametrize("name", ["stretch", "street"])
def test_a_second_pass_agrees_with_the_reference(real_data, request, tmp_path, name):
    route = request.getfixturevalue(name)
    assert localized(route, real_data / "street/repeat", tmp_path) >= 64
    teach, repeat = (
        read_trajectory(real_data / f"street/reference/{n}.tum") for n in ("teach", "repeat")
    )
    errors = lateral_errors(
        load_route(route).trajectory, teach, read_trajectory(tmp_path / "trajectory.tum"), repeat
    )
    assert errors[:, 0].std() <= 0.02


def test_the_city_model_puts_the_street_within_a_metre(real_data, on_the_globe):
    truth = read_trajectory(real_data / "street/teach/truth.tum")
    assert horizontal_error(load_route(on_the_globe).trajectory, truth) <= 1.0


def test_the_corrected_street_is_repeated_as_well_and_from_lone_photographs(
    real_data, street, on_the_globe, tmp_path
):
    teach, repeat = (
        read_trajectory(real_data / f"street/reference/{n}.tum") for n in ("teach", "repeat")
    )
    found, spreads = [], []
    for route, options in ((street, []), (on_the_globe, []), (on_the_globe, ["--independent"])):
        assert localized(route, real_data / "street/repeat", tmp_path, *options) == 66
        found.append(read_trajectory(tmp_path / "trajectory.tum"))
        spreads.append(
            lateral_errors(load_route(route).trajectory, teach, found[-1], repeat)[:, 0].std()
        )
    print(f"lateral deviations {spreads}")
    assert spreads[1] <= spreads[0] + 0.001
    assert np.linalg.norm(found[2].positions - found[1].positions, axis=1).max() <= 0.3
    other = real_data / "stereo/teach", tmp_path, "--camera", real_data / "stereo/camera.yaml"
    assert localized(on_the_globe, *other, "--independent") == 0


def test_the_right_camera_repeats_the_left(real_data, tmp_path):
    route = mapped(real_data, tmp_path, "stereo/teach", "--path-length", 59.86)
    assert localized(route, real_data / "stereo/repeat", tmp_path) == 51
    teach, repeat = (read_trajectory(real_data / f"stereo/{n}/truth.tum") for n in ("teach", "repeat"))
    errors = lateral_errors(
        load_route(route).trajectory, teach, read_trajectory(tmp_path / "trajectory.tum"), repeat
    )
    assert abs(errors[:, 0].mean()) <= 0.015
    assert errors[:, 0].std() <= 0.01
    assert errors[:, 1].std() <= 0.05


def test_other_streets_are_never_placed(real_data, stretch, street, tmp_path):
    assert (
        localized(
            street, real_data / "stereo/repeat", tmp_path, "--camera", real_data / "stereo/camera.yaml"
        )
        == 0
    )
    assert localized(stretch, real_data / "street/teach", tmp_path, "--frames", "280::7") == 0


def test_the_same_defaults_map_a_hand_held_wide_angle_camera(real_data, tmp_path):
    trajectory = load_route(mapped(real_data, tmp_path, "desk")).trajectory
    assert len(trajectory) == 600
    assert rms_error(trajectory, read_trajectory(real_data / "desk/reference.tum")) <= 0.08


def test_the_cameras_height_gives_the_scale_and_removes_its_drift(real_data, tmp_path):
    trajectory = load_route(
        mapped(real_data, tmp_path, "street/teach", "--camera-height", 1.65)
    ).trajectory
    truth = read_trajectory(real_data / "street/teach/truth.tum")
    scale, error = similarity(trajectory.positions, truth.at(trajectory.stamps)[:, :3, 3])
    assert error <= 2.0
    assert abs(scale - 1) <= 0.04
