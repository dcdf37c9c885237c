"""The subscriptions to a real robot's drivers. The test's own node has them, and plays the drivers."""

import array
import time

import numpy as np
import pytest
import yaml

pytest.importorskip("rclpy")

from hall import PINHOLE
from nav_msgs.msg import Odometry
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image

from mono_nav.geometry.pose import from_xy_yaw, invert
from mono_nav.io.calibration.file import write_calibration
from mono_nav.ros.base import subscriptions, topics
from mono_nav.ros.base.map_to_odom import OdometryCorrection
from mono_nav.ros.convert.camera_input import CameraInput, CameraInputSettings
from mono_nav.ros.convert.messages import camera_info_message, header, image_message, pose_message
from mono_nav.ros.convert.odometry_input import OdometryInput, StatedErrors
from mono_nav.ros.convert.transforms import HAS_TF, TransformReader, TransformSender
from mono_nav.ros.launching.graph import NodeSpec

PICTURE = np.zeros((PINHOLE.height, PINHOLE.width), np.uint8)
RECTIFIED = [250.0, 0, 199, -30, 0, 250, 151, 0, 0, 0, 1, 0]  # of a stereo pair's right camera
needs_tf = pytest.mark.skipif(not HAS_TF, reason="needs tf2_ros")


def send(remote, publisher, make, heard):
    """Until one more has been heard: best effort may lose the first."""
    count, deadline = len(heard), time.monotonic() + 60
    while len(heard) == count and time.monotonic() < deadline:
        publisher.publish(make())
        remote.pause(0.01)
    return heard[count]


def camera_input(remote, **settings):
    images = []
    return CameraInput(
        remote, CameraInputSettings(**settings), qos_profile_sensor_data, images.append
    ), images


@pytest.mark.parametrize("humble", [False, True])
def test_the_subscription_follows_a_driver_that_is_restarted_with_another_qos(
    remote, monkeypatch, humble
):
    monkeypatch.setattr(subscriptions, "_TELLS_OF_DELIVERY", not humble)
    _, images = camera_input(remote)

    def kinds():
        return [
            end.qos_profile.reliability for end in remote.get_subscriptions_info_by_topic(topics.IMAGE)
        ]

    for qos, kind in [(5, "RELIABLE"), (qos_profile_sensor_data, "BEST_EFFORT"), (5, "RELIABLE")]:
        driver = remote.create_publisher(Image, topics.IMAGE, qos)
        while kinds() != [ReliabilityPolicy[kind]]:
            send(remote, driver, lambda: image_message(PICTURE, header(remote.now(), "")), images)
        remote.destroy_publisher(driver)
    stamps = [(image.header.stamp.sec, image.header.stamp.nanosec) for image in images]
    assert stamps == sorted(set(stamps))


def test_a_teach_run_keeps_every_large_image_of_a_reliable_driver(remote, vehicle_file, tmp_path):
    write_calibration(tmp_path / "camera.yaml", PINHOLE.resized(1280, 720))
    files = {"vehicle": vehicle_file, "directory": str(tmp_path / "runs")}
    remote.nodes.start(
        [NodeSpec("navigator", files | {"camera.calibration": str(tmp_path / "camera.yaml")})]
    )
    driver = remote.create_publisher(Image, topics.IMAGE, 20)
    remote.wait(driver.get_subscription_count, "the subscription")
    remote.insist("navigator/teach")
    image = Image(
        height=720, width=1280, encoding="rgb8", step=3840, data=array.array("B", bytes(3840 * 720))
    )
    for _ in range(15):
        image.header = header(remote.now(), "")
        driver.publish(image)
        remote.pause(0.05)
    remote.wait(lambda: len(list(tmp_path.glob("runs/*/images/0*"))) == 15, "all frames")


@pytest.mark.parametrize("from_file", [False, True])
def test_a_rectified_topic_goes_with_p_and_no_distortion(remote, tmp_path, monkeypatch, from_file):
    monkeypatch.setattr(topics, "IMAGE", "stereo/right/image_rect")
    write_calibration(file := tmp_path / "right.yaml", PINHOLE)
    file.write_text(
        yaml.dump(yaml.safe_load(file.read_text()) | {"projection_matrix": {"data": RECTIFIED}})
    )
    camera, _ = camera_input(remote, calibration=str(file) if from_file else "")
    info, driver = (
        camera_info_message(PINHOLE, header(1, "")),
        remote.create_publisher(CameraInfo, topics.CAMERA_INFO, 1),
    )
    info.p = np.array(RECTIFIED)
    remote.wait(lambda: driver.publish(info) or camera.calibrated, "the calibration")
    _, lens = camera.read(image_message(PICTURE, info.header))
    assert (lens.fx, lens.cx, any(lens.distortion)) == (250, 199, False)


