import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from hall import PINHOLE
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, Imu
from slam_drives import Weave, WithImu
from visualization_msgs.msg import Marker, MarkerArray

from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.io.vehicle.file import write_vehicle
from mono_nav.ros.base.node import latched, values_of
from mono_nav.ros.convert.messages import (
    camera_info_message,
    header,
    image_message,
    pose_from,
    pose_message,
)
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.vehicle.description import CameraMount, Vehicle


def test_wheels_and_images_become_odometry_and_displays(remote, vehicle_file, hall):
    remote.nodes.start([NodeSpec("ekf_slam", {"vehicle": vehicle_file, "motion": "wheels"})])
    heard = {kind: [] for kind in (Odometry, Image, MarkerArray, Marker, DiagnosticStatus)}
    for kind, topic in zip(heard, ("odom", "searches", "landmarks", "trail"), strict=False):
        remote.create_subscription(kind, f"slam/{topic}", lambda m, kind=kind: heard[kind].append(m), 20)
    statuses = heard[DiagnosticStatus]
    remote.create_subscription(
        DiagnosticStatus, "ekf_slam/status", lambda m: statuses.append(m), latched(10)
    )
    inputs = (CameraInfo, "camera/camera_info"), (Odometry, "odom"), (Image, "camera/image_raw")
    infos, wheels, images = publishers = [remote.create_publisher(*each, 20) for each in inputs]
    remote.wait(lambda: statuses and all(p.get_subscription_count() for p in publishers), "the node")
    remote.pause(1.0)

    def show(stamp, image):
        shown = len(heard[Image])
        infos.publish(camera_info_message(PINHOLE, header(stamp, "camera")))
        remote.pause(0.2)
        images.publish(image_message(image, header(stamp, "camera")))
        remote.wait(lambda: len(heard[Image]) > shown, "the searches")

    for index in range(8):
        stamp, base = 100 + index / 10, from_xy_yaw(index / 5, 0, 0)
        message = Odometry(header=header(stamp, "odom"))
        message.pose.pose = pose_message(base)
        wheels.publish(message)
        show(stamp, hall.image(PINHOLE, base @ Vehicle().base_from_camera))
    remote.wait(
        lambda: all(heard.values()) and heard[Odometry][-1].header == message.header, "every output"
    )
    last = heard[Odometry][-1]
    assert pose_from(last.pose.pose) == pytest.approx(base, abs=0.03)
    assert last.twist.twist.linear.x == pytest.approx(2.0, abs=0.1)
    assert 0 < last.pose.covariance[0] < 0.01
    assert len(heard[MarkerArray][-1].markers) > 30

    show(stamp + 0.1, np.zeros((PINHOLE.height, PINHOLE.width), np.uint8))
    remote.wait(lambda: statuses[-1].message == "the image is blank", "the news")
    assert values_of(statuses[-1])["status"] == "predicted"


@pytest.mark.slow
def test_an_imu_gives_odometry_once_it_has_given_a_scale(remote, tmp_path, hall):
    drive, camera, heard, searches = Weave(2.0), PINHOLE.resized(320, 240), [], []
    write_vehicle(tmp_path / "car.yaml", Vehicle(camera=CameraMount(x=1.0, y=0.2, z=1.2, pitch=0.1)))
    rig = WithImu(drive, np.random.default_rng(0))
    place = {f"imu.{name}": getattr(rig.SETTINGS, name) for name in ("x", "y", "z", "yaw")}
    remote.nodes.start(
        [NodeSpec("ekf_slam", {"vehicle": str(tmp_path / "car.yaml"), "motion": "imu", **place})]
    )
    remote.create_subscription(Odometry, "slam/odom", lambda message: heard.append(message), 50)
    remote.create_subscription(Image, "slam/searches", lambda message: searches.append(message), 5)
    inputs = (CameraInfo, "camera/camera_info"), (Imu, "imu/data"), (Image, "camera/image_raw")
    infos, imu, images = publishers = [remote.create_publisher(*each, 100) for each in inputs]
    remote.wait(lambda: all(each.get_subscription_count() for each in publishers), "the node")
    remote.pause(1.0)
    for index, stamp in enumerate(np.arange(40) / 10):
        for at, reading in rig.samples(stamp):
            message = Imu(header=header(100 + at, "imu"))
            rate, force = message.angular_velocity, message.linear_acceleration
            rate.x, rate.y, rate.z, force.x, force.y, force.z = reading.tolist()
            imu.publish(message)
        infos.publish(camera_info_message(camera, header(100 + stamp, "camera")))
        remote.pause(0.2)
        images.publish(
            image_message(hall.image(camera, drive.camera(stamp)), header(100 + stamp, "camera"))
        )
        remote.wait(lambda index=index: len(searches) > index, "the searches")
    remote.pause(0.5)
    assert 5 < len(heard) < 35
    assert pose_from(heard[-1].pose.pose) == pytest.approx(drive.base(stamp), abs=0.3)
