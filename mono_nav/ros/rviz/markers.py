"""What RViz is given to draw."""

import array
import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence

import cv2
import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Point, Quaternion, Vector3
from sensor_msgs.msg import PointCloud2, PointField
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import InteractiveMarker, InteractiveMarkerControl, Marker, MarkerArray

from mono_nav.arrays import Array
from mono_nav.mission.states import State
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import ERROR, OK, WARN
from mono_nav.route.route import Route
from mono_nav.safety.causes import Phase

Colour = tuple[float, float, float]
BLUE, ORANGE, YELLOW, GREEN = (0.25, 0.55, 1.0), (1.0, 0.5, 0.1), (1.0, 0.85, 0.1), (0.2, 0.8, 0.3)
RED, WHITE = (1.0, 0.25, 0.2), (1.0, 1.0, 1.0)
_MOST_LANDMARKS, _MOST_LINE_POINTS = 200_000, 5000
_LINES = Marker.LINE_STRIP, Marker.LINE_LIST
_X_UP = Quaternion(y=-math.sqrt(0.5), w=math.sqrt(0.5))  # A control's plane is across its x axis.
_PANEL_SIZE, _PANEL_COLUMNS, _LINE_PX = (480, 250), 52, 21
_LEVEL_RGB = {OK: (225, 225, 225), WARN: (255, 200, 60), ERROR: (255, 105, 95)}


def shape(kind: int, size: float, colour: Colour, points: Array | None = None) -> Marker:
    """A marker of one colour. For a line, `size` is the width."""
    red, green, blue = colour
    marker = Marker(type=kind, color=ColorRGBA(r=red, g=green, b=blue, a=1.0))
    marker.scale = Vector3(x=size) if kind in _LINES else Vector3(x=size, y=size, z=size)
    if points is not None:
        shown = points if kind == Marker.LINE_LIST else _thinned(points, _MOST_LINE_POINTS)
        marker.points = [Point(x=x, y=y, z=z) for x, y, z in shown.tolist()]
    return marker


def ball(
    name: str, frame: str, place: Sequence[float], size: float, colour: Colour, mode: int
) -> InteractiveMarker:
    """A ball to click, or to drag over the ground."""
    control = InteractiveMarkerControl(
        name=name,
        interaction_mode=mode,
        orientation=_X_UP,
        always_visible=True,
        markers=[shape(Marker.SPHERE, size, colour)],
    )
    marker = InteractiveMarker(header=Header(frame_id=frame), name=name, scale=size, controls=[control])
    position = marker.pose.position
    position.x, position.y, position.z = map(float, place)
    return marker


def route_markers(route: Route) -> MarkerArray:
    """In place of the last route's: the taught path or each branch of a network, and the key frames."""
    kinds = {
        "taught path": [shape(Marker.LINE_STRIP, 0.04, BLUE, line.points) for line in route.lines],
        "key frames": [shape(Marker.CUBE_LIST, 0.12, BLUE, route.key_poses[:, :3, 3])],
    }
    return drawing((kind, marker) for kind, markers in kinds.items() for marker in markers)


def drawing(markers: Iterable[tuple[str, Marker]]) -> MarkerArray:
    """Markers on the map, each with its kind, in place of all that their topic has shown."""
    message = MarkerArray(
        markers=[Marker(header=Header(frame_id=topics.MAP_FRAME), action=Marker.DELETEALL)]
    )
    for number, (kind, marker) in enumerate(markers):
        marker.ns, marker.id, marker.header.frame_id = kind, number, topics.MAP_FRAME
        message.markers.append(marker)  # type: ignore[attr-defined]
    return message


def model_markers(edges: Array) -> MarkerArray:
    """The edges (n, 2, 3) of a CAD model; of a very large one, an even share of them."""
    marker = shape(Marker.LINE_LIST, 0.03, BLUE, _thinned(edges, 4 * _MOST_LINE_POINTS).reshape(-1, 3))
    marker.ns, marker.header.frame_id = "model", topics.MAP_FRAME
    return MarkerArray(markers=[marker])


def landmark_cloud(route: Route) -> PointCloud2:
    """The landmarks; of a very long route, an even share of them."""
    points = _thinned(route.landmarks["position"], _MOST_LANDMARKS).astype("<f4")
    size = points.itemsize
    return PointCloud2(
        header=Header(frame_id=topics.MAP_FRAME),
        height=1,
        width=len(points),
        fields=[
            PointField(name=n, offset=size * i, datatype=PointField.FLOAT32, count=1)
            for i, n in enumerate("xyz")
        ],
        point_step=3 * size,
        row_step=points.nbytes,
        data=array.array("B", points.tobytes()),
        is_dense=True,
    )


def panel_title(navigator: Mapping[str, str], follower: Mapping[str, str]) -> str:
    """The gist of the values in their statuses."""
    state, phase = State(navigator.get("state", State.IDLE)), Phase(follower.get("state", Phase.IDLE))
    if follower.get("emergency") == str(True):
        return "EMERGENCY STOP"
    if phase in (Phase.WAITING, Phase.HALTED) and state in (State.IDLE, State.REPEATING):
        return f"{phase.name}  {follower['cause'].replace('_', ' ')}"
    if state in (State.REPEATING, State.PAUSED):
        return f"{state.name}  {follower.get('progress')} m, {follower.get('speed')} m/s"
    return f"{state.name}  {navigator['progress']}" if navigator else "STARTING"


def status_panel(title: str, statuses: Mapping[str, DiagnosticStatus]) -> Array:
    """The state in words, as an RGB image: unlike text in the scene, it is legible from every view."""
    panel = np.full((*_PANEL_SIZE[::-1], 3), 36, np.uint8)
    cv2.putText(panel, title, (8, 30), cv2.FONT_HERSHEY_SIMPLEX, 0.8, (255, 255, 255), 2, cv2.LINE_AA)
    lines = [
        (line, _LEVEL_RGB.get(status.level, _LEVEL_RGB[ERROR]))
        for name, status in statuses.items()
        for line in textwrap.wrap(
            f"{name}: {status.message}", _PANEL_COLUMNS, subsequent_indent="   ", max_lines=4
        )
    ]
    for row, (line, rgb) in enumerate(lines):
        text = line.encode("ascii", "replace").decode()
        cv2.putText(
            panel, text, (8, 60 + row * _LINE_PX), cv2.FONT_HERSHEY_SIMPLEX, 0.52, rgb, 1, cv2.LINE_AA
        )
    return panel


def _thinned(points: Array, most: int) -> Array:
    kept: Array = points[np.linspace(0, len(points) - 1, min(most, len(points))).round().astype(int)]
    return kept
