import json

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("rosbags")

from bags import new_bag
from ros.launched import Launch

from mono_nav.cli.main import main
from mono_nav.io.calibration.file import read_calibration
from mono_nav.io.sources.opening import open_source
from mono_nav.ros.launching.platforms import ReplayArguments, replay_nodes


def mono_nav(*arguments):
    assert main(list(map(str, arguments))) == 0


def write_bag(folder, frames, camera):
    with new_bag(folder) as bag:
        for frame in frames:
            bag.add_camera_info("/front/camera_info", frame.stamp, camera, "front")
            bag.add_image("/front/image_raw", frame, "front")


def worst_difference(one, other):
    poses = [np.loadtxt(folder / "trajectory.tum") for folder in (one, other)]
    assert np.allclose(poses[0][:, 0], poses[1][:, 0], rtol=0, atol=1e-5)
    return np.linalg.norm(poses[0][:, 1:4] - poses[1][:, 1:4], axis=1).max()


def test_a_recorded_demo_is_replayed_as_it_is_localized_and_evaluated(
    remote, corner_demo, teach_run, vehicle_file, tmp_path
):
    source, route = open_source(corner_demo / "bag", slice(-100, -60)), teach_run / "taught.route"
    write_bag(tmp_path / "bag", source, source.calibration().camera)
    arguments = ReplayArguments(
        bag=str(tmp_path / "bag"), route=str(route), out=str(tmp_path / "replay"), pace=0
    )
    remote.nodes.start(replay_nodes(arguments, vehicle_file))
    assert remote.nodes.processes["replay"].wait(180) == 0
    mono_nav("localize", route, tmp_path / "bag", "--out", tmp_path / "localize")
    assert worst_difference(tmp_path / "replay", tmp_path / "localize") < 0.001

    truth = f"{corner_demo}/bag:/sim/true_pose"
    mono_nav(
        "evaluate",
        tmp_path / "replay",
        "--truth",
        truth,
        "--vehicle",
        vehicle_file,
        "--route",
        route,
        "--out",
        tmp_path / "errors",
    )
    figures = json.loads((tmp_path / "errors" / "summary.json").read_text())
    assert figures["poses"] == figures["ok"] == 40
    assert figures["lateral_max_m"] < 0.02


def test_real_video_under_ros2_launch(workspace, real_data, tmp_path):
    street, route = real_data / "street", tmp_path / "street.route"
    camera = next(street.rglob("camera.yaml"))
    mono_nav(
        "map",
        street / "teach",
        "--camera",
        camera,
        "--frames",
        "100:230",
        "--path-length",
        75.4,
        "--out",
        route,
    )
    mono_nav("localize", route, street / "repeat", "--out", tmp_path / "localize")
    write_bag(tmp_path / "bag", open_source(street / "repeat"), read_calibration(camera))
    launch = Launch(
        workspace,
        tmp_path,
        "replay.launch.py",
        bag=tmp_path / "bag",
        route=route,
        out=tmp_path / "replay",
    )
    try:
        assert launch.process.wait(600) == 0
    finally:
        assert not launch.close()

    print(f"worst difference {worst_difference(tmp_path / 'replay', tmp_path / 'localize'):.6f} m")
    assert len(np.loadtxt(tmp_path / "replay" / "trajectory.tum")) == 66
    assert worst_difference(tmp_path / "replay", tmp_path / "localize") < 0.01
    assert "<img" in (tmp_path / "replay" / "report.html").read_text()
