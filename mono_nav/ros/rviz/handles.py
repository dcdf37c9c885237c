"""Handles in RViz that bend the taught path. Each drag is offered to the navigator as a target path."""

import math
from functools import partial

import numpy as np
from nav_msgs.msg import Path as PathMessage
from visualization_msgs.msg import InteractiveMarkerControl

from mono_nav.arrays import Array
from mono_nav.planning.target import bent
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode
from mono_nav.ros.convert.messages import header, path_message
from mono_nav.ros.rviz.controls import Controls, Feedback
from mono_nav.ros.rviz.markers import ORANGE, ball
from mono_nav.route.path import Path
from mono_nav.vehicle.description import Vehicle

_SPACING_RADII = 3.0  # of the tightest turn: one handle alone can then move the path by over a radius
_MOST_SHOWN = 24
_FARTHEST_SPACINGS = 3.0


class Handles:
    """They move across the path only. Its two ends stay where they are, and every lap is bent alike."""

    def __init__(self, node: BaseNode, controls: Controls, vehicle: Vehicle) -> None:
        self._node, self._controls = node, controls
        self._spacing, self._size = _SPACING_RADII * vehicle.turning_radius, 0.5 * vehicle.width
        self._targets = node.create_publisher(PathMessage, topics.TARGET_PATH, 1)
        self._path: Path | None = None
        self._shown: set[int] = set()
        self._offsets = self._before = np.zeros(0)
        self.visible = False

    def attach(self, path: Path | None, laps: int) -> None:
        """Space handles along the first of a path's laps."""
        self._show(set())
        self._path, self._laps = path, laps
        if path is not None:
            count = max(round(path.length / laps / self._spacing), 2)
            s = np.linspace(0, path.length / laps, count, endpoint=False)
            *place, heading = (np.interp(s, path.s, values) for values in (*path.points.T, path.heading))
            self._bases = np.column_stack(place)
            self._lefts = np.column_stack([-np.sin(heading), np.cos(heading), np.zeros(count)])
            self._offsets = self._before = np.zeros(count)

    def show_near(self, position: Array) -> None:
        """Show the handles that are nearest to the vehicle, if they are wanted."""
        wanted: list[int] = []
        if self.visible and self._path is not None:
            wanted = (
                1 + np.linalg.norm(self._bases[1:] - position, axis=1).argsort()[:_MOST_SHOWN]
            ).tolist()
        self._show(set(wanted))

    def straighten(self) -> None:
        """Put every handle back on the taught path."""
        self._before = np.zeros_like(self._offsets)
        self.undo()

    def undo(self) -> None:
        """Take back the last drag."""
        self._offsets = self._before
        for index in self._shown:
            self._place(index)

    def _show(self, wanted: set[int]) -> None:
        for index in self._shown - wanted:
            self._controls.erase(f"handle/{index}")
        for index in sorted(wanted - self._shown):
            self._place(index)
        self._shown = wanted

    def _place(self, index: int) -> None:
        place = self._bases[index] + self._offsets[index] * self._lefts[index]
        mode = InteractiveMarkerControl.MOVE_PLANE
        marker = ball(f"handle/{index}", topics.MAP_FRAME, place, self._size, ORANGE, mode)
        self._controls.show(marker, partial(self._take_feedback, index))

    def _take_feedback(self, index: int, feedback: Feedback) -> None:
        if feedback.event_type != Feedback.MOUSE_UP or self._path is None:
            return
        dropped = feedback.pose.position
        offset = (np.array([dropped.x, dropped.y, dropped.z]) - self._bases[index]) @ self._lefts[index]
        if math.isfinite(offset) and abs(offset) < _FARTHEST_SPACINGS * self._spacing:
            self._before, self._offsets = self._offsets, self._offsets.copy()
            self._offsets[index] = offset
            offsets = np.append(np.tile(self._offsets, self._laps), 0.0)
            target = bent(self._path, np.linspace(0, self._path.length, len(offsets)), offsets)
            self._targets.publish(path_message(target, header(self._node.now(), topics.MAP_FRAME)))
        self._place(index)
