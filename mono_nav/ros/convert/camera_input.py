"""A node's subscription to a camera: its images, and the calibration that goes with them."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from rclpy.qos import QoSProfile
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.io.calibration.camera_info import Calibration, is_rectified
from mono_nav.io.images.files import read_mask
from mono_nav.io.sources.clocks import EARLIEST_S, CaptureClock
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import BaseNode
from mono_nav.ros.base.subscriptions import MatchedSubscription
from mono_nav.ros.convert.images import ImageMessage, grey_of
from mono_nav.ros.convert.messages import header, seconds
from mono_nav.settings import Settings, setting
from mono_nav.vision.frame import Frame
from mono_nav.vision.thermal import ThermalImager

_RECENT = 30  # images
_OLDEST_S = 2.0  # Images that are all older than this are on another clock.
# Remembered, so that a notice of rescaling is given once and the lens is set up once.
_camera_for_frames = lru_cache(maxsize=4)(Calibration.for_frames)


@dataclass(frozen=True)
class CameraInputSettings(Settings):
    """Where the images and their calibration come from."""

    calibration: str = setting("", "A calibration file, to use in place of CameraInfo")
    compressed: bool = setting(False, "Subscribe to the compressed images")
    rectified: bool = setting(False, "Use P, not K and D, even if the topic is not named as rectified")
    latency: float = setting(
        0.0,
        "For a driver on another clock: its least seconds of delay; 0 trusts its stamps",
        low=0,
        high=2,
    )
    mask: str = setting("", "An image that is black where frames are to be ignored")
    thermal: bool = setting(False, "The images are a thermal camera's, of up to 16 bits")


class CameraInput:
    """Calls `on_image` for each message, which `read` turns into a frame if it is wanted."""

    def __init__(
        self,
        node: BaseNode,
        settings: CameraInputSettings,
        qos: QoSProfile,
        on_image: Callable[[ImageMessage], None],
    ) -> None:
        self._node, self._settings, self._on_image = node, settings, on_image
        self._calibration: Calibration | None = None
        self._why_none = f"waiting for {node.resolve_topic_name(topics.CAMERA_INFO)}"
        self._imager = ThermalImager() if settings.thermal else None
        self._clock, self._ages = CaptureClock(), deque[float](maxlen=_RECENT)
        self.stamps = deque[float](maxlen=_RECENT)  # of the latest images
        kind, topic = (
            (CompressedImage, topics.COMPRESSED_IMAGE) if settings.compressed else (Image, topics.IMAGE)
        )
        name = node.resolve_topic_name(topic)
        self._rectified = settings.rectified or is_rectified(name)
        if settings.calibration:
            file = Path(settings.calibration).expanduser()
            self._calibration = Calibration.from_file(file, name, self._rectified)
        else:
            node.create_subscription(CameraInfo, topics.CAMERA_INFO, self._take_info, qos)
        self._images = MatchedSubscription(node, kind, topic, qos, self._take_image)

    @property
    def dropped(self) -> int:
        """Images that were published, but lost or overtaken by a newer one."""
        return self._images.dropped

    @property
    def age(self) -> float:
        """Seconds from stamp to arrival, of the promptest recent image."""
        return min(self._ages, default=math.nan)

    @property
    def is_on_time(self) -> bool:
        """Whether images have come, and are stamped by the node's clock."""
        return EARLIEST_S <= self.age <= _OLDEST_S

    @property
    def calibrated(self) -> bool:
        """Whether frames can be read."""
        return self._calibration is not None

    def require_calibration(self) -> Calibration:
        """The calibration, or an error that says why there is none."""
        if self._calibration is None:
            raise InputError(self._why_none)
        return self._calibration

    def read(self, message: ImageMessage, raw: bool = False) -> tuple[Frame, Camera]:
        """The frame, and the camera at its size; or an error that says what is wrong with it."""
        calibration, stamp = self.require_calibration(), seconds(message.header.stamp)
        if stamp <= 0:
            raise InputError("the image has no stamp: its driver must give the time of capture")
        image = grey_of(message, raw or self._imager is not None)
        if self._imager is not None and not raw:
            image = self._imager.convert(image)
        return Frame(stamp, image), _camera_for_frames(calibration, image.shape[1], image.shape[0])

    def mask_for(self, camera: Camera) -> Array | None:
        """The mask at that camera's size, if there is one."""
        file = self._settings.mask
        return read_mask(Path(file).expanduser(), camera.width, camera.height) if file else None

    def _take_info(self, info: CameraInfo) -> None:
        try:
            self._calibration = Calibration.from_camera_info(info, self._rectified)
        except InputError as error:
            self._calibration, self._why_none = None, str(error)

    def _take_image(self, message: ImageMessage) -> None:
        now = self._node.now()
        if self._settings.latency:
            arrival = time.monotonic()  # A step of the node's clock must not pass for a delay.
            own = seconds(message.header.stamp) or arrival
            delay = arrival - self._clock.stamp(own, arrival) + self._settings.latency
            message.header = header(max(now - delay, 0.0), message.header.frame_id)
        self.stamps.append(seconds(message.header.stamp))
        self._ages.append(now - self.stamps[-1])
        self._on_image(message)
