"""The ``localizer`` node: answers each image with a pose on the route, or with why there is none."""

from dataclasses import dataclass, replace
from pathlib import Path

import cv2
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import String

from mono_nav.arrays import Array
from mono_nav.collector import settle
from mono_nav.errors import MonoNavError, RouteError
from mono_nav.evaluation.localization_log import record_of
from mono_nav.evaluation.run_log import timed
from mono_nav.geometry.camera import Camera
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.localization.localizer import Localizer
from mono_nav.localization.result import Fix
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.localization.warm_up import compile_kernels
from mono_nav.ros.base import topics
from mono_nav.ros.base.localizing import Answer, LocalizingNode, LocalizingSettings
from mono_nav.ros.base.node import ERROR, OK, WARN, latched, run_node
from mono_nav.ros.convert.images import ImageMessage
from mono_nav.ros.convert.messages import fix_message, seconds
from mono_nav.ros.convert.parameters import declare_settings, required_path
from mono_nav.route.file import load_route
from mono_nav.route.geography import Place
from mono_nav.route.route import Route
from mono_nav.settings import setting

_MATCH_RGB = (63, 255, 110)


@dataclass(frozen=True)
class LocalizerNodeSettings(LocalizingSettings, LocalizerSettings):
    """The node's parameters."""

    vehicle: str = setting("", "The vehicle file; if empty, the camera is mounted as it was taught")
    route: str = setting("", "A route to load at start, where there is no navigator")
    max_network_wait: float = setting(
        0.0, "Seconds that a frame waits for the network; in lock-step it always does", low=0, high=60
    )


class LocalizerNode(LocalizingNode):
    """It takes its route from the navigator, or from a parameter."""

    def __init__(self) -> None:
        super().__init__("localizer")
        settings = declare_settings(self, LocalizerNodeSettings)
        patient = replace(settings, max_network_wait=LocalizerSettings().max_network_wait)
        self._settings = patient if settings.lockstep else settings
        vehicle = read_vehicle(required_path(settings.vehicle, "vehicle")) if settings.vehicle else None
        self._mount = vehicle.base_from_camera if vehicle else None
        self._route: Route | None = None
        self._route_file, self._route_fault = "", "there is no route yet"
        self._localizer: tuple[Camera, Localizer] | None = None
        self._place: Place | None = None
        self._places = self.create_publisher(NavSatFix, topics.FIX, 5)
        self.connect(settings, odometry=settings.max_coast > 0)
        self.create_subscription(String, topics.ROUTE_FILE, self._take_route, latched())
        if settings.route:
            self._load(required_path(settings.route, "route"))
        else:
            self.tell(WARN, self._route_fault)

    def answer(self, image: ImageMessage) -> Answer:
        """With no route, the picture is still shown: the operator teaches by it."""
        self._place = None
        if self._route is None:
            lost = Answer.lost(seconds(image.header.stamp), self._route_fault)
            return lost._replace(picture=lambda: self.camera.read(image)[0].image)
        frame, camera = self.camera.read(image)
        result, ms = timed(self._localizer_for(self._route, camera).track, frame)
        fix, pose = (result, result) if isinstance(result, Fix) else (None, result.predicted)
        answer = Answer(record_of(result, ms), picture=lambda: _with_matches(frame.image, fix))
        if pose is None:
            return answer
        if not self._route.scaled:
            return answer._replace(fault="the route has no metric scale, so no pose is published")
        self._place = fix.place if fix else None
        return answer._replace(base=(pose.map_from_base, pose.base_covariance))

    def follow_up(self, image: ImageMessage, answer: Answer) -> None:
        """On a georeferenced route, it is a receiver too."""
        if self._route is not None and self._route.geography:
            self._places.publish(fix_message(self._place, image.header))
        super().follow_up(image, answer)

    def add_odometry(self, stamp: float, odom_from_base: Array, twist_covariance: Array) -> None:
        """For coasting."""
        if self._localizer is not None:
            self._localizer[1].add_odometry(stamp, odom_from_base, twist_covariance)

    def hint(self, map_from_base: Array) -> None:
        """Among look-alike places."""
        if self._localizer is None:
            raise RouteError("there is no route, or no image yet")
        self._localizer[1].hint(map_from_base)

    def restart(self) -> None:
        """The next image is placed with no prior."""
        if self._localizer is not None:
            self._localizer[1].reset()

    def facts(self) -> dict[str, object]:
        """The navigator starts a repeat only when `route` is its own."""
        return {"route": self._route_file, "calibrated": self.camera.calibrated}

    def _take_route(self, message: String) -> None:
        try:
            self._load(Path(message.data))
        except MonoNavError as error:
            self._route_fault = str(error)
            self.tell(ERROR, self._route_fault)

    def _load(self, file: Path) -> None:
        # The old route goes first: its poses would not belong to the new path.
        self._route, self._localizer, self._route_file = None, None, ""
        self.forget_poses()
        self.tell(WARN, f"loading {file}")
        route = load_route(file)
        compile_kernels()
        settle()
        self._route, self._route_file = route, str(file)
        self.tell(OK, "waiting for an image")

    def _localizer_for(self, route: Route, camera: Camera) -> Localizer:
        if self._localizer is None or self._localizer[0] != camera:
            mask = self.camera.mask_for(camera)
            self._localizer = camera, Localizer(route, camera, self._mount, mask, self._settings)
        return self._localizer[1]


def _with_matches(image: Array, fix: Fix | None) -> Array:
    drawn = cv2.cvtColor(image, cv2.COLOR_GRAY2RGB)
    radius = max(image.shape[1] // 200, 2)
    for pixel in fix.pixels.round().astype(int).tolist() if fix else ():
        cv2.circle(drawn, pixel, radius, _MATCH_RGB)
    return drawn


def main() -> None:
    """Run the node."""
    run_node(LocalizerNode)


if __name__ == "__main__":
    main()
