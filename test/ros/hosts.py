"""The two sides of `test_two_hosts`, each run as a script in a network namespace of its own."""

import json
import sys
from pathlib import Path
from types import SimpleNamespace

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.signals import SignalHandlerOptions
from ros.demo_runs import corner_nodes
from std_msgs.msg import Empty
from std_srvs.srv import Trigger

from mono_nav.ros.launching.processes import NodeProcesses
from mono_nav.ros.launching.remote import Remote

NAMESPACE = "/cab"
UNDER_WAY_M = 1.0


def vehicle(folder, vehicle_file, route):
    nodes = NodeProcesses(folder / "logs")
    nodes.namespace = NAMESPACE
    follower = {"safety.operator_timeout": 1.0}
    nodes.start(corner_nodes(vehicle_file, folder, navigator={"route": route}, follower=follower))
    sys.stdin.read()
    nodes.close()


def operator(folder):
    """Asks for a repeat until the vehicle is under way and never after, and writes down what it knows."""
    rclpy.init(
        args=["--ros-args", "--disable-external-lib-logs"],
        signal_handler_options=SignalHandlerOptions.NO,
    )
    remote, seen = Remote(SimpleNamespace(namespace=NAMESPACE, check=lambda: None)), {}
    beats = remote.create_publisher(Empty, "operator/heartbeat", 1)
    remote.create_timer(0.1, lambda: beats.publish(Empty()))
    remote.create_subscription(
        PoseStamped,
        "sim/true_pose",
        lambda pose: seen.update(x=pose.pose.position.x, time=pose.header.stamp.sec),
        1,
    )
    repeat = remote.create_client(Trigger, "navigator/repeat")
    remote.wait(lambda: seen, "the vehicle")
    while True:
        # No answer is awaited: DDS drops one that is sent before the other host has discovered the caller.
        # And a busy machine can stop the drive for reasons of its own, before the cable is cut.
        if seen["x"] <= UNDER_WAY_M:
            repeat.call_async(Trigger.Request())
        news = json.dumps({**seen, "navigator": remote.statuses["navigator"].message})
        (folder / "draft").write_text(news)  # Waiting for the disk would hold up the heartbeat.
        (folder / "draft").replace(folder / "seen.json")
        remote.pause(0.1)


if __name__ == "__main__":
    {"vehicle": vehicle, "operator": operator}[sys.argv[1]](Path(sys.argv[2]), *sys.argv[3:])
