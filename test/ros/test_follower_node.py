import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseWithCovarianceStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import LaserScan, Range
from std_srvs.srv import SetBool, Trigger

from mono_nav.errors import MonoNavError
from mono_nav.ros.convert.messages import header, path_message, seconds
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.sim.layout import line_of

LEFT_TURN = line_of([(10, 1 / 5)])


class Bench:
    """A follower on the real clock. A plain planner gives it a path, and the vehicle never moves."""

    def __init__(self, remote, vehicle_file, path=LEFT_TURN, kind=TwistStamped, **parameters):
        self.remote, self.commands, self.frame, self.posing = remote, [], "/site", True
        # No stall of a busy test machine may pass for a fault.
        patient = {
            "safety.resume_window": 600,
            "safety.max_jump": 5,
            "safety.pose_timeout": 1,
            "speed": 0.25,
        }
        remote.nodes.start([NodeSpec("follower", {"vehicle": vehicle_file, **patient, **parameters})])
        remote.create_subscription(kind, "cmd_vel", lambda message: self.commands.append(message), 100)
        self._poses = remote.create_publisher(PoseWithCovarianceStamped, "pose", 1)
        remote.create_timer(0.05, self._publish_pose)
        paths, message = remote.create_publisher(Path, "path", 1), path_message(path, header(7, "site"))
        remote.create_timer(0.3, lambda: paths.publish(message))
        remote.wait(lambda: remote.fact("follower", "path_stamp") == "7.000000", "the path")

    def enable(self):
        return self.remote.call("follower/enable", SetBool, data=True)

    def wait_for(self, condition):
        self.remote.wait(lambda: self.commands and condition(self.twist), "a command")

    @property
    def twist(self):
        return getattr(self.commands[-1], "twist", self.commands[-1])

    def _publish_pose(self):
        if self.posing:
            self.last_stamp = self.remote.now()
            self._poses.publish(PoseWithCovarianceStamped(header=header(self.last_stamp, self.frame)))


def test_it_moves_only_when_asked_and_only_on_fresh_poses(remote, vehicle_file):
    bench = Bench(remote, vehicle_file)
    remote.pause(0.5)
    assert not bench.commands

    assert bench.enable().success
    bench.wait_for(lambda twist: twist.linear.x > 0.2)
    assert 0.1 < bench.twist.angular.z / bench.twist.linear.x < 0.3

    bench.posing = False
    remote.wait(lambda: seconds(bench.commands[-1].header.stamp) > bench.last_stamp + 1.5, "a stop")
    late = [c.twist for c in bench.commands if seconds(c.header.stamp) > bench.last_stamp + 1.001]
    assert all(twist == Twist() for twist in late)
    remote.wait(lambda: "too old" in remote.statuses["follower"].message, "the cause")
    assert remote.fact("follower", "cause") == "stale"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_its_last_word_is_a_stop(remote, vehicle_file, number):
    bench = Bench(remote, vehicle_file, kind=Twist, command_type="twist")
    bench.enable()
    bench.wait_for(lambda twist: twist.linear.x > 0.1)

    process = remote.nodes.processes.pop("follower")
    process.send_signal(number)
    assert process.wait(60) == 0
    remote.pause(0.5)
    assert bench.twist == Twist()


def test_calls_that_pile_up_are_served_in_the_order_in_which_they_were_made(remote, vehicle_file):
    bench, process = Bench(remote, vehicle_file), remote.nodes.processes["follower"]
    enable, pause = (
        remote.create_client(SetBool, "follower/enable"),
        remote.create_client(Trigger, "follower/pause"),
    )
    calls = {
        "start": lambda: enable.call_async(SetBool.Request(data=True)),
        "stop": lambda: enable.call_async(SetBool.Request(data=False)),
        "pause": lambda: pause.call_async(Trigger.Request()),
    }
    remote.wait(lambda: enable.service_is_ready() and pause.service_is_ready(), "the services")
    assert bench.enable().success
    bench.wait_for(lambda twist: twist.linear.x > 0)

    process.send_signal(signal.SIGSTOP)
    answers = [calls[name]() for name in ("stop", "start", "start", "pause")]
    process.send_signal(signal.SIGCONT)
    remote.wait(lambda: all(answer.done() for answer in answers), "the answers")
    remote.pause(0.3)
    remote.wait(lambda: remote.fact("follower", "state") == "idle", "it to stand")


