"""Goals, places and branches, by stock messages."""

import math
import shutil

import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from errands import EAST, LANE, NORTH, town
from geometry_msgs.msg import Point, PointStamped, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Path
from ros.demo_runs import corner_nodes, set_parameter
from visualization_msgs.msg import InteractiveMarkerFeedback as Feedback
from visualization_msgs.msg import MarkerArray
from visualization_msgs.srv import GetInteractiveMarkers

from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.ros.base.node import latched
from mono_nav.ros.convert.messages import header, pose_message, rows_of
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.route.file import load_route


def send(remote, topic, message):
    publisher = remote.create_publisher(type(message), topic, 1)
    remote.wait(publisher.get_subscription_count, topic)
    remote.pause(0.2)
    publisher.publish(message)


def choose(remote, menu, title):
    def numbers():
        markers = remote.call("console/controls/get_interactive_markers", GetInteractiveMarkers).markers
        entries = markers[0].menu_entries
        parents = [entry.id for entry in entries if entry.title == menu]
        return [
            entry.id for entry in entries if entry.parent_id in parents and entry.title.endswith(title)
        ]

    remote.wait(numbers, title)
    click = Feedback(marker_name="menu/map", event_type=Feedback.MENU_SELECT, menu_entry_id=numbers()[0])
    send(remote, "console/controls/feedback", click)


def stand_at_the_origin(remote, file):
    """In the localizer's place."""
    facts = DiagnosticStatus(values=[KeyValue(key="route", value=str(file))])
    remote.create_publisher(DiagnosticStatus, "localizer/status", latched()).publish(facts)
    poses = remote.create_publisher(PoseWithCovarianceStamped, "pose", 1)
    remote.every(
        0.1, lambda: poses.publish(PoseWithCovarianceStamped(header=header(remote.now(), "map")))
    )


def test_a_network_is_drawn_named_closed_and_planned_on(remote, vehicle_file, tmp_path):
    town().save(file := tmp_path / "town.route")
    common = {"vehicle": vehicle_file, "directory": str(tmp_path)}
    # for a clock that never ticks: so nothing moves, and nothing goes stale
    waits = {"vehicle": vehicle_file, "lockstep": True, "use_sim_time": True}
    navigator = NodeSpec("navigator", common | waits | {"route": str(file)})
    remote.nodes.start([navigator, NodeSpec("console", common), NodeSpec("follower", waits)])
    paths, drawings = [], []
    remote.create_subscription(Path, "path", lambda path: paths.append(rows_of(path)), latched())
    remote.create_subscription(
        MarkerArray, "console/network", lambda new: drawings.append(new), latched()
    )

    def hear(words):
        remote.wait(lambda: words in remote.statuses["navigator"].message, words)

    def see(text):
        remote.wait(lambda: drawings and text in [each.text for each in drawings[-1].markers], text)

    def plan_passes(place):
        return paths and any(math.dist(row[:2], place[:2]) < 0.3 for row in paths[-1])

    hear("is ready for a goal")
    assert "give it a goal" in remote.call("navigator/repeat").message
    assert set_parameter(remote, "navigator", "place_name", "Loading dock").successful
    click = PointStamped(header=header(0, "map"), point=Point(x=4.0, y=17.0))
    send(remote, "clicked_point", click)
    see("Loading dock")
    assert load_route(file).places["Loading dock"][:2] == pytest.approx(NORTH[:2], abs=0.1)
    assert "localizer is not ready" in remote.call("navigator/go_to/loading_dock").message

    stand_at_the_origin(remote, file)
    remote.insist("navigator/go_to/loading_dock")
    remote.wait(lambda: plan_passes(LANE), "the plan")
    lane = town().graph.edge_at(town().graph.deviation(*LANE[:2], 0, math.pi / 2).s)[0]
    choose(remote, "Closed branches", str(lane))
    see(f"{lane} closed")
    remote.wait(lambda: plan_passes(EAST), "the other way")

    goal = PoseStamped(header=header(0, "map"), pose=pose_message(from_xy_yaw(*LANE[:2], 0)))
    send(remote, "goal_pose", goal)
    hear(f"branch {lane} is closed")
    assert remote.fact("navigator", "goal") == "'Loading dock'"
    assert "no branch '9'" in set_parameter(remote, "navigator", "closed", 9).reason
    assert set_parameter(remote, "navigator", "closed", "").successful
    send(remote, "goal_pose", goal)
    hear("going to (16.1, 8.0)")
    choose(remote, "Go to", "Loading dock")
    hear("going to 'Loading dock'")
    assert remote.call("navigator/stop").success
    remote.wait(lambda: not len(paths[-1]), "the plan to be taken back")


def test_a_kill_while_a_branch_is_taught_leaves_the_route_as_it_was(
    remote, vehicle_file, teach_run, tmp_path
):
    file = shutil.copy(teach_run / "taught.route", tmp_path)
    remote.nodes.start(corner_nodes(vehicle_file, tmp_path / "runs", True, navigator={"route": file}))
    remote.wait(lambda: remote.fact("localizer", "route") == file, "the localizer")
    remote.step()
    assert "recording in" in remote.call("navigator/teach").message  # As released: a route of its own.
    remote.insist("navigator/stop")
    assert "recording a branch" in remote.call("navigator/teach_branch").message
    remote.insist("simulator/drive")
    remote.step()
    assert "building a branch" in remote.call("navigator/build").message
    remote.nodes.processes["navigator"].kill()
    remote.nodes.processes["navigator"].wait()

    assert (tmp_path / "taught.route").read_bytes() == (teach_run / "taught.route").read_bytes()
