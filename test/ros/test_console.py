"""An operator's session, by the messages that RViz sends. The simulator waits, so no stall matters."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, Twist
from nav_msgs.msg import Path
from ros.demo_runs import corner_nodes, set_parameter
from std_msgs.msg import Bool
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback
from visualization_msgs.msg import InteractiveMarkerUpdate
from visualization_msgs.srv import GetInteractiveMarkers

from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.ros.base.node import latched
from mono_nav.ros.convert.messages import header, path_message, pose_message
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.route.file import load_route
from mono_nav.sim.layout import line_of

TOPICS = {
    "console/controls/feedback": Feedback,
    "goal_pose": PoseStamped,
    "initialpose": PoseWithCovarianceStamped,
    "target_path": Path,
    "emergency_stop": Bool,
    "teleop/cmd_vel": Twist,
}


class Session:
    def __init__(self, remote):
        self.remote, self.updates, self.paths, self.poses = remote, [], [], []
        self._publishers = {
            topic: remote.create_publisher(kind, topic, 10) for topic, kind in TOPICS.items()
        }
        for kind, topic, kept, qos in (
            (InteractiveMarkerUpdate, "console/controls/update", self.updates, 100),
            (Path, "path", self.paths, latched(10)),
            (PoseWithCovarianceStamped, "pose", self.poses, 100),
        ):
            remote.create_subscription(kind, topic, lambda message, kept=kept: kept.append(message), qos)

    @property
    def markers(self):
        answer = self.remote.call("console/controls/get_interactive_markers", GetInteractiveMarkers)
        return {marker.name: marker for marker in answer.markers}

    @property
    def place(self):
        return self.poses[-1].pose.pose.position.x, self.poses[-1].pose.pose.position.y

    def send(self, topic, message):
        self.remote.wait(self._publishers[topic].get_subscription_count, topic)
        self.remote.pause(0.1)
        self._publishers[topic].publish(message)

    def choose(self, title):
        def numbers():
            return [
                entry.id
                for entry in self.markers["menu/map"].menu_entries
                if entry.title.endswith(title)
            ]

        self.remote.wait(numbers, title)
        click = Feedback(
            marker_name="menu/map", event_type=Feedback.MENU_SELECT, menu_entry_id=numbers()[0]
        )
        self.send("console/controls/feedback", click)

    def insist(self, title, done):
        """For the first use of a service: the console refuses a click until it has discovered it."""

        def tried():
            self.choose(title)
            self.remote.pause(1)
            return done()

        self.remote.wait(tried, f"{title} to be served")

    def drop(self, handle, y):
        pose = self.markers[handle].pose
        pose.position.y = y
        self.send(
            "console/controls/feedback",
            Feedback(marker_name=handle, event_type=Feedback.MOUSE_UP, pose=pose),
        )

    def until(self, node, key, value):
        self.remote.wait(lambda: self.remote.fact(node, key) == value, f"{key} of {node} to be {value}")

    def hears(self, node, words):
        self.remote.wait(lambda: words in self.remote.statuses[node].message, f"{node} to say {words}")

    def moves(self, seconds):
        for _ in range(seconds):
            self.remote.step()
        return self.remote.fact("simulator", "at_rest") == "False"

    def repeat(self):
        self.choose("Repeat")
        self.until("follower", "state", "waiting")
        assert self.moves(1)


@pytest.fixture
def session(remote, vehicle_file, teach_run, tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "corner.route").symlink_to(teach_run / "taught.route")
    console = {"vehicle": vehicle_file, "directory": str(tmp_path / "runs"), "simulated": True}
    remote.nodes.start(
        [*corner_nodes(vehicle_file, tmp_path / "runs", lockstep=True), NodeSpec("console", console)]
    )
    session = Session(remote)
    for node in ("navigator", "follower"):
        session.until(node, "state", "idle")
    return session


def test_a_session(session, remote, teach_run, tmp_path):
    path = load_route(teach_run / "taught.route").path
    choose_a_route(session, remote, tmp_path)
    bend_the_path_on_the_move(session, remote)
    be_overruled(session, remote)
    go_to_a_goal_and_update(session, remote, path, tmp_path)
    assert set(np.diff([update.seq_num for update in session.updates])) == {1}


def choose_a_route(session, remote, tmp_path):
    session.insist("Repeat", lambda: "refused: there is no route" in remote.statuses["console"].message)
    for name in ("missing", "../runs/corner.route"):
        assert "there is no route" in set_parameter(remote, "navigator", "route", name).reason
    session.insist("corner", lambda: remote.fact("navigator", "route"))
    session.until("localizer", "route", str(tmp_path / "runs" / "corner.route"))
    assert "only once" in set_parameter(remote, "navigator", "laps", 2).reason
    assert "between" in set_parameter(remote, "follower", "speed", -1).reason
    assert not set_parameter(remote, "follower", "safety.max_error", 2.0).successful
    session.insist(" 0.5 m/s", lambda: remote.fact("follower", "speed") == "0.5")
    assert not session.moves(1)

    session.send("initialpose", PoseWithCovarianceStamped(header=header(0, "elsewhere")))
    remote.wait(lambda: "no transform" in remote.nodes.log_file("localizer").read_text(), "a refusal")


def bend_the_path_on_the_move(session, remote):
    session.repeat()
    assert "stop first" in set_parameter(remote, "navigator", "route", "corner").reason
    session.choose("Show handles")
    remote.wait(lambda: "handle/1" in session.markers, "the handles")
    rest, sent = session.markers["handle/1"].pose.position.y, len(session.paths)

    session.drop("handle/1", rest + 8)
    session.hears("navigator", "target_path refused")
    remote.wait(lambda: session.markers["handle/1"].pose.position.y == rest, "the handle to go back")
    session.send("target_path", path_message(line_of([(60, 0)]), header(0, "map")))
    session.hears("navigator", "m the path leaves")
    assert session.moves(1)
    assert len(session.paths) == sent

    session.drop("handle/1", rest + 0.7)
    session.until("navigator", "path", "target")
    remote.wait(lambda: len(session.paths) > sent, "the bent path")
    assert max(pose.pose.position.y for pose in session.paths[-1].poses[:40]) == pytest.approx(
        rest + 0.7, abs=0.1
    )
    assert session.moves(1)
    session.choose("Back to the taught path")
    session.until("navigator", "path", "taught")

    session.choose("Pause")
    session.until("follower", "state", "idle")
    assert not session.moves(2)
    assert remote.fact("navigator", "state") == "paused"


def be_overruled(session, remote):
    session.repeat()
    session.send("emergency_stop", Bool(data=True))
    session.until("follower", "emergency", "True")
    assert "still pressed" in remote.call("follower/release").message
    session.send("emergency_stop", Bool(data=False))
    assert not session.moves(2)
    session.hears("navigator", "emergency stop")
    assert "release it first" in remote.call("navigator/repeat").message
    session.choose("Release emergency stop")
    session.until("follower", "emergency", "False")

    session.repeat()
    session.send("teleop/cmd_vel", Twist())
    session.hears("follower", "taken over")
    assert not session.moves(2)
    session.until("navigator", "state", "idle")


def go_to_a_goal_and_update(session, remote, path, tmp_path):
    def send_goal(index):
        pose = pose_message(from_xy_yaw(*path.points[index, :2], 2.0))
        session.send("goal_pose", PoseStamped(header=header(0, "map"), pose=pose))

    send_goal(0)
    session.hears("navigator", "not ahead")
    assert set_parameter(remote, "navigator", "update", True).successful
    assert set_parameter(remote, "follower", "speed", 2).successful
    send_goal(160)
    session.until("follower", "state", "waiting")
    while session.moves(1):
        pass
    assert math.dist(session.place, path.points[160, :2]) < 0.05

    session.until("navigator", "route", str(tmp_path / "runs" / "001" / "updated.route"))
    session.hears("navigator", f"{path.length:.1f} m is ready")
    assert (
        load_route(tmp_path / "runs" / "001" / "updated.route").revision
        > load_route(tmp_path / "runs" / "corner.route").revision
    )
