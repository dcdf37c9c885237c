"""A route's places and a network's branches, as RViz draws them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from visualization_msgs.msg import Marker, MarkerArray

from mono_nav.ros.rviz.markers import BLUE, GREEN, RED, WHITE, Colour, drawing, shape
from mono_nav.route.route import Route
from mono_nav.vehicle.description import Vehicle

_STRIDE, _GROUND_OPACITY = 4, 0.35


def numbers_in(fact: str) -> set[int]:
    """The branches in a value of the navigator's status."""
    return {int(number) for number in fact.split(",") if number}


def network_markers(route: Route, navigator: Mapping[str, str], vehicle: Vehicle) -> MarkerArray:
    """What is closed or blocked is in the `navigator`'s status."""
    return drawing(_markers(route, navigator, vehicle.width))


def _markers(route: Route, navigator: Mapping[str, str], size: float) -> Iterator[tuple[str, Marker]]:
    closed = numbers_in(navigator.get("closed", ""))
    for number, line in enumerate(route.lines):
        colour = RED if number in closed else BLUE
        # As wide as the vehicle: the Publish Point tool works only on something that is drawn.
        ground = shape(Marker.LINE_STRIP, size, colour, line.points[::_STRIDE] - [0, 0, size / 4])
        ground.color.a = _GROUND_OPACITY
        yield "taught ground", ground
        if route.graph:
            label = f"{number} closed" if number in closed else str(number)
            yield "branch numbers", _text(label, line.points[len(line.s) // 2].tolist(), size, colour)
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
    marker = shape(Marker.TEXT_VIEW_FACING, size, colour)
    marker.text, marker.scale.x = words, size / 4  # RViz takes x for the width of a space.
    position = marker.pose.position
    position.x, position.y, position.z = above[0], above[1], above[2] + 1.5 * size
    return marker
