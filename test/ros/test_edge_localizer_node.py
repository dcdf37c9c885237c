"""The edge localizer among the other nodes."""

import itertools
import json

import numpy as np
import pytest

pytest.importorskip("rclpy")

from cad_scenes import LENS, errors, photographs
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from ros.demo_runs import run_demo
from sensor_msgs.msg import Image

from mono_nav.errors import MonoNavError
from mono_nav.evaluation.offsets import offsets_from_line
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.io.cad.obj import write_obj
from mono_nav.io.calibration.file import write_calibration
from mono_nav.io.tables.trajectory import read_trajectory
from mono_nav.ros.convert.messages import header, image_message, pose_from, pose_message
from mono_nav.ros.launching import graph
from mono_nav.sim.plant import Part
from mono_nav.sim.solids import box
from mono_nav.vehicle.description import Vehicle


def test_in_a_symmetric_room_it_waits_for_the_pose_tool(remote, vehicle_file, tmp_path):
    room = [Part(box((-5, 5), (-3, 3), (0, 3))[:, ::-1], 0.8)]
    room += [Part(box((x, x + 0.6), (y, y + 0.6), (0, 3)), 0.45) for x in (-3.3, 2.7) for y in (-3, 2.4)]
    truth = from_xy_yaw(-3.0, 0.5, -0.1)
    truth[2, 3] = 0.2
    (image,) = photographs(room, [truth @ Vehicle().base_from_camera])
    write_obj(tmp_path / "room.obj", np.vstack([part.triangles for part in room]))
    write_calibration(tmp_path / "lens.yaml", LENS)
    (tmp_path / "path.txt").write_text("-3 0.5\n0 0.5\n")
    nodes = graph.navigation(vehicle_file, tmp_path)
    navigator, localizer, _ = graph.by_edges(nodes, str(tmp_path / "room.obj"), "")
    remote.nodes.start(
        [navigator, localizer.with_parameters({"camera.calibration": str(tmp_path / "lens.yaml")})]
    )

    answers, images = [], remote.create_publisher(Image, "camera/image_raw", 1)
    hints = remote.create_publisher(PoseWithCovarianceStamped, "initialpose", 1)
    kinds = (PoseWithCovarianceStamped, "pose"), (DiagnosticArray, "pose_lost")
    for kind, topic in kinds:
        remote.create_subscription(kind, topic, answers.append, 10)

    stamps = itertools.count(1)

    def show():
        stamp = next(stamps)
        while not (due := [answer for answer in answers if answer.header.stamp.sec == stamp]):
            images.publish(image_message(image, header(stamp, "camera")))
            remote.pause(0.1)
        return due[0]

    def show_while_searching():
        while isinstance(answer := show(), DiagnosticArray) and "searching" in answer.status[0].message:
            pass
        return answer

    assert "searching" in show().status[0].message
    assert "ambiguous" in show_while_searching().status[0].message
    hint = PoseWithCovarianceStamped(header=header(0, "map"))
    hint.pose.pose = pose_message(from_xy_yaw(-2.6, 0.2, 0.05))
    remote.wait(hints.get_subscription_count, "the localizer to listen")
    hints.publish(hint)
    remote.wait(lambda: "hint" in remote.statuses["localizer"].message, "the hint")
    answer = show_while_searching()
    metres, degrees = errors(pose_from(answer.pose.pose), truth)
    assert answer.header.frame_id == "map"
    assert metres < min(0.02, 3 * np.sqrt(np.reshape(answer.pose.covariance, (6, 6))[:3, :3].trace()))
    assert degrees < 0.3

    assert "CAD model" in remote.call("navigator/teach").message
    assert "target_path" in remote.call("navigator/repeat").message
    remote.configure("navigator", target_path=str(tmp_path / "path.txt"))
    remote.wait(
        lambda: "target path of 3.0 m is ready" in remote.statuses["navigator"].message, "the path"
    )
    with pytest.raises(MonoNavError, match="there is no path"):
        remote.configure("navigator", target_path="")


@pytest.mark.slow
def test_the_plant_demo_keeps_within_five_centimetres(tmp_path):
    run_demo(tmp_path, "--scenario", "plant", "--seed", "1")
    drawn, driven = (read_trajectory(tmp_path / f"{name}_truth.tum") for name in ("teach", "repeat"))
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert np.abs(offsets_from_line(drawn.positions, driven.positions)[1]).max() < 0.05
    assert driven.length > 30
    assert not summary["hinted"]
