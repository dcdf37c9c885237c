import array
import signal
from dataclasses import replace

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, CompressedImage, Image, NavSatFix
from std_msgs.msg import String

from mono_nav.geometry.geodesy import GeoOrigin
from mono_nav.io.calibration.file import read_calibration
from mono_nav.io.sources.opening import open_source
from mono_nav.localization.localizer import Localizer
from mono_nav.ros.base.node import latched
from mono_nav.ros.convert.messages import camera_info_message, header, image_message, pose_from, seconds
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.route.file import load_route, save_route
from mono_nav.route.geography import PLACEMENT, Geography

FRAME = 60


class Bench:
    """A localizer that is shown one taught frame, in many guises. It must agree with the core."""

    def __init__(self, remote, teach_run, qos=10, compressed=False, route_file=None):
        parameters = {
            "route": str(route_file or teach_run / "taught.route"),
            "camera.compressed": compressed,
        }
        remote.nodes.start([NodeSpec("localizer", parameters)])
        self.remote, self.answers, self.stamp = remote, [], 1000.0
        (frame,) = open_source(teach_run, slice(FRAME, FRAME + 1))
        route = load_route(teach_run / "taught.route")
        self.image = frame.image
        self.expected = Localizer(route, route.camera).track(frame).map_from_base
        self.info = camera_info_message(
            read_calibration(teach_run / "camera.yaml"), header(1, "/camera")
        )
        kind, topic = (
            (CompressedImage, "camera/image_raw/compressed")
            if compressed
            else (Image, "camera/image_raw")
        )
        self.images = remote.create_publisher(kind, topic, qos)
        self._infos = remote.create_publisher(CameraInfo, "camera/camera_info", qos)
        for kind, topic in ((PoseWithCovarianceStamped, "pose"), (DiagnosticArray, "pose_lost")):
            remote.create_subscription(kind, topic, lambda message: self.answers.append(message), 100)
        remote.wait(lambda: remote.fact("localizer", "route"), "the route")

    def message(self, image=None, **changes):
        message = image_message(self.image if image is None else image, header(0, "/camera"))
        for name, value in changes.items():
            setattr(message, name, value)
        return message

    def show(self, message, stamp=None):
        """The pose, or the reason for none. Best effort may lose an image, so it is resent."""
        self.stamp += 0.125
        message.header = header(self.stamp if stamp is None else stamp, "/camera")
        for _ in range(200):
            self._infos.publish(self.info)
            self.remote.pause(0.1)
            self.images.publish(message)
            self.remote.pause(0.1)
            if self.answers and self.answers[-1].header.stamp == message.header.stamp:
                answer = self.answers[-1]
                return answer.status[0].message if isinstance(answer, DiagnosticArray) else answer
        pytest.fail("the localizer does not answer")

    def error(self, message, stamp=None):
        answer = self.show(message, stamp)
        assert not isinstance(answer, str), answer
        assert answer.header.frame_id == "map"
        return np.linalg.norm(pose_from(answer.pose.pose)[:3, 3] - self.expected[:3, 3])


@pytest.mark.parametrize("qos", [10, qos_profile_sensor_data], ids=["reliable", "best effort"])
def test_one_picture_gives_one_pose_however_it_comes(remote, teach_run, qos):
    bench = Bench(remote, teach_run, qos)
    deep = array.array("B", (bench.image.astype(int) * 16).astype(">u2").tobytes())

    assert bench.error(bench.message()) < 0.01
    assert bench.error(bench.message(np.dstack(3 * [bench.image]))) < 0.01
    assert bench.error(bench.message(encoding="mono16", is_bigendian=1, step=1024, data=deep)) < 0.01
    assert (
        bench.error(bench.message(cv2.resize(bench.image, (256, 192), interpolation=cv2.INTER_AREA)))
        < 0.03
    )


def test_a_georeferenced_route_gives_a_receivers_fix(remote, teach_run, tmp_path):
    route, origin, fixes = load_route(teach_run / "taught.route"), GeoOrigin(45.76, 3.11, 400.0), []
    placements = np.array([(0.5, 3.0)] * len(route.key_frames), PLACEMENT)
    save_route(
        replace(route, geography=Geography(origin, placements, 47.0, 4.0)), tmp_path / "globe.route"
    )
    bench = Bench(remote, teach_run, route_file=tmp_path / "globe.route")
    remote.create_subscription(NavSatFix, "localizer/fix", lambda fix: fixes.append(fix), 10)

    remote.wait(lambda: bench.show(bench.message()) and fixes, "a fix")
    point = origin.to_enu([fixes[-1].latitude, fixes[-1].longitude, fixes[-1].altitude - 47])
    np.testing.assert_allclose(point, route.trajectory.positions[FRAME], atol=0.02)
    assert fixes[-1].position_covariance[[0, 4, 8]] == pytest.approx([0.25, 0.25, 25], abs=0.01)
    bench.show(bench.message(0 * bench.image))
    remote.wait(lambda: fixes[-1].status.status == -1, "the loss of the fix")


def test_compressed_images_are_read_whatever_their_label(remote, teach_run):
    bench = Bench(remote, teach_run, compressed=True)
    png = array.array("B", cv2.imencode(".png", bench.image)[1].tobytes())
    assert bench.error(CompressedImage(format="jpeg", data=png)) < 0.01


def test_bad_input_is_answered_with_its_cause_and_the_node_lives(remote, teach_run, tmp_path):
    bench = Bench(remote, teach_run)
    calibrated, bench.info = bench.info, CameraInfo()
    assert "calibrate the camera" in bench.show(bench.message())
    bench.info = calibrated
    assert "needs a step of 512" in bench.show(bench.message(step=100))
    assert "512x300" in bench.show(bench.message(bench.image[:300]))
    assert "too little texture" in bench.show(bench.message(0 * bench.image))
    assert "no stamp" in bench.show(bench.message(), stamp=0)
    assert bench.error(bench.message()) < 0.01
    assert bench.error(bench.message(), stamp=5) < 0.01  # A bag has looped.

    (tmp_path / "damaged.route").write_bytes(b"nonsense")
    remote.create_publisher(String, "route_file", latched()).publish(
        String(data=str(tmp_path / "damaged.route"))
    )
    remote.wait(lambda: not remote.fact("localizer", "route"), "the old route to go")
    assert "is not a route" in bench.show(bench.message())


def test_when_it_falls_behind_it_takes_the_newest_frame_and_counts_the_rest(remote, teach_run):
    bench = Bench(remote, teach_run)
    bench.show(bench.message())
    process, message = remote.nodes.processes["localizer"], bench.message()
    process.send_signal(signal.SIGSTOP)
    for stamp in range(2000, 2020):
        message.header = header(stamp, "camera")
        bench.images.publish(message)
    process.send_signal(signal.SIGCONT)

    assert bench.error(message, stamp=2020) < 0.01
    used = {seconds(answer.header.stamp) for answer in bench.answers} & set(range(2000, 2020))
    assert len(used) < 5
    remote.wait(lambda: int(remote.fact("localizer", "dropped")) >= 20 - len(used), "the count of drops")
