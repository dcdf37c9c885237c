"""The ``anchors`` node: shows a route over a city model, and writes down the anchors clicked in RViz."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PointStamped, Vector3
from visualization_msgs.msg import Marker, MarkerArray

from mono_nav.arrays import Array
from mono_nav.atomic import require_writable
from mono_nav.errors import InputError, MonoNavError, OutputError
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.geometry.vectors import flat
from mono_nav.georef.picking import AnchorPicker
from mono_nav.georef.timeline import posed_stamps
from mono_nav.io.city.reader import read_facades
from mono_nav.io.gnss.anchors import write_anchors
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import OK, WARN, BaseNode, latched, run_node
from mono_nav.ros.convert.messages import frame_name
from mono_nav.ros.convert.parameters import declare_settings, required_path
from mono_nav.ros.convert.transforms import TransformSender
from mono_nav.ros.rviz.markers import BLUE, GREEN, ORANGE, YELLOW, shape
from mono_nav.route.file import load_route
from mono_nav.settings import Settings, setting

_MOST_WALLS = 100_000
_GROUND, _WALLS = (0.16, 0.17, 0.2), (0.75, 0.76, 0.8)


@dataclass(frozen=True)
class AnchorSettings(Settings):
    """The node's parameters."""

    route: str = setting("", "The route file")
    city: str = setting("", "The city model")
    crs: str = setting("", "Its coordinate system, if it names none")
    out: str = setting("anchors.csv", "The file to write; it must not exist")


class AnchorsNode(BaseNode):
    """The file is written anew after every pair, so nothing is lost when RViz is closed."""

    def __init__(self) -> None:
        super().__init__("anchors")
        settings = declare_settings(self, AnchorSettings)
        route = load_route(required_path(settings.route, "route"))
        city = read_facades(required_path(settings.city, "city"), crs=settings.crs or None)
        if city.origin is None or len(city) > _MOST_WALLS:
            raise InputError(f"the model needs a place on the globe, and at most {_MOST_WALLS:,} walls")
        self._file = Path(settings.out).expanduser()
        if self._file.exists():
            raise OutputError(f"{self._file} exists; remove it, or give another name as 'out'")
        require_writable(self._file)
        taught = Trajectory(posed_stamps(route), route.trajectory.poses)
        self._picker, self._corners = AnchorPicker(taught, city), flat(city.ends).ravel()
        self._markers = self.create_publisher(MarkerArray, topics.ANCHOR_MARKERS, latched())
        self.create_subscription(PointStamped, topics.CLICKED_POINT, self._take_click, 10)
        self._transforms = TransformSender(self)  # RViz wants its fixed frame to be in TF.
        self.every(
            1.0, lambda: self._transforms.send(self.now(), topics.MAP_FRAME, "anchors", np.eye(4))
        )
        self.offer("undo", self._undo)
        self._show(OK, self._picker.prompt)

    def _take_click(self, click: PointStamped) -> None:
        try:
            if frame_name(click.header) != topics.MAP_FRAME:
                raise InputError(f"RViz's fixed frame must be {topics.MAP_FRAME}")
            self._picker.click(complex(click.point.x, click.point.y))
            self._save()
        except MonoNavError as error:
            self._show(WARN, str(error))

    def _undo(self) -> str:
        self._picker.undo()
        self._save()
        return self._picker.prompt

    def _save(self) -> None:
        if self._picker.places or self._file.exists():
            write_anchors(self._file, self._picker.anchors)
        self._show(OK, self._picker.prompt)

    def _show(self, level: bytes, message: str) -> None:
        picker, drawn = self._picker, self._picker.drawn
        size = 3 * float(np.abs(self._corners).max())
        # RViz publishes a click only where it hits something.
        ground = shape(Marker.CUBE, size, _GROUND)
        ground.scale, ground.pose.position.z = Vector3(x=size, y=size, z=0.1), -0.5
        markers = {
            "ground": ground,
            "walls": shape(Marker.LINE_LIST, 0.7, _WALLS, _level(self._corners)),
            "route": shape(Marker.SPHERE_LIST, 2.5, BLUE, _level(drawn)),
            "start": shape(Marker.SPHERE_LIST, 5.0, GREEN, _level(drawn[:1])),
            "on the route": shape(Marker.SPHERE_LIST, 6.0, YELLOW, _level(drawn[picker.frames])),
            "anchors": shape(Marker.CUBE_LIST, 5.0, ORANGE, _level(np.array(picker.places, complex))),
        }
        for name, marker in markers.items():
            marker.ns, marker.header.frame_id = name, topics.MAP_FRAME
        self._markers.publish(MarkerArray(markers=list(markers.values())))
        self.report(level, message, anchors=len(picker.places), file=self._file)


def _level(points: Array) -> Array:
    return np.column_stack([points.real, points.imag, np.zeros(len(points))])


def main() -> None:
    """Run the node."""
    run_node(AnchorsNode)


if __name__ == "__main__":
    main()
