"""A route's places and a network's branches, as RViz draws them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from mono_nav.ros.base import topics
from mono_nav.ros.rviz.markers import BLUE, GREEN, RED, WHITE, Colour, shape
from mono_nav.route.route import Route
from mono_nav.vehicle.description import Vehicle

_LINE_WIDTHS, _TEXT_WIDTHS = 0.12, 0.9  # of the vehicle's width


def numbers_in(fact: str) -> set[int]:
    """The branches in a value of the navigator's status."""
    return {int(number) for number in fact.split(",") if number}


def network_markers(route: Route, navigator: Mapping[str, str], vehicle: Vehicle) -> MarkerArray:
    """In place of all that was drawn before. What is closed or blocked is in the `navigator`'s status."""
    markers = [Marker(action=Marker.DELETEALL)]
    for number, (kind, marker) in enumerate(_markers(route, navigator, vehicle.width)):
        marker.ns, marker.id, marker.header.frame_id = kind, number, topics.MAP_FRAME
        markers.append(marker)
    return MarkerArray(markers=markers)


def _markers(route: Route, navigator: Mapping[str, str], size: float) -> Iterator[tuple[str, Marker]]:
    closed = numbers_in(navigator.get("closed", ""))
    for number, edge in enumerate(route.graph.edges if route.graph else ()):
        colour, points = RED if number in closed else BLUE, edge.path.points
        yield "branches", shape(Marker.LINE_STRIP, _LINE_WIDTHS * size, colour, points[::2])
        label = f"{number}:closed" if number in closed else str(number)
        yield "branch numbers", _text(label, points[len(points) // 2].tolist(), size, colour)
    if route.graph:
        yield "junctions", shape(Marker.SPHERE_LIST, size / 3, BLUE, route.graph.junctions)
    for name, place in route.places.items():
        yield "places", shape(Marker.SPHERE_LIST, size / 2, GREEN, np.array([place]))
        yield "places", _text(name, place, size, WHITE)
    for pair in navigator.get("blocked", "").split():
        x, y = map(float, pair.split(","))
        ground = np.vstack([line.points for line in route.lines])
        z = float(ground[np.hypot(ground[:, 0] - x, ground[:, 1] - y).argmin(), 2])
        yield "blockages", shape(Marker.CUBE_LIST, size / 2, RED, np.array([[x, y, z]]))
        yield "blockages", _text("blocked", (x, y, z), size, RED)


def _text(words: str, above: Sequence[float], size: float, colour: Colour) -> Marker:
    marker = shape(Marker.TEXT_VIEW_FACING, _TEXT_WIDTHS * size, colour)
    marker.text, marker.scale.x = words, size / 4  # RViz takes x for the width of a space.
    position = marker.pose.position
    position.x, position.y, position.z = above[0], above[1], above[2] + 1.5 * size
    return marker
