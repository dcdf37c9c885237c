"""Each node is frozen, killed and restarted on the way. Times are stamps, which no stall can stretch."""

import math
from signal import SIGCONT, SIGKILL, SIGSTOP

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from ros.demo_runs import corner_nodes

from mono_nav.ros.convert.messages import seconds
from mono_nav.ros.launching.platforms import NavigateArguments, navigate_nodes

POSE_TIMEOUT_S = 0.3 + 1e-3
BASE_TIMEOUT_S, PEER_TIMEOUT_S, BRAKING_S = 0.5, 1.0, 0.6


class Witness:
    def __init__(self, remote, nodes, command_topic):
        self.remote, self._nodes = remote, {node.name: node for node in nodes}
        self.time = self.last_pose = self.last_go = self.last_stop = self.last_move = -math.inf
        self._place, self.diagnosed = None, set()
        remote.nodes.start(nodes)
        remote.create_subscription(TwistStamped, command_topic, self._take_command, 1000)
        remote.create_subscription(PoseWithCovarianceStamped, "pose", self._take_pose, 100)
        remote.create_subscription(PoseStamped, "sim/true_pose", self._take_truth, 1000)
        remote.create_subscription(DiagnosticArray, "/diagnostics", self._take_diagnostics, 10)

    def signal(self, name, number):
        process = self.remote.nodes.processes[name]
        process.send_signal(number)
        if number == SIGKILL:
            self.remote.nodes.processes.pop(name).wait()

    def restart(self, name):
        old = self.remote.statuses[name]
        self.remote.nodes.start([self._nodes[name]])
        self.remote.wait(lambda: self.remote.statuses[name] is not old, f"the new {name}")

    def repeat(self):
        self.remote.insist("navigator/repeat")
        self.drives()

    def drives(self):
        since = max(self.last_go, self.last_stop)
        self.remote.wait(
            lambda: self.last_go > since + 1 and self.last_go > self.last_stop, "it to drive"
        )

    def stands(self, duration=0.3):
        self.remote.wait(lambda: self.time > max(self.last_move, self.last_go) + duration, "it to stand")

    def stays_stopped(self):
        since, last_go = self.time, self.last_go
        self.remote.wait(lambda: self.time > since + 1.5, "time to pass")
        assert self.last_go == last_go

    def hears(self, node, words):
        self.remote.wait(lambda: words in self.remote.statuses[node].message, f"{node} to say {words}")

    def _take_command(self, message):
        setattr(
            self, "last_go" if message.twist.linear.x else "last_stop", seconds(message.header.stamp)
        )

    def _take_pose(self, message):
        self.last_pose = seconds(message.header.stamp)

    def _take_truth(self, message):
        self.time, place = (
            seconds(message.header.stamp),
            (message.pose.position.x, message.pose.position.y),
        )
        if self._place and math.dist(place, self._place) > 0.005:
            self.last_move = self.time
        self._place = place

    def _take_diagnostics(self, message):
        self.diagnosed |= {status.name for status in message.status}


def test_the_localizer_the_navigator_and_the_follower_fail_in_turn(
    remote, vehicle_file, teach_run, tmp_path
):
    route = {"route": str(teach_run / "taught.route")}
    witness = Witness(remote, corner_nodes(vehicle_file, tmp_path, navigator=route), "sim/cmd_vel")
    witness.repeat()
    everyone = {"simulator", "navigator", "localizer", "follower"}
    remote.wait(lambda: witness.diagnosed >= everyone, "every node's diagnostics")

    for number in (SIGSTOP, SIGKILL):
        witness.signal("localizer", number)
        witness.stands()
        assert witness.last_go <= witness.last_pose + POSE_TIMEOUT_S
        recover(witness, "localizer", number, "halted: the last pose is too old")

    for number in (SIGSTOP, SIGKILL):
        witness.signal("navigator", number)
        remote.pause(0.2)
        signalled = witness.time
        witness.stands()
        assert witness.last_go <= signalled + PEER_TIMEOUT_S + 0.5
        recover(witness, "navigator", number, "halted: the navigator has fallen silent")

    for number in (SIGSTOP, SIGKILL):
        witness.signal("follower", number)
        witness.stands()
        assert witness.last_move <= witness.last_go + BASE_TIMEOUT_S + BRAKING_S
        witness.hears("navigator", "the follower has fallen silent")
        remote.wait(lambda: witness.last_stop > witness.last_go, "the navigator's stop")
        witness.signal("follower", SIGCONT) if number == SIGSTOP else witness.restart("follower")
        witness.stays_stopped()
        witness.repeat()


def recover(witness, name, number, last_words):
    """After a short freeze it drives on. After a kill, which outlasts the window, it waits to be asked."""
    if number == SIGSTOP:
        witness.signal(name, SIGCONT)
        witness.drives()
    else:
        witness.hears("follower", last_words)
        witness.restart(name)
        witness.hears("localizer", "localized")
        witness.stays_stopped()
        witness.repeat()


def test_the_camera_of_a_real_vehicle_fails(remote, vehicle_file, teach_run, tmp_path):
    """On the real clock, with one picture over and over: the vehicle is told to go, and never does."""
    (tmp_path / "still").mkdir()
    (tmp_path / "still" / "0.jpg").symlink_to(teach_run / "images" / "000000.jpg")
    arguments = NavigateArguments(
        platform="vehicle",
        vehicle=vehicle_file,
        directory=str(tmp_path),
        route=str(teach_run / "taught.route"),
        camera=str(tmp_path / "still"),
        calibration=str(teach_run / "camera.yaml"),
        command_topic="base/cmd_vel",
    )
    patient = {"safety.resume_window": 600, "safety.max_jump": 5, "speed": 0.1}
    choices = {"camera": {"loop": True}, "follower": patient}
    nodes = [
        n.with_parameters(choices.get(n.name, {}))
        for n in navigate_nodes(arguments, vehicle_file)
        if n.name not in ("console", "ekf_slam")
    ]
    witness = Witness(remote, nodes, "base/cmd_vel")
    witness.repeat()

    for number in (SIGSTOP, SIGKILL):
        witness.signal("camera", number)
        remote.wait(lambda: witness.last_stop > witness.last_pose + 1, "a stop")
        assert witness.last_go <= witness.last_pose + 0.35  # Its frames are a little over 0.1 s apart.
        witness.signal("camera", SIGCONT) if number == SIGSTOP else witness.restart("camera")
        witness.drives()
