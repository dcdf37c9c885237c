"""``mono-nav slam`` on real video."""

import json

import numpy as np
import pytest
from bags import new_bag
from command import mono_nav
from hall import MOUNT, PINHOLE
from scoring import similarity
from slam_drives import Weave, WithImu

from mono_nav import open_route
from mono_nav.geometry.pose import invert
from mono_nav.io.sources.recording import Recording
from mono_nav.io.tables.trajectory import read_trajectory
from mono_nav.io.vehicle.file import write_vehicle
from mono_nav.vehicle.description import Vehicle
from mono_nav.vision.frame import Frame


@pytest.mark.parametrize(
    ("sequence", "truth", "limit"),
    [("thermal", "reference", 0.5), ("street/teach", "truth", 1.0), ("desk", "reference", 0.08)],
)
def test_real_video_is_tracked(real_data, tmp_path, sequence, truth, limit):
    options = {
        "thermal": ["--thermal", "--mask", real_data / "thermal/mask.png"],
        "street/teach": ["--frames", "0:250"],
    }.get(sequence, [])
    camera = real_data / sequence.split("/")[0] / "camera.yaml"
    assert mono_nav("slam", real_data / sequence, "--camera", camera, "--out", tmp_path, *options) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["ok"] >= 0.95 * summary["frames"]
    assert not summary["scaled"]
    ours, theirs = (
        read_trajectory(file)
        for file in (tmp_path / "trajectory.tum", real_data / sequence / f"{truth}.tum")
    )
    shared = theirs.stamps < ours.stamps[-1] + 1e-3
    assert similarity(ours.at(theirs.stamps[shared])[:, :3, 3], theirs.positions[shared])[1] <= limit


@pytest.mark.parametrize(
    ("sequence", "frames"),
    [
        ("campus/day", ":"),
        ("quad/teach", "10:30"),
        *(
            pytest.param(sequence, ":", marks=pytest.mark.slow)
            for sequence in ("campus/aside", "house/teach", "house/repeat", "park/autumn", "quad/teach")
        ),
    ],
)
def test_other_peoples_footage_is_held_throughout(real_data, tmp_path, sequence, frames):
    camera = real_data / sequence.split("/")[0] / "camera.yaml"
    options = "--camera", camera, "--frames", frames, "--out", tmp_path
    assert mono_nav("slam", real_data / sequence, *options) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    torn = (tmp_path / "frames.csv").read_text().count("torn")
    assert (summary["restarts"], summary["ok"] + torn) == (0, summary["frames"])
    assert torn == ({"10:30": 2, ":": 4}[frames] if "quad" in sequence else 0)


def test_thermal_video_is_mapped_whole_and_localized(real_data, tmp_path):
    source, route = real_data / "thermal", tmp_path / "a.route"
    options = "--thermal", "--mask", source / "mask.png"
    assert mono_nav("map", source, "--camera", source / "camera.yaml", "--out", route, *options) == 0
    mapped = open_route(route)
    assert len(mapped.trajectory) >= 98
    assert len(mapped.gaps) == 0
    assert mono_nav("localize", route, source, "--out", tmp_path, "--frames", "0:60", *options) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["ok"] >= 57


def test_a_picture_that_comes_again_has_its_pose_until_it_has_frozen(hall, tmp_path):
    drive, camera, recording = Weave(2.0), PINHOLE.resized(320, 240), Recording(tmp_path)
    images = [hall.image(camera, drive.camera(stamp)) for stamp in np.arange(10) / 10]
    shown = np.repeat(np.arange(10), [3, 2, 4, 3, 3, 2, 4, 2, 3, 25])
    for index, picture in enumerate(shown):
        recording.add_frame(Frame(index / 30, images[picture]), camera)
    assert (
        mono_nav("slam", recording.folder, "--camera", recording.calibration_file, "--out", tmp_path)
        == 0
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["ok"], summary["restarts"]) == (len(shown) - 8, 0)
    truth = np.array([drive.camera(picture / 10)[:3, 3] for picture in shown[:-8]])
    assert similarity(read_trajectory(tmp_path / "trajectory.tum").positions[:-8], truth)[1] < 0.05


