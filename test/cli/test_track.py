"""``mono-nav track``, on rendered boxes and on ViSP's sequences."""

import csv
import json

import cv2
import numpy as np
import pytest
from cad_scenes import BOXES, LENS, SEQUENCES, VISP, errors, looking, model_of, photographs, visp_pose
from castel import castel_reference
from command import mono_nav

from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert, to_xyz_quaternion, transform
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.cad.obj import write_obj
from mono_nav.io.calibration.file import write_calibration
from mono_nav.io.tables.trajectory import read_trajectory, write_trajectory
from mono_nav.io.vehicle.file import write_vehicle
from mono_nav.vehicle.description import Vehicle

# The last step turns the camera too far to be guessed.
POSES = [looking((-1 + x, -2.2, 1.6), (0.9, 0.3, 0.4)) for x in (0, 0.1, 4.0)]
EDGES = np.array([[[0, 0, 0], [1, 0, 0]], [[0, 0, 0.6], [0, 0.8, 0.6]], [[1.8, 0, 0], [1.8, 0, 1.1]]])
PARALLEL = np.array([[[x, 0, 0], [x, 0, 0.6]] for x in (0, 1, 1.8)])


def text_of(pose):
    return " ".join(map(str, to_xyz_quaternion(pose)))


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("boxes")
    (folder / "images").mkdir()
    for index, image in enumerate(photographs(BOXES, POSES)):
        cv2.imwrite(str(folder / "images" / f"{index}.png"), image)
    write_calibration(folder / "lens.yaml", LENS)
    write_obj(folder / "m.obj", model_of(BOXES).triangles)
    write_obj(folder / "cm.obj", 100 * model_of(BOXES).triangles)
    return folder


@pytest.fixture
def track(scene, tmp_path):
    source = scene / "images", "--camera", scene / "lens.yaml", "--rate", 10, "--out", tmp_path
    return lambda *flags, model="m.obj": mono_nav("track", scene / model, *source, *flags)


def matches_file(folder, edges):
    pixels = LENS.project(transform(invert(POSES[0]), edges.reshape(-1, 3))).round()
    np.savetxt(folder / "matches.txt", np.hstack([edges.reshape(-1, 6), pixels.reshape(-1, 4)]))
    return folder / "matches.txt"


def worst_error(folder, truths):
    found = read_trajectory(folder / "trajectory.tum").poses
    return max(errors(pose, truth)[0] for pose, truth in zip(found, truths, strict=True))


def test_three_matches_start_it_and_odometry_carries_it_through_a_large_step(track, tmp_path):
    write_vehicle(tmp_path / "vehicle.yaml", Vehicle())
    odometry = np.array(POSES) @ invert(Vehicle().base_from_camera)
    odometry[2, :3, 3] += 0.15
    write_trajectory(tmp_path / "odometry.tum", Trajectory(np.arange(3) / 10, odometry))
    moving = "--vehicle", tmp_path / "vehicle.yaml", "--odometry", tmp_path / "odometry.tum"
    assert track("--matches", matches_file(tmp_path, EDGES), *moving) == 0
    assert worst_error(tmp_path, POSES) < 0.01
    rows = list(csv.DictReader((tmp_path / "frames.csv").read_text().splitlines()))
    assert all(row["status"] == "ok" and float(row["edge_distance_px"]) < 0.3 for row in rows)
    assert "The model over the frames" in (tmp_path / "report.html").read_text()


def test_a_model_in_the_wrong_units_is_named_and_the_flag_cures_it(track, tmp_path, capsys):
    start = "--initial-pose", text_of(POSES[0]), "--frames", ":2"
    assert track(*start, model="cm.obj") == 2
    assert "wrong units: it fits the image at 0.01 times its size" in capsys.readouterr().err
    assert track(*start, "--units", "cm", model="cm.obj") == 0
    assert worst_error(tmp_path, POSES[:2]) < 0.01


def test_an_object_needs_no_first_pose_but_a_site_does(track, scene, tmp_path, capsys):
    assert track("--frames", ":2") == 0
    assert worst_error(tmp_path, POSES[:2]) < 0.01
    write_obj(
        scene / "row.obj",
        np.vstack([model_of(BOXES).triangles + np.array([3 * k, 0, 0]) for k in range(5)]),
    )
    assert track(model="row.obj") == 2
    assert "the first pose is needed" in capsys.readouterr().err


def test_mistakes_are_named(track, tmp_path, capsys):
    for flags, words in (
        (lambda: ("--initial-pose", "1 2 3"), "not seven numbers"),
        (lambda: ("--initial-pose", "1 2 3 0 0 0 0"), "not a unit quaternion"),
        (lambda: ("--matches", matches_file(tmp_path, PARALLEL)), "all parallel"),
        (lambda: ("--matches", matches_file(tmp_path, EDGES[:2])), "three line matches or more"),
        (lambda: ("--camera-height", 1, "--odometry", "odom"), "--vehicle"),
    ):
        assert track(*flags()) == 2
        assert words in capsys.readouterr().err


@pytest.mark.skipif(
    not VISP.is_dir(), reason="needs Debian's visp-images-data, or VISP_INPUT_IMAGE_PATH"
)
@pytest.mark.parametrize(("name", "frames"), [("cube", 218), ("castel", 30), ("Castle-simu", 40)])
def test_the_visp_sequences_are_tracked_throughout(name, frames, tmp_path):
    model, images, intrinsics, first = SEQUENCES[name]
    write_calibration(tmp_path / "camera.yaml", Camera(640, 480, *intrinsics))
    flags = "--camera", tmp_path / "camera.yaml", "--initial-pose", text_of(visp_pose(first))
    assert mono_nav("track", VISP / model, VISP / images, *flags, "--out", tmp_path) == 0
    summary, poses = (
        json.loads((tmp_path / "summary.json").read_text()),
        read_trajectory(tmp_path / "trajectory.tum"),
    )
    assert summary["ok"] == summary["frames"] == frames
    assert summary["mean_edge_distance_px"] < 1
    if name == "cube":  # It slides on a table under a fixed camera.
        assert np.ptp(poses.positions[:, 2]) < 0.03
    if name == "castel":  # Its model is millimetres off.
        rows = csv.DictReader((tmp_path / "frames.csv").read_text().splitlines())
        for row, pose, truth in zip(rows, poses.poses, castel_reference(), strict=True):
            assert errors(pose, truth)[0] < min(3 * float(row["position_sigma"]), 0.035)
    if name == "Castle-simu":
        truths = map(visp_pose, sorted((VISP / first).parent.iterdir()))
        assert np.median([errors(*pair)[0] for pair in zip(poses.poses, truths, strict=True)]) < 0.005
