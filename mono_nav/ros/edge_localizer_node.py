"""The ``edge_localizer`` node: answers each image with a pose in a CAD model, or with why there is none."""

import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Image
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from mono_nav.arrays import Array
from mono_nav.edges.drawing import draw_model
from mono_nav.edges.fit import Fit
from mono_nav.edges.settings import EdgeSettings
from mono_nav.edges.stance import Stance
from mono_nav.edges.tracker import EdgeTracker
from mono_nav.edges.units import UnitsError
from mono_nav.edges.warm_up import compile_kernels
from mono_nav.errors import MonoNavError
from mono_nav.evaluation.edge_log import record_of
from mono_nav.evaluation.run_log import LOST, FrameRecord
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert, shift_covariance
from mono_nav.io.cad.reader import read_model
from mono_nav.io.images import read_mask
from mono_nav.io.vehicle_file import read_vehicle
from mono_nav.localization.odometry import OdometryHistory
from mono_nav.ros import lockstep, topics
from mono_nav.ros.camera_input import CameraInput, CameraInputSettings, ImageMessage
from mono_nav.ros.correction import OdometryCorrection
from mono_nav.ros.frame_records import record_message
from mono_nav.ros.lockstep import Lockstep
from mono_nav.ros.markers import model_markers
from mono_nav.ros.messages import image_message, pose_from, pose_message, seconds
from mono_nav.ros.node import ERROR, OK, WARN, BaseNode, latched, run_node
from mono_nav.ros.parameters import declare_settings, required_path
from mono_nav.ros.transforms import HAS_TF, TransformReader
from mono_nav.settings import setting

_ODOMETRY_QUEUED = 50
_MAX_SPEED_SIGMA = 1.0  # m/s. Odometry that admits to more has lost its way.

_Answer: TypeAlias = PoseWithCovarianceStamped | DiagnosticArray


@dataclass(frozen=True)
class EdgeLocalizerSettings(EdgeSettings):
    """The node's parameters."""

    model: str = setting("", "The CAD model, with z up; its frame is the map's")
    vehicle: str = setting("", "The vehicle file")
    publish_tf: bool = setting(True, "Publish the transform from map to odom")
    camera: CameraInputSettings = field(default_factory=CameraInputSettings)
    lockstep: bool = setting(False, lockstep.DESCRIPTION)