def test_odometry_that_the_poses_do_not_bear_out_halts_it(remote, vehicle_file):
    bench = Bench(remote, vehicle_file, **{"safety.max_jump": 1})
    odometry, began = remote.create_publisher(Odometry, "odom", 1), remote.now()

    def roll():
        message = Odometry(header=header(remote.now(), "odom"))
        message.pose.pose.position.x = 5 * (remote.now() - began)
        odometry.publish(message)

    remote.create_timer(0.05, roll)
    remote.wait(odometry.get_subscription_count, "the follower to listen")
    bench.enable()
    remote.wait(lambda: remote.fact("follower", "state") == "halted", "a halt")
    assert remote.fact("follower", "cause") == "frozen"


def test_a_pose_in_another_frame_is_not_driven_on(remote, vehicle_file):
    bench = Bench(remote, vehicle_file)
    bench.frame = "odom"
    remote.pause(0.3)
    bench.enable()
    remote.wait(lambda: "not in the frame" in remote.statuses["follower"].message, "the cause")
    remote.wait(lambda: len(bench.commands) > 20, "commands")

    assert not np.any([command.twist.linear.x for command in bench.commands])


def test_a_path_that_cannot_be_steered_is_refused(remote, vehicle_file):
    response = Bench(remote, vehicle_file, line_of([(5, 0), (4, 1.0)])).enable()

    assert not response.success
    assert "the vehicle needs 2.20 m" in response.message


@pytest.mark.parametrize(
    ("parameters", "complaint"),
    [
        ({}, "'vehicle' is required"),
        ({"safety.max_eror": 0.1}, "did you mean 'max_error'"),
        ({"speed": "fast"}, "'speed' must be a number"),
    ],
)
def test_a_bad_parameter_ends_it_with_one_line(remote, parameters, complaint):
    remote.nodes.start([NodeSpec("follower", parameters)])
    with pytest.raises(MonoNavError, match=complaint):
        remote.pause(60)

    assert remote.nodes.processes["follower"].returncode == 2
    assert "Traceback" not in remote.nodes.log_file("follower").read_text()


@pytest.mark.parametrize("sensor", ["scan", "range"])
def test_it_stops_for_an_obstacle_and_for_a_sensor_that_is_silent(remote, vehicle_file, sensor):
    bench, distance = (
        Bench(remote, vehicle_file, **{"obstacles.sensor": sensor, "obstacles.timeout": 1}),
        [np.inf],
    )

    def reading():
        stamped = header(remote.now(), "base_link")
        if sensor == "range":
            return Range(header=stamped, field_of_view=0.4, max_range=8.0, range=distance[0])
        return LaserScan(
            header=stamped,
            angle_increment=0.1,
            range_min=0.1,
            range_max=8.0,
            ranges=[0.0, np.nan, distance[0], np.inf],
        )

    bench.enable()
    remote.wait(lambda: "no fresh reading" in remote.statuses["follower"].message, "the cause")
    readings = remote.create_publisher(type(reading()), sensor, 1)
    remote.create_timer(0.05, lambda: readings.publish(reading()))
    bench.wait_for(lambda twist: twist.linear.x > 0.1)
    distance[0] = 2.0
    remote.wait(lambda: "in the way" in remote.statuses["follower"].message, "the cause")
    bench.wait_for(lambda twist: twist == Twist())


def test_teleoperation_is_passed_on_as_ackermann_within_the_limits(remote, vehicle_file):
    kind = pytest.importorskip("ackermann_msgs.msg").AckermannDriveStamped
    bench, twist = Bench(remote, vehicle_file, kind=kind, command_type="ackermann"), Twist()
    twist.linear.x, twist.angular.z = -9.0, 1.5
    teleop = remote.create_publisher(Twist, "teleop/cmd_vel", 1)
    timer = remote.create_timer(0.05, lambda: teleop.publish(twist))
    bench.wait_for(lambda message: message.drive.speed == -4)
    assert bench.twist.drive.steering_angle == pytest.approx(-np.arctan(1.2 * 1.5 / 9))
    timer.cancel()
    bench.wait_for(lambda message: message.drive.speed == 0)
