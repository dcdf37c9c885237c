"""The ``localizer`` node: answers each image with a pose on the route, or with why there is none."""

import time
from dataclasses import dataclass, field
from pathlib import Path

import cv2
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image, NavSatFix
from std_msgs.msg import Header, String

from mono_nav.arrays import Array
from mono_nav.collector import settle
from mono_nav.errors import MonoNavError, RouteError
from mono_nav.evaluation.localization_log import record_of
from mono_nav.evaluation.run_log import LOST, FrameRecord
from mono_nav.geometry.camera import Camera
from mono_nav.io.images import read_mask
from mono_nav.io.vehicle_file import read_vehicle
from mono_nav.localization.localizer import Localizer
from mono_nav.localization.result import Fix, Predicted
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.localization.warm_up import compile_kernels
from mono_nav.ros import lockstep, topics
from mono_nav.ros.camera_input import CameraInput, CameraInputSettings, ImageMessage
from mono_nav.ros.correction import OdometryCorrection
from mono_nav.ros.frame_records import record_message
from mono_nav.ros.lockstep import Lockstep
from mono_nav.ros.messages import fix_message, image_message, pose_from, pose_message, seconds
from mono_nav.ros.node import ERROR, OK, WARN, BaseNode, latched, run_node
from mono_nav.ros.parameters import declare_settings, required_path
from mono_nav.ros.transforms import HAS_TF, TransformReader
from mono_nav.route.file import load_route
from mono_nav.route.route import Route
from mono_nav.settings import setting

_CLOCK_GAP_S = 10.0  # Images stamped farther than this from now are on another clock.
_REPORT_S = 0.5
_ODOMETRY_QUEUED = 50
_MAX_SPEED_SIGMA = 1.0  # m/s. Odometry that admits to more has lost its way.
_MATCH_RGB = (63, 255, 110)


@dataclass(frozen=True)
class LocalizerNodeSettings(LocalizerSettings):
    """The node's parameters."""

    vehicle: str = setting("", "The vehicle file; if empty, the camera is mounted as it was taught")
    route: str = setting("", "A route to load at start, where there is no navigator")
    publish_tf: bool = setting(True, "Publish the transform from map to odom")
    camera: CameraInputSettings = field(default_factory=CameraInputSettings)
    lockstep: bool = setting(False, lockstep.DESCRIPTION)


