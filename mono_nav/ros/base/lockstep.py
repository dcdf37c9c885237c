"""Lock-step: simulated time waits for the nodes, so that a slow machine gives the same result.

Each frame is answered by the navigator, and through the localizer by the follower. Each tick of
the clock is answered by the follower: with a command, or if it has none with a receipt. What goes
unanswered is sent again, and a second copy changes nothing.
"""

from enum import Enum

from builtin_interfaces.msg import Time
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header

from mono_nav.ros.base import topics

DESCRIPTION = "Answer every frame and tick, for a simulator that waits"


class Receipt(Enum):
    """What has been dealt with. The value is the ``frame_id`` of a Header with its stamp."""

    FRAME_RECORDED = "navigator/frame"
    FRAME_FOLLOWED = "follower/frame"
    TICK = "follower/tick"


class Lockstep:
    """A node's side of the protocol. When it is not enabled, it does nothing."""

    def __init__(self, node: Node, enabled: bool) -> None:
        self._publisher = node.create_publisher(Header, topics.SIM_DONE, 10) if enabled else None
        self._reliability = ReliabilityPolicy.RELIABLE if enabled else ReliabilityPolicy.BEST_EFFORT

    def sensor_qos(self, depth: int) -> QoSProfile:
        """Best effort, which hears publishers of both kinds; but in lock-step nothing may be lost."""
        return QoSProfile(depth=depth, reliability=self._reliability)

    def done(self, receipt: Receipt, stamp: Time) -> None:
        """Let the simulator go on."""
        if self._publisher is not None:
            self._publisher.publish(Header(stamp=stamp, frame_id=receipt.value))
