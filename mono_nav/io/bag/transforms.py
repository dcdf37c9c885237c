"""Where a bag's TF puts the frames that are fixed to the vehicle."""

from collections.abc import Container, Iterator
from itertools import chain, islice
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import invert
from mono_nav.io.bag.reader import Bag
from mono_nav.io.tables.trajectory import trajectory_from_rows

BASE_FRAME = "base_link"
_FIRST_TF_MESSAGES = 200  # ROS 1 drivers repeat their fixed transforms on /tf.


class Transforms:
    """The first transform of each frame. The frames that the vehicle is `moving_in` join nothing."""

    def __init__(self, bag: Bag, moving_in: Container[str] = ()) -> None:
        self._parents: dict[str, tuple[str, Array]] = {}
        for link in _links(bag):
            parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
            if child not in self._parents and parent not in moving_in:
                row = pose_row(0.0, link.transform.translation, link.transform.rotation)
                pose = trajectory_from_rows(np.array([row]), f"{bag.path}, TF").poses[0]
                self._parents[child] = parent, pose

    def base_from(self, frame: str) -> Array | None:
        """``base_from_frame``, if the two are joined."""
        above_frame, above_base = self._ancestors(frame), self._ancestors(BASE_FRAME)
        shared = next((name for name in above_frame if name in above_base), None)
        return None if shared is None else invert(above_base[shared]) @ above_frame[shared]

    def places(self) -> Array:
        """The origins (n, 3) in ``base_link`` of the other frames that are joined to it."""
        poses = (self.base_from(frame) for frame in self._parents if frame != BASE_FRAME)
        return np.reshape([pose[:3, 3] for pose in poses if pose is not None], (-1, 3))

    def _ancestors(self, frame: str) -> dict[str, Array]:
        """``ancestor_from_frame`` for the frame itself and each above it, nearest first."""
        found = {frame: np.eye(4)}
        while frame in self._parents and self._parents[frame][0] not in found:
            parent, parent_from_child = self._parents[frame]
            found[parent], frame = parent_from_child @ found[frame], parent
        return found


def is_base_frame(name: str) -> bool:
    """Whether a frame is named as a base's are, with or without a robot's prefix."""
    return name.rpartition("/")[2] in ("", BASE_FRAME, "base_footprint")


def pose_row(stamp: float, place: Any, turn: Any) -> list[float]:
    """A message's point and quaternion, as in a TUM file."""
    return [stamp, place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w]


def _links(bag: Bag) -> Iterator[Any]:
    topics = bag.topics("TFMessage")
    fixed = (bag.messages(name) for name in topics if name.endswith("_static"))
    moving = (islice(bag.messages(name), _FIRST_TF_MESSAGES) for name in topics if name.endswith("/tf"))
    for _, message in chain(*fixed, *moving):
        yield from message.transforms