class LocalizerNode(BaseNode):
    """Its queue holds one image, so it always works on the newest."""

    def __init__(self) -> None:
        super().__init__("localizer")
        self._settings = settings = declare_settings(self, LocalizerNodeSettings)
        vehicle = read_vehicle(required_path(settings.vehicle, "vehicle")) if settings.vehicle else None
        self._mount = vehicle.base_from_camera if vehicle else None
        self._route: Route | None = None
        self._route_file, self._route_fault = "", "there is no route yet"
        self._localizer: tuple[Camera, Localizer] | None = None
        self._answer: PoseWithCovarianceStamped | DiagnosticArray | None = None
        self._poses = self.create_publisher(PoseWithCovarianceStamped, topics.POSE, 5)
        self._places = self.create_publisher(NavSatFix, topics.FIX, 5)
        self._losses = self.create_publisher(DiagnosticArray, topics.POSE_LOST, 5)
        self._records = self.create_publisher(DiagnosticArray, topics.FRAME_RECORDS, latched(100))
        self._matches = self.create_publisher(Image, topics.MATCHES_IMAGE, 2)
        pacing = Lockstep(self, settings.lockstep)
        self._camera = CameraInput(self, settings.camera, pacing.sensor_qos(depth=1), self._take_image)
        self.create_subscription(String, topics.ROUTE_FILE, self._take_route, latched())
        self._transforms = TransformReader(self)
        self._correction = (
            OdometryCorrection(self, self._transforms) if settings.publish_tf and HAS_TF else None
        )
        self.create_subscription(PoseWithCovarianceStamped, topics.HINT, self._take_hint, 1)
        if settings.max_coast:
            queue = pacing.sensor_qos(depth=_ODOMETRY_QUEUED)
            self.create_subscription(Odometry, topics.ODOMETRY, self._take_odometry, queue)
        self.every(_REPORT_S, lambda: self._report(*self._news))
        if settings.route:
            self._load(required_path(settings.route, "route"))
        else:
            self._report(WARN, self._route_fault)

    def _take_route(self, message: String) -> None:
        try:
            self._load(Path(message.data))
        except MonoNavError as error:
            self._route_fault = str(error)
            self._report(ERROR, self._route_fault)

    def _take_odometry(self, message: Odometry) -> None:
        try:
            if self._localizer is not None and message.twist.covariance[0] < _MAX_SPEED_SIGMA**2:
                self._localizer[1].add_odometry(
                    seconds(message.header.stamp),
                    pose_from(message.pose.pose),
                    message.twist.covariance.reshape(6, 6),
                )
        except MonoNavError as error:
            self.complain(f"{topics.ODOMETRY}: {error}")

    def _take_hint(self, message: PoseWithCovarianceStamped) -> None:
        try:
            if self._localizer is None:
                raise RouteError("there is no route, or no image yet")
            map_from_frame = self._transforms.into(topics.MAP_FRAME, message.header)
            self._localizer[1].hint(map_from_frame @ pose_from(message.pose.pose))
            self._report(OK, "searching near the hint")
        except MonoNavError as error:
            self._report(WARN, f"{topics.HINT} refused: {error}")

    def _load(self, file: Path) -> None:
        # The old route goes first: its poses would not belong to the new path.
        self._route, self._localizer, self._answer, self._route_file = None, None, None, ""
        if self._correction is not None:
            self._correction.forget()
        self._report(WARN, f"loading {file}")
        route = load_route(file)
        compile_kernels()
        settle()
        self._route, self._route_file = route, str(file)
        self._report(OK, "waiting for an image")

    def _take_image(self, message: ImageMessage) -> None:
        stamp = seconds(message.header.stamp)
        last = seconds(self._answer.header.stamp) if self._answer is not None else -1.0
        if stamp == last > 0:
            self._report(WARN, "the image has the stamp of the one before")
        else:
            if stamp < last and self._localizer is not None:  # as when a bag loops
                self._localizer[1].reset()
                self._transforms.clear()
            self._answer = self._answer_to(
                message, Header(stamp=message.header.stamp, frame_id=topics.MAP_FRAME)
            )
        (self._losses if isinstance(self._answer, DiagnosticArray) else self._poses).publish(
            self._answer
        )

    def _answer_to(
        self, message: ImageMessage, stamped: Header
    ) -> PoseWithCovarianceStamped | DiagnosticArray:
        fix = None
        try:
            record, fix = self._localize(message)
        except MonoNavError as error:
            record = FrameRecord(seconds(stamped.stamp), LOST, 0, 0.0, details={"reason": str(error)})
        diagnostics = record_message(record)
        diagnostics.header = stamped
        self._records.publish(diagnostics)
        if self._route is not None and self._route.geography:
            at_camera = Header(stamp=stamped.stamp, frame_id=message.header.frame_id)
            self._places.publish(fix_message(fix.place if isinstance(fix, Fix) else None, at_camera))
        if fix is None:
            self._report(WARN, str(record.details["reason"]))
            return diagnostics
        if self._route is not None and not self._route.scaled:
            diagnostics.status[0].message = "the route has no metric scale, so no pose is published"
            self._report(WARN, diagnostics.status[0].message)
            return diagnostics
        if isinstance(fix, Predicted):
            self._report(WARN, f"coasting on odometry: {record.details['reason']}")
        elif abs(self.now() - fix.stamp) > _CLOCK_GAP_S:
            self._report(
                WARN, "localized, but the images are stamped by another clock: see use_sim_time"
            )
        else:
            self._report(OK, "localized")
        if self._correction is not None and isinstance(fix, Fix):
            self._correction.take_fix(fix.stamp, fix.map_from_base)
        pose = PoseWithCovarianceStamped(header=stamped)
        pose.pose.pose, pose.pose.covariance = (
            pose_message(fix.map_from_base),
            fix.base_covariance.ravel(),
        )
        return pose

    def _localize(self, message: ImageMessage) -> tuple[FrameRecord, Fix | Predicted | None]:
        if self._route is None:
            if self._matches.get_subscription_count():  # The operator teaches by this picture.
                self._matches.publish(image_message(self._camera.read(message)[0].image, message.header))
            raise RouteError(self._route_fault)
        frame, camera = self._camera.read(message)
        localizer = self._localizer_for(self._route, camera)
        started = time.perf_counter()
        result = localizer.localize(frame)
        record = record_of(result, 1e3 * (time.perf_counter() - started))
        fix = result if isinstance(result, Fix) else None
        if self._matches.get_subscription_count():
            self._matches.publish(image_message(_with_matches(frame.image, fix), message.header))
        return record, result if isinstance(result, Fix) else result.predicted

    def _localizer_for(self, route: Route, camera: Camera) -> Localizer:
        if self._localizer is None or self._localizer[0] != camera:
            file = self._settings.camera.mask
            mask = read_mask(Path(file).expanduser(), camera.width, camera.height) if file else None
            self._localizer = camera, Localizer(route, camera, self._mount, mask, self._settings)
        return self._localizer[1]

    def _report(self, level: bytes, message: str) -> None:
        self._news, camera = (level, message), self._camera
        self.report(
            level, message, route=self._route_file, dropped=camera.dropped, calibrated=camera.calibrated
        )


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
