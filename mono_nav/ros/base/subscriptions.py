"""Subscriptions to other people's drivers."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from mono_nav.ros.base.node import BaseNode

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
    """To large messages, and as reliable as their publisher.

    Best effort loses a whole image with any fragment of it, but nothing else hears a best-effort publisher.
    So it begins reliable, and falls back on `qos` while there is such a one.
    """

    def __init__(
        self, node: BaseNode, kind: Any, topic: str, qos: QoSProfile, take: Callable[[Any], None]
    ) -> None:
        self._node, self._topic, self._take = node, topic, take
        self._subscribe = partial(subscribe, node, kind, topic, take=self._deliver)
        self._profiles = {
            True: QoSProfile(depth=qos.depth),
            False: qos,
        }  # by the publishers' reliability
        self.dropped = 0  # messages that were published, but lost or overtaken by a newer one
        self._last_number: int | None = None
        self._is_reliable = is_reliable(node, topic) is not False
        self._subscription = self._subscribe(self._profiles[self._is_reliable])
        if qos.reliability != ReliabilityPolicy.RELIABLE:
            node.every(_MATCH_PERIOD_S, self._match)

    def _match(self) -> None:
        reliable = is_reliable(self._node, self._topic)
        if reliable is not None and reliable != self._is_reliable:
            self._node.destroy_subscription(self._subscription)
            self._is_reliable, self._subscription = reliable, self._subscribe(self._profiles[reliable])
            kind = "reliable" if reliable else "best-effort"
            self._node.get_logger().info(f"{self._topic} is {kind}, and now so is the subscription")

    def _deliver(self, message: Any, delivery: Delivery) -> None:
        if delivery.number is not None and self._last_number is not None:
            self.dropped += max(delivery.number - self._last_number - 1, 0)
        self._last_number = delivery.number
        self._take(message)
