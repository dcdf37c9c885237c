"""Writing a ROS 2 bag that ``ros2 bag play`` and mono_nav both read."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mono_nav.arrays import Array
from mono_nav.errors import OutputError, writing
from mono_nav.geometry.pose import to_xyz_quaternion
from mono_nav.io.bag.reader import type_store
from mono_nav.io.extras import import_extra

_METADATA_VERSION = 8  # the newest that both Jazzy and Kilted read
_LATCHED = "/tf_static"


@contextmanager
def writing_bag(folder: Path) -> Iterator["BagWriter"]:
    """A new MCAP bag. It is closed properly however the block ends."""
    rosbag2 = import_extra("rosbags.rosbag2", "writing a bag")
    if Path(folder).exists():
        raise OutputError(f"{folder} exists already; remove it, or choose another name")
    bag = rosbag2.Writer(folder, version=_METADATA_VERSION, storage_plugin=rosbag2.StoragePlugin.MCAP)
    with writing(folder):
        bag.open()
        try:
            yield BagWriter(bag)
        finally:
            bag.close()


class BagWriter:
    """Adds messages to an open rosbags writer. Stamps are in seconds, and poses 4x4."""

    def __init__(self, bag: Any, encoding: str = "cdr") -> None:
        self._bag, self._encoding, self._store = bag, encoding, type_store(encoding)
        self._connections: dict[str, Any] = {}

    def add_serialized(self, topic: str, type_name: str, stamp: float, data: bytes) -> None:
        """A message as a raw subscription delivers it, of a type such as ``sensor_msgs/msg/Image``."""
        if topic not in self._connections:
            latched = topic == _LATCHED and self._encoding == "cdr"
            options = {"offered_qos_profiles": [_latched_profile()]} if latched else {}
            self._connections[topic] = self._bag.add_connection(
                topic, type_name, typestore=self._store, **options
            )
        self._bag.write(self._connections[topic], _nanoseconds(stamp), data)

    def add_static_transform(self, stamp: float, parent: str, child: str, pose: Array) -> None:
        """``parent_from_child``, on ``/tf_static``."""
        row = to_xyz_quaternion(pose)
        shift = self._new("geometry_msgs/Vector3", *row[:3])
        turn = self._new("geometry_msgs/Quaternion", *row[3:])
        fields = self._header(stamp, parent), child, self._new("geometry_msgs/Transform", shift, turn)
        link = self._new("geometry_msgs/TransformStamped", *fields)
        self._add(_LATCHED, stamp, self._new("tf2_msgs/TFMessage", [link]))

    def _add(self, topic: str, stamp: float, message: Any) -> None:
        data = getattr(self._store, f"serialize_{self._encoding}")(message, message.__msgtype__)
        self.add_serialized(topic, message.__msgtype__, stamp, data)

    def _new(self, type_name: str, *fields: Any) -> Any:
        return self._store.types[type_name.replace("/", "/msg/")](*fields)

    def _header(self, stamp: float, frame_id: str) -> Any:
        time = self._new("builtin_interfaces/Time", *divmod(_nanoseconds(stamp), 10**9))
        sequence = [0] if self._encoding == "ros1" else []
        return self._new("std_msgs/Header", *sequence, time, frame_id)


def _nanoseconds(stamp: float) -> int:
    """A float cannot hold a Unix time in nanoseconds."""
    return int(stamp) * 10**9 + round((stamp - int(stamp)) * 1e9)


def _latched_profile() -> Any:
    qos = import_extra("rosbags.interfaces", "writing a bag")
    never = qos.QosTime(0, 0)
    return qos.Qos(
        history=qos.QosHistory.KEEP_LAST,
        depth=10,
        reliability=qos.QosReliability.RELIABLE,
        durability=qos.QosDurability.TRANSIENT_LOCAL,
        deadline=never,
        lifespan=never,
        liveliness=qos.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=never,
        avoid_ros_namespace_conventions=False,
    )
