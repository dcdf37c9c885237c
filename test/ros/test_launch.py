"""These need a full ROS installation, and some need Gazebo."""

import shutil
import subprocess

import numpy as np
import pytest

pytest.importorskip("launch_ros", reason="needs a full ROS installation")

from rcl_interfaces.srv import GetParameters
from ros.launched import Launch, beside, operating

from mono_nav.geometry.pose import invert, yaw_of
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.ros.convert.transforms import TransformReader
from mono_nav.route.file import load_route
from mono_nav.vehicle.description import Vehicle


def test_teach_and_repeat_by_service_calls_with_tf_on_the_true_pose(workspace, tmp_path):
    with operating(workspace, tmp_path, scenario="corner", seed=3, rviz="false") as operator:
        transforms, composed = TransformReader(operator), {}

        def compose():
            for stamp in list(operator.truth)[-10:]:
                if (pose := transforms.lookup("map", "base_link", stamp)) is not None:
                    composed.setdefault(stamp, pose)

        taught = operator.teach()
        operator.create_timer(0.2, compose)
        repeated = operator.repeat()
        mount = transforms.lookup("base_link", "camera_optical_frame")
        assert operator.count_publishers(operator.resolve_topic_name("cmd_vel")) == 0
        route = load_route(operator.fact("navigator", "route"))

    stamps = np.intersect1d(list(composed), repeated.stamps)
    by_tf = beside(
        route.path.points, Trajectory(stamps, np.array([composed[stamp] for stamp in stamps]))
    )
    error = np.abs(by_tf - beside(taught.positions, Trajectory(stamps, repeated.at(stamps))))
    worst = np.abs(beside(taught.positions, repeated)).max()
    print(
        f"TF is off sideways by {error.mean():.4f} m, at worst {error.max():.4f}; deviation {worst:.4f}"
    )
    assert len(stamps) > len(repeated) / 2
    assert error.max() < 0.03
    assert worst < 0.06
    assert np.allclose(mount, Vehicle().base_from_camera)
    assert "process has died" not in (tmp_path / "launch.log").read_text()


@pytest.mark.slow
def test_with_no_wheels_the_camera_owns_odom(workspace, tmp_path):
    (tmp_path / "params.yaml").write_text(
        "/**/navigator: {ros__parameters: {camera_height: 1.35}}\n"
        "/**/localizer: {ros__parameters: {max_coast: 8.0}}\n"
    )
    choices = {"odom_topic": "none", "params": tmp_path / "params.yaml", "rviz": "false"}
    with operating(workspace, tmp_path, scenario="corner", seed=3, **choices) as operator:
        transforms, odometry = TransformReader(operator), {}

        def listen():
            if operator.fact("ekf_slam", "scaled") != "True":
                odometry.update(dict.fromkeys(operator.truth))
            for stamp in list(operator.truth)[-10:]:
                if (pose := transforms.lookup("odom", "base_link", stamp)) is not None:
                    odometry.setdefault(stamp, pose)

        taught = operator.teach()
        assert operator.fact("ekf_slam", "scaled") == "False"
        assert transforms.lookup("odom", "base_link") is not None
        operator.create_timer(0.2, listen)
        repeated = operator.repeat()
        assert transforms.lookup("map", "base_link") is not None

    stamps = [stamp for stamp in repeated.stamps if odometry.get(stamp) is not None]
    ours, true = (
        invert(poses[0]) @ poses[-1]
        for poses in ([odometry[s] for s in stamps], repeated.at(np.array(stamps)))
    )
    drift, worst = np.linalg.norm((ours - true)[:3, 3]), np.abs(beside(taught.positions, repeated)).max()
    print(f"odom drifted {drift:.3f} m in {np.linalg.norm(true[:3, 3]):.1f} m; deviation {worst:.4f}")
    assert len(stamps) > len(repeated) / 2
    assert drift < 0.5
    assert worst < 0.06


@pytest.mark.slow
def test_a_path_drawn_in_a_cad_model_is_driven_with_no_teach_run(workspace, tmp_path):
    choices = {"localization": "edges", "scenario": "plant", "seed": 2, "rviz": "false"}
    with operating(workspace, tmp_path, **choices) as operator:
        transforms = TransformReader(operator)
        operator.wait(lambda: transforms.lookup("map", "base_link") is not None, "the first pose")
        driven = operator.repeat()
        operator.pause(1)
        by_tf = transforms.lookup("map", "base_link")

    worst = np.abs(beside(np.loadtxt(tmp_path / "runs" / "plant-2-path.txt"), driven)).max()
    print(f"{driven.length:.1f} m, worst deviation {worst:.4f} m")
    assert driven.length > 30
    assert worst < 0.05
    assert by_tf[:3, 3] == pytest.approx(driven.positions[-1], abs=0.03)


