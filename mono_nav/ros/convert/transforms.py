"""TF through tf2_ros. Where that is not installed TF is off, and only a frame's own pose is known."""

from importlib.util import find_spec
from typing import Any

import numpy as np
import yaml
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.time import Time
from std_msgs.msg import Header

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_xyz_quaternion, to_xyz_quaternion
from mono_nav.ros.convert.messages import frame_name, header, seconds

HAS_TF = find_spec("tf2_ros") is not None


class TransformSender:
    """Publishes the transforms that a node owns."""

    def __init__(self, node: Node) -> None:
        self._broadcaster: Any = None
        if HAS_TF:
            from tf2_ros import TransformBroadcaster

            self._broadcaster = TransformBroadcaster(node)

    def send(self, time: float, parent: str, child: str, parent_from_child: Array) -> None:
        """Publish one transform."""
        if self._broadcaster is not None:
            message = TransformStamped(header=header(time, parent), child_frame_id=child)
            p, q = message.transform.translation, message.transform.rotation
            p.x, p.y, p.z, q.x, q.y, q.z, q.w = to_xyz_quaternion(parent_from_child).tolist()
            self._broadcaster.sendTransform(message)


class TransformReader:
    """Looks transforms up, and never waits for one."""

    def __init__(self, node: Node) -> None:
        self._buffer: Any = None
        if HAS_TF:
            from tf2_ros import Buffer, TransformListener

            self._buffer = Buffer()
            self._listener = TransformListener(self._buffer, node)

    def lookup(self, target: str, source: str, time: float = 0.0) -> Array | None:
        """``target_from_source`` at that time, or the latest for 0. None if it is not known."""
        if target == source:
            return np.eye(4)
        if self._buffer is None:
            return None
        from tf2_ros import TransformException

        try:
            found = self._buffer.lookup_transform(target, source, Time(nanoseconds=round(time * 1e9)))
        except TransformException:
            return None
        p, q = found.transform.translation, found.transform.rotation
        return from_xyz_quaternion(np.array([p.x, p.y, p.z, q.x, q.y, q.z, q.w]))

    def into(self, target: str, source: Header) -> Array:
        """What takes the content of a message into `target`; an error if that is not known."""
        frame = frame_name(source)
        for time in (seconds(source.stamp), 0.0):
            if frame and (found := self.lookup(target, frame, time)) is not None:
                return found
        raise InputError(f"there is no transform from '{frame}' to '{target}'")

    def places(self, target: str) -> Array:
        """The origins (n, 3) in `target` of the other frames that are joined to it."""
        known = yaml.safe_load(self._buffer.all_frames_as_yaml()) if self._buffer is not None else None
        poses = (self.lookup(target, str(frame)) for frame in known or () if frame != target)
        return np.reshape([pose[:3, 3] for pose in poses if pose is not None], (-1, 3))

    def clear(self) -> None:
        """Forget what moves, after time has gone back: TF would ignore all that is older."""
        if self._buffer is not None:
            self._buffer.clear()
