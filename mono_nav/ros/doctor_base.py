"""What ``mono-nav doctor`` finds of a robot's base: its odometry, and whether it hears the commands."""

from collections.abc import Callable, Container, Iterator
from functools import partial
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from mono_nav.findings import Finding, Verdict
from mono_nav.io.sources.clocks import EARLIEST_S
from mono_nav.ros.base import topics
from mono_nav.ros.convert.messages import frame_name, seconds
from mono_nav.ros.convert.odometry_input import OLDEST_ODOMETRY_S
from mono_nav.ros.convert.transforms import HAS_TF, TransformReader

_ODOMETRY = "nav_msgs/msg/Odometry"
_COMMAND_TYPES = {
    "geometry_msgs/msg/Twist": "twist",
    "geometry_msgs/msg/TwistStamped": "twist_stamped",
    "ackermann_msgs/msg/AckermannDriveStamped": "ackermann",
}
_ENOUGH_MESSAGES = 10
_OWN_NODES = "follower", "navigator", "console", "ekf_slam"


class BaseExamination:
    """The base is on the topics of the follower, if one runs; and else on the obvious ones."""

    def __init__(self, node: Node, now: Callable[[], float]) -> None:
        self._node, self._now = node, now
        self._heard: dict[str, list[tuple[Odometry, float]]] = {}  # by topic; each message with its age

    def listen(self) -> None:
        """Subscribe to the odometry."""
        node, qos = self._node, qos_profile_sensor_data
        wanted = self._ends(node.get_subscriptions_info_by_topic, [_ODOMETRY], _is_follower)
        visual = self._ends(node.get_publishers_info_by_topic, [_ODOMETRY], _OWN_NODES.__contains__)
        for topic in sorted((wanted or self._others_odometry()).keys() - visual):
            self._heard[topic] = []
            node.create_subscription(Odometry, topic, partial(self._take, topic), qos)

    def has_heard(self) -> bool:
        """Whether enough has come to judge by."""
        return all(len(heard) >= _ENOUGH_MESSAGES for heard in self._heard.values())

    def findings(self, transforms: TransformReader) -> Iterator[Finding]:
        """None, where there is no sign of a base."""
        for topic, heard in self._heard.items():
            if heard:
                yield _check_stamps(topic, min(age for _, age in heard))
                yield from _check_transform(heard[-1][0], transforms)
            else:
                others = [name for name in self._others_odometry() if name != topic]
                remedy = f"set odom_topic to {' or '.join([*others, 'none'])}"
                yield Finding(
                    Verdict.NOTE, "odometry", f"none comes on {topic}; start the base, or {remedy}"
                )
        sent = self._ends(self._node.get_publishers_info_by_topic, _COMMAND_TYPES, _is_follower)
        yield from (self._check_commands(topic, kind) for topic, kind in sent.items())

    def _take(self, topic: str, message: Odometry) -> None:
        self._heard[topic].append((message, self._now() - seconds(message.header.stamp)))

    def _check_commands(self, topic: str, kind: str) -> Finding:
        """ROS connects no two types, and says nothing of it."""
        heard = self._ends(self._node.get_subscriptions_info_by_topic, _COMMAND_TYPES, _is_foreign)
        if kind in (end.topic_type for end in self._node.get_subscriptions_info_by_topic(topic)):
            return Finding(Verdict.OK, "commands", f"{topic} is heard as {_COMMAND_TYPES[kind]}")
        choices = [
            f"command_topic:={name} command_type:={_COMMAND_TYPES[heard[name]]}"
            for name in ([topic] if topic in heard else heard)
        ]
        remedy = f"launch with {' or '.join(choices)}" if choices else "start the base"
        return Finding(
            Verdict.FIX, "commands", f"nothing hears {topic} as {_COMMAND_TYPES[kind]}; {remedy}"
        )

    def _others_odometry(self) -> dict[str, str]:
        return self._ends(self._node.get_publishers_info_by_topic, [_ODOMETRY], _is_foreign)

    def _ends(
        self,
        ends_of: Callable[[str], list[Any]],
        kinds: Container[str],
        is_wanted: Callable[[str], bool],
    ) -> dict[str, str]:
        """The type, by topic, of the publishers or subscriptions that nodes of wanted names have."""
        return {
            topic: end.topic_type
            for topic, _ in sorted(self._node.get_topic_names_and_types())
            for end in ends_of(topic)
            if end.topic_type in kinds and is_wanted(end.node_name)
        }


def _is_follower(node: str) -> bool:
    return node == "follower"


def _is_foreign(node: str) -> bool:
    return node not in _OWN_NODES


def _check_stamps(topic: str, age: float) -> Finding:
    if EARLIEST_S <= age <= OLDEST_ODOMETRY_S:
        return Finding(Verdict.OK, "odometry", f"{topic} is {1e3 * age:.0f} ms old on arrival")
    side = f"{abs(age):.2f} s {'behind' if age > 0 else 'ahead of'}"
    remedy = (
        "synchronize the clocks (chrony), or a base may refuse stamped commands, or hold them too long"
    )
    return Finding(Verdict.FIX, "odometry", f"{topic} is stamped {side} this machine's clock; {remedy}")


def _check_transform(message: Odometry, transforms: TransformReader) -> Iterator[Finding]:
    parent, child = frame_name(message.header), message.child_frame_id.lstrip("/") or topics.BASE_FRAME
    if HAS_TF and parent and transforms.lookup(parent, child) is None:
        remedy = "a steering controller of ros2_control needs ~/tf_odometry remapped to /tf"
        yield Finding(
            Verdict.NOTE, "TF", f"nothing publishes {parent} -> {child}, which RViz needs; {remedy}"
        )
