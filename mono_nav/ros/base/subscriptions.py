"""Subscriptions to other people's drivers."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from mono_nav.ros.base.node import BaseNode
from mono_nav.ros.convert.messages import seconds

_MATCH_PERIOD_S = 0.25
_TELLS_OF_DELIVERY = hasattr(Subscription, "CallbackType")  # Humble's rclpy does not.


class Delivery(NamedTuple):
    """What the middleware knows of a message. Not every one knows either."""

    number: int | None = None  # in its publisher's sequence
    waited: float | None = None  # seconds, in the subscription's queue


Taker = Callable[[Any, Delivery], None]


def subscribe(node: Node, kind: Any, topic: str, qos: QoSProfile, take: Taker) -> Any:
    """A subscription that gives each message with its delivery."""

    def take_bare(message: Any) -> None:
        take(message, Delivery())

    def take_told(message: Any, told: Any) -> None:
        received = told.get("received_timestamp")
        waited = max(time.time() - received / 1e9, 0.0) if received else None
        take(message, Delivery(told.get("publication_sequence_number"), waited))

    return node.create_subscription(kind, topic, take_told if _TELLS_OF_DELIVERY else take_bare, qos)


def is_reliable(node: Node, topic: str) -> bool | None:
    """Whether all of a topic's publishers are. None if it has none."""
    kinds = {publisher.qos_profile.reliability for publisher in node.get_publishers_info_by_topic(topic)}
    return kinds == {ReliabilityPolicy.RELIABLE} if kinds else None


class MatchedSubscription:
    """To large, stamped messages, and as reliable as their publisher.

    Best effort hears publishers of both kinds, but loses a whole image with any fragment of it. So it
    gives way to a reliable subscription wherever one is heard. A `qos` that is reliable already stays so.
    """

    def __init__(
        self, node: BaseNode, kind: Any, topic: str, qos: QoSProfile, take: Callable[[Any], None]
    ) -> None:
        self._node, self._kind, self._topic, self._qos, self._take = node, kind, topic, qos, take
        self.dropped = 0  # messages that were published, but lost or overtaken by a newer one
        self._last_number: int | None = None
        self._last_stamp = 0.0
        self._usual: Any = subscribe(node, kind, topic, qos, self._deliver)
        self._reliable: Any = None
        if qos.reliability != ReliabilityPolicy.RELIABLE:
            node.every(_MATCH_PERIOD_S, self._match)

    def _match(self) -> None:
        node, reliable = self._node, is_reliable(self._node, self._topic)
        if reliable and self._reliable is None:
            qos = QoSProfile(depth=self._qos.depth, reliability=ReliabilityPolicy.RELIABLE)
            self._reliable = subscribe(node, self._kind, self._topic, qos, self._take_over)
        elif reliable is False and self._reliable is not None:
            node.destroy_subscription(self._reliable)
            self._reliable = None
            self._usual = self._usual or subscribe(
                node, self._kind, self._topic, self._qos, self._deliver
            )

    def _take_over(self, message: Any, delivery: Delivery) -> None:
        """The old subscription goes once the new one has caught up, so nothing is lost or comes twice."""
        if self._usual is not None:
            lead = seconds(message.header.stamp) - self._last_stamp
            if lead >= 0:
                self._node.destroy_subscription(self._usual)
                self._usual = None
            if lead <= 0:
                return
        self._deliver(message, delivery)

    def _deliver(self, message: Any, delivery: Delivery) -> None:
        if delivery.number is not None and self._last_number is not None:
            self.dropped += max(delivery.number - self._last_number - 1, 0)
        self._last_number, self._last_stamp = delivery.number, seconds(message.header.stamp)
        self._take(message)
