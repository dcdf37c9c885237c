from dataclasses import replace

import pytest

pytest.importorskip("rclpy")

from mono_nav.io.calibration import read_calibration
from mono_nav.io.sources import open_source
from mono_nav.ros import graph
from mono_nav.ros.graph import NodeSpec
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


def test_requests_that_cannot_be_met_say_why(remote, vehicle_file, tmp_path):
    remote.nodes.start([navigator(vehicle_file, tmp_path)])

    assert "camera/camera_info" in refusal(remote, "teach")
    assert "nothing has been taught" in refusal(remote, "build")
    assert "no route" in refusal(remote, "repeat")
    assert remote.call("navigator/stop").success


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"scale_source": UNSCALED}, "no metric scale"),
        ({"path": line_of([(5, 0), (4, 1.0)])}, "the vehicle needs 2.20 m"),
        ({}, "the localizer is not ready"),
    ],
)
def test_a_route_that_is_unfit_is_not_driven(
    remote, vehicle_file, teach_run, tmp_path, changes, complaint
):
    save_route(replace(load_route(teach_run / "taught.route"), **changes), tmp_path / "a.route")
    remote.nodes.start([navigator(vehicle_file, tmp_path, route=str(tmp_path / "a.route"))])
    assert complaint in refusal(remote, "repeat")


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
    choices = {
        "simulator": {"scenario": "corner", "seed": 5},
        "navigator": {"route": str(teach_run / "taught.route")},
    }
    nodes = graph.simulated(vehicle_file, tmp_path / "runs", lockstep=True)
    remote.nodes.start(node.with_parameters(choices.get(node.name, {})) for node in nodes)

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
