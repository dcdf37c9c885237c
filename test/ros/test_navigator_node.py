from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from ros.demo_runs import corner_nodes, set_parameter

from mono_nav.io.cad.obj import write_obj
from mono_nav.io.calibration.file import read_calibration
from mono_nav.io.sources.opening import open_source
from mono_nav.ros.base.node import latched
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.route.file import load_route, save_route
from mono_nav.route.route import UNSCALED
from mono_nav.sim.layout import line_of


def navigator(vehicle_file, tmp_path, **parameters):
    return NodeSpec(
        "navigator", {"vehicle": vehicle_file, "directory": str(tmp_path / "runs"), **parameters}
    )


def camera(source, teach_run):
    calibration = str(teach_run / "camera.yaml")
    return NodeSpec(
        "camera", {"source": str(source), "calibration": calibration, "rate": 20, "loop": True}
    )


def refusal(remote, request):
    response = remote.call(f"navigator/{request}")
    assert not response.success
    return response.message


def record(remote, folder, frames):
    remote.insist("navigator/teach")
    remote.wait(lambda: len(list(folder.glob("images/*.jpg"))) >= frames, "frames")


def test_requests_that_cannot_be_met_say_why(remote, vehicle_file, teach_run, tmp_path):
    remote.nodes.start([navigator(vehicle_file, tmp_path)])

    assert "camera/camera_info" in refusal(remote, "teach")
    assert "nothing has been taught" in refusal(remote, "build")
    assert "no route" in refusal(remote, "repeat")
    assert remote.call("navigator/stop").success

    route = load_route(teach_run / "taught.route")
    for name, changes, complaint in [
        ("unscaled", {"scale_source": UNSCALED}, "no metric scale"),
        ("tight", {"path": line_of([(5, 0), (4, 1.0)])}, "the vehicle needs 2.20 m"),
        ("good", {}, "the localizer is not ready"),
    ]:
        save_route(replace(route, **changes), tmp_path / f"{name}.route")
        assert set_parameter(remote, "navigator", "route", str(tmp_path / f"{name}.route")).successful
        assert complaint in refusal(remote, "repeat")

    (tmp_path / "path.txt").write_text("0 0\n3 0.1\n6 0\n")
    assert set_parameter(remote, "navigator", "target_path", str(tmp_path / "path.txt")).successful
    remote.wait(lambda: "target path of 6.0 m" in remote.statuses["navigator"].message, "the target")


def test_a_path_through_a_wall_of_the_model_is_refused_in_the_localizers_units(
    remote, vehicle_file, tmp_path
):
    wall = np.array([[10.0, -5, 0], [10, 5, 0], [10, 0, 9]])
    write_obj(model := tmp_path / "wall.obj", wall[None])
    remote.nodes.start([navigator(vehicle_file, tmp_path, model=str(model))])

    def target(metres):
        (tmp_path / "path.txt").write_text(f"0 0\n{metres} 0\n")
        return set_parameter(remote, "navigator", "target_path", str(tmp_path / "path.txt"))

    assert "would touch a wall" in target(12).reason
    assert target(6).successful
    facts = [KeyValue(key="model", value=str(model)), KeyValue(key="units", value="ft")]
    remote.create_publisher(DiagnosticStatus, "localizer/status", latched()).publish(
        DiagnosticStatus(values=facts)
    )
    remote.wait(
        lambda: "would touch a wall" in remote.statuses["navigator"].message, "the walls in feet"
    )


def test_a_teach_run_survives_a_kill(remote, vehicle_file, teach_run, tmp_path):
    remote.nodes.start([navigator(vehicle_file, tmp_path), camera(teach_run, teach_run)])
    folder = tmp_path / "runs" / "001"
    record(remote, folder, 10)
    assert "while teaching" in refusal(remote, "repeat")
    remote.nodes.processes["navigator"].kill()
    remote.nodes.processes["navigator"].wait()

    assert len(list(open_source(folder))) >= 10
    assert read_calibration(folder / "camera.yaml") == read_calibration(teach_run / "camera.yaml")


def test_a_build_that_fails_says_why_and_keeps_the_recording(remote, vehicle_file, teach_run, tmp_path):
    (tmp_path / "still").mkdir()
    (tmp_path / "still" / "0.jpg").symlink_to(teach_run / "images" / "000000.jpg")
    remote.nodes.start([navigator(vehicle_file, tmp_path), camera(tmp_path / "still", teach_run)])
    record(remote, tmp_path / "runs" / "001", 10)
    remote.insist("navigator/build")
    remote.wait(lambda: "no route was built" in remote.statuses["navigator"].message, "the failure")

    assert remote.fact("navigator", "state") == "idle"
    assert "no route was built" in refusal(remote, "repeat")
    assert len(open_source(tmp_path / "runs" / "001")) >= 10


def test_in_simulation_stop_stops_and_no_command_reaches_a_real_base(
    remote, vehicle_file, teach_run, tmp_path
):
    route = {"route": str(teach_run / "taught.route")}
    remote.nodes.start(corner_nodes(vehicle_file, tmp_path / "runs", lockstep=True, navigator=route))

    def at_rest_after(seconds):
        for _ in range(seconds):
            remote.step()
        return remote.fact("simulator", "at_rest") == "True"

    assert at_rest_after(1)
    remote.insist("navigator/repeat")
    assert not at_rest_after(2)
    assert remote.count_publishers(remote.resolve_topic_name("sim/cmd_vel")) > 0
    assert remote.count_publishers(remote.resolve_topic_name("cmd_vel")) == 0
    remote.insist("navigator/stop")
    assert at_rest_after(3)

    remote.insist("navigator/repeat")
    assert not at_rest_after(2)
    leaving = remote.nodes.processes.pop("navigator")
    leaving.terminate()
    assert leaving.wait(60) == 0
    remote.wait(lambda: remote.fact("follower", "state") == "idle", "the follower to stop")