def test_odometry_needs_the_mount(real_data, tmp_path, capsys):
    options = (
        "--camera",
        real_data / "street/camera.yaml",
        "--odometry",
        real_data / "street/teach/truth.tum",
    )
    assert mono_nav("slam", real_data / "street/teach", "--out", tmp_path, *options) == 2
    assert "--vehicle" in capsys.readouterr().err


def test_odometry_gives_metres(real_data, tmp_path):
    sequence, wheels = real_data / "street/teach", tmp_path / "wheels.tum"
    stamps = (sequence / "times.txt").read_text().split()[:8]
    wheels.write_text("".join(f"{stamp} {0.86 * i} 0 0 0 0 0 1\n" for i, stamp in enumerate(stamps)))
    write_vehicle(tmp_path / "car.yaml", Vehicle())
    options = (
        "--frames",
        "0:6",
        "--vehicle",
        tmp_path / "car.yaml",
        "--odometry",
        wheels,
        "--out",
        tmp_path,
    )
    assert mono_nav("slam", sequence, "--camera", real_data / "street/camera.yaml", *options) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["scaled"]
    ahead = read_trajectory(tmp_path / "trajectory.tum").positions[:, 0]
    assert ahead[-1] - ahead[0] == pytest.approx(5 * 0.86, rel=0.03)


@pytest.mark.parametrize("place", ["topic", "file"])
def test_an_imu_gives_every_frame_metres(hall, tmp_path, place):
    drive, camera, stamps = Weave(2.0), PINHOLE.resized(320, 240), np.arange(40) / 10
    rig = WithImu(drive, np.random.default_rng(2))
    rows = np.array([[100 + stamp, *reading] for stamp, reading in rig.samples(stamps[-1])])
    np.savetxt(tmp_path / "imu.txt", rows)
    with new_bag(tmp_path / "bag") as bag:
        bag.add_static_transform(100, "base_link", "camera", MOUNT)
        bag.add_camera_info("/camera_info", 100, camera, "camera")
        for stamp in stamps:
            bag.add_image(
                "/image_raw", Frame(100 + stamp, hall.image(camera, drive.camera(stamp))), "camera"
            )
        for row in rows:
            bag.add_imu("/imu/data", row[0], row[1:])
    (tmp_path / "settings.yaml").write_text(
        json.dumps({"slam": {"imu": {"x": 0.3, "y": -0.1, "z": 0.4, "yaw": 1.5}}})
    )
    imu = {"topic": "/imu/data", "file": tmp_path / "imu.txt"}[place]
    options = "--imu", imu, "--config", tmp_path / "settings.yaml", "--out", tmp_path
    assert mono_nav("slam", tmp_path / "bag", *options) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["scaled"]
    truth = np.array([drive.camera(stamp)[:3, 3] for stamp in stamps])
    assert read_trajectory(tmp_path / "trajectory.tum").positions == pytest.approx(truth, abs=0.4)


def test_faulty_stamps_lose_no_frame_and_are_written_as_given(hall, tmp_path):
    drive, camera, times = Weave(2.0), PINHOLE.resized(320, 240), np.arange(30) / 10
    clock = 100 + times - 50 * (times > 2)
    stamps, recording = clock.copy(), Recording(tmp_path)
    stamps[6], stamps[10:13] = 1e6, stamps[13] - [0.003, 0.002, 0.001]
    for time, on_clock, stamp in zip(times, clock, stamps, strict=True):
        recording.add_frame(Frame(stamp, hall.image(camera, drive.camera(time))), camera)
        recording.add_odometry(on_clock, drive.camera(time) @ invert(MOUNT))
    (tmp_path / "car.yaml").write_text("wheelbase: 1.2\ncamera: {x: 1.0, y: 0.2, z: 1.2, pitch: 0.1}")
    options = "--camera", recording.calibration_file, "--vehicle", tmp_path / "car.yaml"
    options += "--odometry", recording.odometry_file, "--out", tmp_path
    assert mono_nav("slam", recording.folder, *options) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["ok"] == len(times)
    written = np.loadtxt(tmp_path / "trajectory.tum")
    assert written[:, 0] == pytest.approx(stamps)
    assert written[:, 1:4] == pytest.approx(np.array([drive.camera(t)[:3, 3] for t in times]), abs=0.1)