@pytest.mark.parametrize("offset", [0.3, -3 * 3600])
def test_a_drivers_clock_is_replaced_only_on_request(remote, offset):
    (trusting, _), (camera, images) = camera_input(remote), camera_input(remote, latency=0.04)
    driver, before = remote.create_publisher(Image, topics.IMAGE, 5), remote.now()
    image = send(
        remote, driver, lambda: image_message(PICTURE, header(remote.now() + offset, "")), images
    )
    assert (
        before - 0.05 < image.header.stamp.sec + image.header.stamp.nanosec / 1e9 < remote.now() - 0.039
    )
    assert camera.is_on_time
    assert trusting.age != pytest.approx(0.04, abs=0.01)


def test_a_covariance_counts_once_it_has_changed():
    for placeholder in ([0, 7, 14, 21, 28, 35], [0.001] * 6, [1e3] * 6):
        errors = StatedErrors()
        assert not any(errors.believed(np.diag(placeholder), 1.0).any() for _ in range(3))
    assert errors.believed(np.diag([0.002, 0, 0, 0, 0, 1e3]), 1.0).sum() == 0.002
    assert errors.believed(0.01 * np.eye(6), 1.0)[5, 5] == 0.01
    assert errors.believed(9999 * np.eye(6), 1.0) is None
    assert StatedErrors().believed(9999 * np.eye(6), 0.0) is None


class Base:
    """It drives a circle of 4 m radius at 2 m/s, and reports the pose of `child` by a clock of its own."""

    def __init__(self, remote, axle_from_child, frames=("odom", "base_link"), offset=0.0):
        self._remote, self._axle_from_child, self._frames, self._offset = (
            remote,
            axle_from_child,
            frames,
            offset,
        )
        self._start, self.heard, self._tf = remote.now(), [], TransformSender(remote)
        self._driver = remote.create_publisher(Odometry, topics.ODOMETRY, 10)
        self.input = OdometryInput(
            remote, qos_profile_sensor_data, lambda *each: self.heard.append(each)
        )

    def axle(self, stamp):
        turn = (stamp - self._start) / 2
        return from_xy_yaw(4 * np.sin(turn), 4 - 4 * np.cos(turn), turn)

    def drive(self, until):
        self._remote.wait(
            lambda: send(self._remote, self._driver, self._message, self.heard) and until(), "it"
        )

    def _message(self):
        now, (parent, child) = self._remote.now(), self._frames
        message = Odometry(header=header(now + self._offset, parent), child_frame_id=child)
        message.pose.pose = pose_message(pose := self.axle(now) @ self._axle_from_child)
        message.twist.covariance = np.diag([0.0, 7, 14, 21, 28, 35]).ravel()
        self._tf.send(now + self._offset, parent, child, pose)
        return message

    def check_last_move(self):
        del self.heard[:]
        self.drive(lambda: len(self.heard) > 5)
        (start, first, _), (end, last, covariance) = self.heard[0], self.heard[-1]
        assert invert(first) @ last == pytest.approx(
            invert(self.axle(start)) @ self.axle(end), abs=0.003
        )
        assert not covariance.any()


def test_odometry_of_the_bodys_middle_on_another_clock_becomes_the_axles_on_ours(remote):
    base = Base(remote, from_xy_yaw(1.2, 0, 0), offset=3 * 3600)
    base.drive(lambda: base.input.clock_shift)
    base.check_last_move()
    assert base.input.clock_shift == pytest.approx(-3 * 3600, abs=0.2)


@needs_tf
def test_a_sensors_odometry_goes_through_tf(remote):
    sensor = from_xy_yaw(0.5, 0.3, np.pi / 2)
    base, tf = Base(remote, sensor, ("odom", "tracker")), TransformSender(remote)
    remote.every(0.02, lambda: tf.send(remote.now(), "tracker", "base_link", invert(sensor)))
    base.drive(lambda: np.allclose(base.input.child_from_axle, invert(sensor)))
    base.check_last_move()


@needs_tf
def test_the_map_is_joined_to_the_frames_that_the_base_names(remote):
    middle, map_from_odom = from_xy_yaw(1.2, 0, 0), from_xy_yaw(5, 6, 0.7)
    base, transforms = Base(remote, middle, ("cab/odom", "cab/base_link")), TransformReader(remote)
    correction = OdometryCorrection(remote, transforms, base.input)
    base.drive(lambda: base.input.child_from_axle[0, 3])
    correction.take_fix(stamp := base.heard[-1][0], map_from_odom @ base.axle(stamp))
    base.drive(lambda: transforms.lookup("map", "cab/odom") is not None)
    assert transforms.lookup("map", "cab/odom") == pytest.approx(map_from_odom, abs=0.003)
