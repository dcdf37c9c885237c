"""The server's side of RViz's interactive markers.

The stock Python server drops clicks that come close together, and all of them while a simulated
clock stands still. A dropped click could be a Stop.
"""

from collections.abc import Callable
from typing import TypeAlias

from rclpy.node import Node
from visualization_msgs.msg import InteractiveMarker, InteractiveMarkerFeedback, InteractiveMarkerUpdate
from visualization_msgs.srv import GetInteractiveMarkers

from mono_nav.ros.base import topics

Feedback: TypeAlias = InteractiveMarkerFeedback
_NAMESPACE = "~/controls"
_QUEUE = 100


class Controls:
    """Markers by name. With no stamp, each stays fixed to its frame, and its feedback is in that frame."""

    def __init__(self, node: Node) -> None:
        self._markers: dict[str, InteractiveMarker] = {}
        self._listeners: dict[str, Callable[[Feedback], None]] = {}
        self._vehicle_is_placed = False
        self._sequence, self._id = 0, node.get_fully_qualified_name()
        self._updates = node.create_publisher(InteractiveMarkerUpdate, f"{_NAMESPACE}/update", _QUEUE)
        node.create_subscription(Feedback, f"{_NAMESPACE}/feedback", self._take_feedback, _QUEUE)
        node.create_service(GetInteractiveMarkers, f"{_NAMESPACE}/get_interactive_markers", self._serve)

    def show(self, marker: InteractiveMarker, listener: Callable[[Feedback], None]) -> None:
        """Add a marker, or put one back as it should be after a drag."""
        self._markers[marker.name], self._listeners[marker.name] = marker, listener
        if self._can_be_drawn(marker):
            self._publish(InteractiveMarkerUpdate(markers=[marker]))

    def erase(self, name: str) -> None:
        """Remove a marker."""
        del self._markers[name], self._listeners[name]
        self._publish(InteractiveMarkerUpdate(erases=[name]))

    def set_vehicle_placed(self, placed: bool) -> None:
        """Say whether TF has the vehicle on the map. One marker that RViz cannot place hides them all."""
        if placed != self._vehicle_is_placed:
            self._vehicle_is_placed = placed
            riding = [
                each for each in self._markers.values() if each.header.frame_id != topics.MAP_FRAME
            ]
            names = [marker.name for marker in riding]
            self._publish(
                InteractiveMarkerUpdate(markers=riding)
                if placed
                else InteractiveMarkerUpdate(erases=names)
            )

    def _can_be_drawn(self, marker: InteractiveMarker) -> bool:
        return self._vehicle_is_placed or marker.header.frame_id == topics.MAP_FRAME

    def _publish(self, update: InteractiveMarkerUpdate) -> None:
        self._sequence += 1  # RViz starts afresh after any other step.
        update.server_id, update.seq_num, update.type = self._id, self._sequence, update.UPDATE
        self._updates.publish(update)

    def _serve(
        self, _: GetInteractiveMarkers.Request, response: GetInteractiveMarkers.Response
    ) -> GetInteractiveMarkers.Response:
        response.sequence_number = self._sequence
        response.markers = list(filter(self._can_be_drawn, self._markers.values()))
        return response

    def _take_feedback(self, feedback: Feedback) -> None:
        if feedback.marker_name in self._listeners:
            self._listeners[feedback.marker_name](feedback)
