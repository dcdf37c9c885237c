import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, TwistStamped
from nav_msgs.msg import Odometry

from mono_nav.ros.launching.graph import NodeSpec


def test_running_freely_it_can_be_driven_by_hand(remote):
    remote.nodes.start([NodeSpec("simulator", {"scenario": "corner"})])
    latest, command = {}, TwistStamped()
    command.twist.linear.x, command.twist.angular.z = 2.0, 0.4
    remote.create_subscription(Odometry, "odom", lambda message: latest.update(odometry=message), 1)
    remote.create_subscription(
        PoseStamped, "sim/true_pose", lambda message: latest.update(truth=message), 1
    )
    commands = remote.create_publisher(TwistStamped, "sim/cmd_vel", 1)
    remote.create_timer(0.05, lambda: commands.publish(command))
    remote.wait(lambda: len(latest) == 2 and latest["truth"].pose.position.y > 1, "a left turn")

    twist = latest["odometry"].twist.twist
    assert twist.linear.x == pytest.approx(2.0, abs=0.15)
    assert twist.angular.z == pytest.approx(0.4, abs=0.15)
    assert not remote.call("simulator/step").success