def test_a_node_that_refuses_its_parameters_ends_the_launch(workspace, tmp_path):
    (tmp_path / "params.yaml").write_text("/**/follower: {ros__parameters: {sped: 1.0}}")
    launch = Launch(
        workspace, tmp_path, "navigate.launch.py", params=tmp_path / "params.yaml", rviz="false"
    )
    try:
        launch.process.wait(180)
    finally:
        assert not launch.close()
    assert "did you mean 'speed'" in launch.log.read_text()


def test_a_missing_package_is_named_before_anything_starts(workspace, tmp_path, monkeypatch):
    bare = tmp_path / "bare"  # a ROS installation with none of the optional packages
    (bare / "share/ament_index/resource_index/packages").mkdir(parents=True)
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{bare}")
    launch = Launch(workspace, tmp_path, "navigate.launch.py", rviz="false")
    try:
        assert launch.process.wait(180)
    finally:
        assert not launch.close()
    assert "robot-state-publisher, or launch with urdf:=false" in launch.log.read_text()
    assert "process started" not in launch.log.read_text()


def test_the_parameter_file_outranks_the_defaults_and_not_the_arguments(
    workspace, vehicle_file, tmp_path
):
    (tmp_path / "params.yaml").write_text(
        f"/**/follower: {{ros__parameters: {{command_type: twist, vehicle: {vehicle_file}}}}}\n"
        "/**/navigator: {ros__parameters: {directory: /overruled}}\n"
    )
    choices = {
        "platform": "vehicle",
        "params": tmp_path / "params.yaml",
        "rviz": "false",
        "urdf": "false",
    }
    with operating(workspace, tmp_path, **choices) as operator:
        for node in ("follower", "navigator", "localizer", "console", "ekf_slam"):
            operator.wait(lambda node=node: operator.statuses[node].name, node)
        asked = operator.call(
            "navigator/get_parameters", GetParameters, names=["command_type", "directory"]
        )
    assert [value.string_value for value in asked.values] == ["twist", str(tmp_path / "runs")]


def test_colcon_puts_the_command_on_the_path(workspace):
    script = ". install/local_setup.bash; command -v mono-nav; mono-nav --help"
    said = subprocess.check_output(["bash", "-ec", script], cwd=workspace, text=True)
    assert said.startswith(str(workspace))
    assert "doctor" in said


def is_past_a_turn(poses):
    turned = poses[np.abs(yaw_of(poses)) > 1]
    return len(turned) and np.linalg.norm((poses[-1] - turned[0])[:3, 3]) > 7


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("gz") or shutil.which("ign")), reason="needs Gazebo")
@pytest.mark.parametrize("scenario", ["corner", "differential"])
def test_a_route_is_repeated_and_driven_back_in_gazebo(
    workspace, screen, tmp_path, monkeypatch, scenario
):
    for name in ("GZ_IP", "IGN_IP"):
        monkeypatch.setenv(name, "127.0.0.1")
    (tmp_path / "params.yaml").write_text("/**/follower: {ros__parameters: {speed: 2.0}}")
    choices = {
        "gazebo_args": "-s --render-engine ogre",
        "params": tmp_path / "params.yaml",
        "rviz": "false",
    }
    choices |= {"scenario": scenario, "seed": 2}
    with operating(workspace, tmp_path, platform="gazebo", **choices) as operator:
        taught = operator.teach(is_past_a_turn)
        for request, end in (("repeat", taught.positions[-1]), ("return", taught.positions[0])):
            driven = operator.repeat(request)
            deviation = np.abs(beside(taught.positions, driven))
            miss = np.linalg.norm(driven.positions[-1] - end)
            print(
                f"{request}, {driven.length:.1f} m: deviation {deviation.mean():.4f} m on average, "
                f"{deviation.max():.4f} at worst; it stops {miss:.3f} m from the end",
                flush=True,
            )
            assert deviation.max() <= 0.08
            assert miss < 0.3