class EdgeLocalizerNode(BaseNode):
    """It takes the localizer's place and its topics. Its queue holds one image, the newest."""

    def __init__(self) -> None:
        super().__init__("edge_localizer")
        self._settings = settings = declare_settings(self, EdgeLocalizerSettings)
        self._mount = read_vehicle(required_path(settings.vehicle, "vehicle")).base_from_camera
        self._model = read_model(required_path(settings.model, "model"), settings)
        self._stance = Stance.on_vehicle(self._mount, settings.camera_height)
        self._tracker: tuple[Camera, EdgeTracker] | None = None
        self._hint: Array | None = None
        self._odometry, self._localized_at = OdometryHistory(), 0.0
        self._answer: _Answer | None = None
        self._units_fault = ""
        compile_kernels()

        self._poses = self.create_publisher(PoseWithCovarianceStamped, topics.POSE, 5)
        self._losses = self.create_publisher(DiagnosticArray, topics.POSE_LOST, 5)
        self._records = self.create_publisher(DiagnosticArray, topics.FRAME_RECORDS, latched(100))
        self._overlays = self.create_publisher(Image, topics.MATCHES_IMAGE, 2)
        self.create_publisher(MarkerArray, "~/model", latched()).publish(
            model_markers(self._model.sharp)
        )
        pacing = Lockstep(self, settings.lockstep)
        self._camera = CameraInput(self, settings.camera, pacing.sensor_qos(depth=1), self._take_image)
        queue = pacing.sensor_qos(depth=_ODOMETRY_QUEUED)
        self.create_subscription(Odometry, topics.ODOMETRY, self._take_odometry, queue)
        self.create_subscription(PoseWithCovarianceStamped, topics.HINT, self._take_hint, 1)
        self._transforms, self._correction = TransformReader(self), None
        if settings.publish_tf and HAS_TF:
            self._correction = OdometryCorrection(self, self._transforms)
            self._correction.forget()
        self._report(OK, "waiting for an image")

    def _take_odometry(self, message: Odometry) -> None:
        try:
            if message.twist.covariance[0] < _MAX_SPEED_SIGMA**2:
                self._odometry.add(seconds(message.header.stamp), pose_from(message.pose.pose))
        except MonoNavError as error:
            self.complain(f"{topics.ODOMETRY}: {error}")

    def _take_hint(self, message: PoseWithCovarianceStamped) -> None:
        """RViz's tool gives the base's place on the floor, and its heading."""
        try:
            base = self._transforms.into(topics.MAP_FRAME, message.header) @ pose_from(message.pose.pose)
        except MonoNavError as error:
            self._report(WARN, f"{topics.HINT} refused: {error}")
            return
        self._hint = base @ self._mount
        self._hint[2, 3] = np.median(self._stance.heights)
        self._report(OK, "searching near the hint")

    def _take_image(self, message: ImageMessage) -> None:
        stamp = seconds(message.header.stamp)
        if self._answer is not None and 0 < stamp == seconds(self._answer.header.stamp):
            self._report(WARN, "the image has the stamp of the one before")
        else:
            self._answer = self._answer_to(message)
        (self._losses if isinstance(self._answer, DiagnosticArray) else self._poses).publish(
            self._answer
        )

    def _answer_to(self, message: ImageMessage) -> _Answer:
        stamped = Header(stamp=message.header.stamp, frame_id=topics.MAP_FRAME)
        try:
            record, fit = self._localize(message)
        except MonoNavError as error:
            self._units_fault = str(error) if isinstance(error, UnitsError) else self._units_fault
            record, fit = FrameRecord(seconds(stamped.stamp), LOST, 0, 0.0), None
            record = replace(record, details={"reason": str(error)})
        diagnostics = record_message(record)
        diagnostics.header = stamped
        self._records.publish(diagnostics)
        if fit is None:
            self._report(ERROR if self._units_fault else WARN, str(record.details["reason"]))
            return diagnostics
        self._report(OK, "localized")
        map_from_base, answer = (
            fit.model_from_camera @ invert(self._mount),
            PoseWithCovarianceStamped(header=stamped),
        )
        lever = map_from_base[:3, 3] - fit.model_from_camera[:3, 3]
        answer.pose.pose = pose_message(map_from_base)
        answer.pose.covariance = shift_covariance(fit.covariance, lever).ravel()
        if self._correction is not None:
            self._correction.take_fix(record.stamp, map_from_base)
        return answer

    def _localize(self, message: ImageMessage) -> tuple[FrameRecord, Fit | None]:
        if self._units_fault:
            raise UnitsError(self._units_fault)
        frame, camera = self._camera.read(message)
        tracker, move = self._tracker_for(camera), self._odometry.move(self._localized_at, frame.stamp)
        if frame.stamp < self._localized_at:  # as when a bag loops
            tracker.start_at()
            self._transforms.clear()
        if self._hint is not None:
            tracker.start_at(self._hint)
        self._hint, self._localized_at, started = None, frame.stamp, time.perf_counter()
        outcome = tracker.localize(
            frame, invert(self._mount) @ move.start_from_end @ self._mount if move else None
        )
        record = record_of(
            outcome, frame.stamp, 1e3 * (time.perf_counter() - started), tracker.pixel_size
        )
        if self._overlays.get_subscription_count():
            self._overlays.publish(
                image_message(draw_model(tracker.reduced(frame.image), outcome), message.header)
            )
        return record, outcome.accepted

    def _tracker_for(self, camera: Camera) -> EdgeTracker:
        if self._tracker is None or self._tracker[0] != camera:
            file = self._settings.camera.mask
            mask = read_mask(Path(file).expanduser(), camera.width, camera.height) if file else None
            self._tracker = camera, EdgeTracker(self._model, camera, self._settings, self._stance, mask)
        return self._tracker[1]

    def _report(self, level: bytes, message: str) -> None:
        self.report(level, message, model=self._settings.model, dropped=self._camera.dropped)


def main() -> None:
    """Run the node."""
    run_node(EdgeLocalizerNode)


if __name__ == "__main__":
    main()
