"""``demo --record``: what the simulated vehicle senses and does, as an MCAP bag."""

import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image

from mono_nav.io.bag.writer import BagWriter, writing_bag
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode
from mono_nav.vehicle.description import Vehicle

_RECORDED = {
    topics.IMAGE: Image,
    topics.CAMERA_INFO: CameraInfo,
    topics.ODOMETRY: Odometry,
    topics.POSE: PoseWithCovarianceStamped,
    topics.SIM_COMMAND: TwistStamped,
    topics.SIM_TRUE_POSE: PoseStamped,
}
_QUEUE = 200


@contextmanager
def recording_to(folder: str) -> Iterator[Callable[[BaseNode], BaseNode]]:
    """Gives a function that sets a node to record, unless `folder` is empty, and returns it."""
    with ExitStack() as stack:

        def attach(node: BaseNode) -> BaseNode:
            if folder:
                _record(node, stack.enter_context(writing_bag(Path(folder))), Vehicle())
            return node

        yield attach


def _record(node: BaseNode, bag: BagWriter, vehicle: Vehicle) -> None:
    """Have a node write each message to the bag, at the time of its stamp, and without the namespace."""
    last: dict[str, float] = {}

    def write(topic: str, type_name: str, data: bytes) -> None:
        # After four bytes, of which the second gives the byte order, each of these begins with its stamp.
        sec, nanosec = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
        stamp = sec + nanosec / 1e9
        if not last:
            bag.add_static_transform(
                stamp, topics.BASE_FRAME, topics.CAMERA_FRAME, vehicle.base_from_camera
            )
        if stamp != last.get(topic):  # Lock-step sends again what was slow to be answered.
            last[topic] = stamp
            bag.add_serialized(f"/{topic}", type_name, stamp, data)

    for topic, kind in _RECORDED.items():
        type_name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
        node.create_subscription(kind, topic, partial(write, topic, type_name), _QUEUE, raw=True)
