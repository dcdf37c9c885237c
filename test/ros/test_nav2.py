"""Nav2's actions, from a real action client. The simulator waits, so no stall matters."""

import math

import pytest

pytest.importorskip("nav2_msgs", reason="needs nav2_msgs")

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from lifecycle_msgs.srv import GetState
from nav2_msgs.action import FollowWaypoints, NavigateToPose
from rclpy.action import ActionClient
from ros.demo_runs import corner_nodes

from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.ros.base.node import latched
from mono_nav.ros.convert.messages import header, pose_message
from mono_nav.route.file import load_route

SUCCEEDED, CANCELED, ABORTED = (
    getattr(GoalStatus, f"STATUS_{name}") for name in ("SUCCEEDED", "CANCELED", "ABORTED")
)


class Client:
    def __init__(self, remote, path):
        self.remote, self.path, self.feedback, self.poses = remote, path, [], []
        self._clients = {
            NavigateToPose.Goal: ActionClient(remote, NavigateToPose, "navigate_to_pose"),
            FollowWaypoints.Goal: ActionClient(remote, FollowWaypoints, "follow_waypoints"),
        }
        remote.create_subscription(
            PoseWithCovarianceStamped, "amcl_pose", lambda pose: self.poses.append(pose), latched()
        )

    def pose(self, s, aside=0.0, frame="map"):
        x, y, _ = self.path.points[round(s / self.path.s[1])]
        return PoseStamped(header=header(0, frame), pose=pose_message(from_xy_yaw(x, y + aside, 0)))

    def distance_to(self, s):
        here, there = self.poses[-1].pose.pose.position, self.pose(s).pose.position
        return math.hypot(here.x - there.x, here.y - there.y)

    def send(self, goal):
        client, self.feedback = self._clients[type(goal)], []
        self.remote.wait(client.server_is_ready, "the action")
        sent = client.send_goal_async(goal, lambda news, kept=self.feedback: kept.append(news.feedback))
        self.remote.wait(sent.done, "the goal to be accepted")
        return sent.result()

    def go(self, *place, **options):
        return self.send(NavigateToPose.Goal(pose=self.pose(*place, **options)))

    def outcome(self, handle, stepping=False):
        """Its status and its result."""
        future = handle.get_result_async()
        while stepping and not future.done():
            self.remote.step()
        self.remote.wait(future.done, "the result")
        return future.result().status, future.result().result

    def fails_with(self, handle, code):
        status, result = self.outcome(handle)
        return status == ABORTED and getattr(result, "error_code", code) == code

    def is_at_rest_after(self, seconds):
        for _ in range(seconds):
            self.remote.step()
        return self.remote.fact("simulator", "at_rest") == "True"


def test_goals_are_driven_replaced_cancelled_and_refused(remote, vehicle_file, teach_run, tmp_path):
    file = str(teach_run / "taught.route")
    choices = {"navigator": {"route": file}, "follower": {"speed": 2.0}}
    remote.nodes.start(corner_nodes(vehicle_file, tmp_path / "runs", True, **choices))
    client = Client(remote, load_route(file).path)
    assert remote.call("bt_navigator/get_state", GetState).current_state.label == "inactive"
    remote.wait(lambda: remote.fact("localizer", "route") == file, "the localizer")
    assert client.is_at_rest_after(1)
    assert remote.call("amcl/get_state", GetState).current_state.label == "active"
    assert client.fails_with(client.go(5, aside=50), 204)
    assert client.fails_with(client.go(5, frame="nowhere"), 202)

    first = client.go(30)
    assert not client.is_at_rest_after(3)
    remote.wait(lambda: client.feedback[-1].distance_remaining < 28, "feedback")
    assert 0 < client.feedback[-1].estimated_time_remaining.sec < 30
    assert client.feedback[-1].navigation_time.sec in (2, 3)
    second = client.go(10)
    assert client.outcome(first)[0] == ABORTED
    assert client.outcome(second, stepping=True)[0] == SUCCEEDED
    assert client.distance_to(10) < 0.1
    assert client.fails_with(client.go(2), 208)

    third = client.go(30)
    assert not client.is_at_rest_after(2)
    third.cancel_goal_async()
    assert client.outcome(third)[0] == CANCELED
    assert client.is_at_rest_after(3)

    tour = client.send(FollowWaypoints.Goal(poses=[client.pose(16), client.pose(2), client.pose(19)]))
    status, result = client.outcome(tour, stepping=True)
    assert status == SUCCEEDED
    assert [
        getattr(miss, "index", getattr(miss, "waypoint_index", miss)) for miss in result.missed_waypoints
    ] == [1]
    assert {news.current_waypoint for news in client.feedback} == {0, 2}
    assert client.distance_to(19) < 0.1
    assert client.fails_with(client.send(FollowWaypoints.Goal()), 602)
