import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped
from hall import FISHEYE, TEACH
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image

from mono_nav.ros.convert.messages import (
    camera_info_message,
    header,
    image_message,
    pose_from,
    pose_message,
)
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.route.file import save_route


def test_the_localizer_coasts_on_odometry_and_says_so(remote, hall_route, hall_frames, tmp_path):
    save_route(hall_route, tmp_path / "hall.route")
    remote.nodes.start(
        [NodeSpec("localizer", {"route": str(tmp_path / "hall.route"), "max_coast": 5.0})]
    )
    poses = []
    remote.create_subscription(PoseWithCovarianceStamped, "pose", lambda pose: poses.append(pose), 20)
    inputs = (CameraInfo, "camera/camera_info"), (Odometry, "odom"), (Image, "camera/image_raw")
    infos, wheels, images = publishers = [remote.create_publisher(*each, 20) for each in inputs]
    remote.wait(lambda: all(each.get_subscription_count() for each in publishers), "the node")
    remote.wait(lambda: remote.fact("localizer", "route"), "the route")
    remote.pause(1.0)
    for index, frame in enumerate(hall_frames[:6]):
        odometry = Odometry(header=header(frame.stamp, "odom"))
        odometry.pose.pose = pose_message(TEACH.poses[index])
        wheels.publish(odometry)
        infos.publish(camera_info_message(FISHEYE, odometry.header))
        remote.pause(0.3)
        images.publish(image_message(frame.image if index < 3 else 0 * frame.image, odometry.header))
        remote.wait(lambda index=index: len(poses) > index, "a pose")
    remote.wait(lambda: remote.statuses["localizer"].message.startswith("coasting"), "the warning")
    moved = (pose_from(poses[5].pose.pose) - pose_from(poses[2].pose.pose))[:3, 3]
    assert np.linalg.norm(moved) == pytest.approx(0.9, abs=0.01)
    assert poses[5].pose.covariance[0] > poses[3].pose.covariance[0] > poses[2].pose.covariance[0]
