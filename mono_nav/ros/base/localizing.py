"""What both localizers are to the other nodes: each image is answered with a pose, or with why not."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from mono_nav.arrays import Array
from mono_nav.errors import MonoNavError
from mono_nav.evaluation import run_log
from mono_nav.evaluation.run_log import FrameRecord
from mono_nav.ros.base import topics
from mono_nav.ros.base.lockstep import DESCRIPTION, Lockstep
from mono_nav.ros.base.map_to_odom import OdometryCorrection
from mono_nav.ros.base.node import OK, WARN, BaseNode, latched
from mono_nav.ros.convert.camera_input import CameraInput, CameraInputSettings
from mono_nav.ros.convert.frame_records import record_message
from mono_nav.ros.convert.images import ImageMessage
from mono_nav.ros.convert.messages import image_message, pose_from, pose_message, seconds
from mono_nav.ros.convert.odometry_input import OdometryInput
from mono_nav.ros.convert.transforms import HAS_TF, TransformReader
from mono_nav.settings import Settings, setting

_CLOCK_GAP_S = 10.0  # Images stamped farther than this from now are on another clock.
_REPORT_S = 0.5
_ODOMETRY_QUEUED = 50


@dataclass(frozen=True)
class LocalizingSettings(Settings):
    """The parameters of both."""

    publish_tf: bool = setting(True, "Publish the transform from map to odom")
    camera: CameraInputSettings = field(default_factory=CameraInputSettings)
    lockstep: bool = setting(False, DESCRIPTION)


class Answer(NamedTuple):
    """What came of one image."""

    record: FrameRecord
    base: tuple[Array, Array] | None = None  # map_from_base and its covariance, if they may be driven on
    picture: Callable[[], Array] | None = None  # drawn only while someone looks
    fault: str = ""  # why there is no pose, if the record does not say
    level: bytes = WARN  # of the status, when there is none

    @classmethod
    def lost(cls, stamp: float, reason: str) -> "Answer":
        """For an image that could not even be tried."""
        return cls(FrameRecord(stamp, run_log.LOST, 0, 0.0, details={"reason": reason}))


class LocalizingNode(BaseNode, ABC):
    """Its queue holds one image, so it always works on the newest."""

    def connect(self, settings: LocalizingSettings, odometry: bool) -> None:
        """Make the publishers, and subscribe."""
        self._last: PoseWithCovarianceStamped | DiagnosticArray | None = None
        self._news = WARN, "starting"
        self._poses = self.create_publisher(PoseWithCovarianceStamped, topics.POSE, 5)
        self._losses = self.create_publisher(DiagnosticArray, topics.POSE_LOST, 5)
        self._records = self.create_publisher(DiagnosticArray, topics.FRAME_RECORDS, latched(100))
        self._pictures = self.create_publisher(Image, topics.MATCHES_IMAGE, 2)
        pacing = Lockstep(self, settings.lockstep)
        self.camera = CameraInput(self, settings.camera, pacing.sensor_qos(depth=1), self._take_image)
        self._transforms = TransformReader(self)
        owns_tf = settings.publish_tf and HAS_TF
        self._correction: OdometryCorrection | None = None
        self.create_subscription(PoseWithCovarianceStamped, topics.HINT, self._take_hint, 1)
        if odometry or owns_tf:
            take = self.add_odometry if odometry else lambda *_: None
            base = OdometryInput(self, pacing.sensor_qos(_ODOMETRY_QUEUED), take, self.camera)
            self._correction = OdometryCorrection(self, self._transforms, base) if owns_tf else None
        self.every(_REPORT_S, lambda: self.tell(*self._news))

    @abstractmethod
    def answer(self, image: ImageMessage) -> Answer:
        """Localize an image."""

    @abstractmethod
    def add_odometry(self, stamp: float, odom_from_base: Array, twist_covariance: Array) -> None:
        """Take a pose of the base's own reckoning."""

    @abstractmethod
    def hint(self, map_from_base: Array) -> None:
        """Search near the operator's guess."""

    @abstractmethod
    def restart(self) -> None:
        """Forget the past, since time has run backwards, as when a bag loops."""

    @abstractmethod
    def facts(self) -> dict[str, object]:
        """For the status."""

    def tell(self, level: bytes, message: str) -> None:
        """Publish the status."""
        self._news = level, message
        self.report(level, message, **self.facts(), dropped=self.camera.dropped)

    def forget_poses(self) -> None:
        """The map is another now."""
        self._last = None
        if self._correction is not None:
            self._correction.forget()

    def _take_hint(self, message: PoseWithCovarianceStamped) -> None:
        try:
            self.hint(
                self._transforms.into(topics.MAP_FRAME, message.header) @ pose_from(message.pose.pose)
            )
            self.tell(OK, "searching near the hint")
        except MonoNavError as error:
            self.tell(WARN, f"{topics.HINT} refused: {error}")

    def _take_image(self, image: ImageMessage) -> None:
        stamp = seconds(image.header.stamp)
        last = seconds(self._last.header.stamp) if self._last else -1.0
        if self._last and stamp == last > 0:
            self.tell(WARN, "the image has the stamp of the one before")
            self._send(self._last)
            return
        if stamp < last:
            self.restart()
            self._transforms.clear()
        try:
            answer = self.answer(image)
        except MonoNavError as error:
            answer = Answer.lost(stamp, str(error))
        stamped = Header(stamp=image.header.stamp, frame_id=topics.MAP_FRAME)
        if answer.base is None:
            loss = record_message(answer.record)
            loss.header, loss.status[0].message = stamped, answer.fault or loss.status[0].message
            self._send(loss)
        else:
            pose = PoseWithCovarianceStamped(header=stamped)
            pose.pose.pose, pose.pose.covariance = pose_message(answer.base[0]), answer.base[1].ravel()
            self._send(pose)
        self.follow_up(image, answer)

    def _send(self, message: PoseWithCovarianceStamped | DiagnosticArray) -> None:
        self._last = message
        (self._losses if isinstance(message, DiagnosticArray) else self._poses).publish(message)

    def follow_up(self, image: ImageMessage, answer: Answer) -> None:
        """All that the follower need not wait for."""
        record, diagnostics = answer.record, record_message(answer.record)
        diagnostics.header.stamp = image.header.stamp
        self._records.publish(diagnostics)
        if answer.base is None:
            self.tell(answer.level, answer.fault or str(record.details["reason"]))
        elif record.status != run_log.OK:
            self.tell(WARN, f"coasting on odometry: {record.details['reason']}")
        elif abs(self.now() - record.stamp) > _CLOCK_GAP_S:
            remedy = "see use_sim_time and camera.latency"
            self.tell(WARN, f"localized, but the images are stamped by another clock: {remedy}")
        else:
            self.tell(OK, "localized")
        if self._correction is not None and answer.base is not None and record.status == run_log.OK:
            self._correction.take_fix(record.stamp, answer.base[0])
        if answer.picture is not None and self._pictures.get_subscription_count():
            with suppress(MonoNavError):  # The status already says what is wrong.
                self._pictures.publish(image_message(answer.picture(), image.header))
