"""A node's subscription to a camera: its images, and the calibration that goes with them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.io.calibration.camera_info import Calibration
from mono_nav.io.images.files import read_mask
from mono_nav.ros.base import topics
from mono_nav.ros.convert.images import ImageMessage, grey_of
from mono_nav.ros.convert.messages import seconds
from mono_nav.settings import Settings, setting
from mono_nav.vision.frame import Frame
from mono_nav.vision.thermal import ThermalImager

# Remembered, so that a notice of rescaling is given once and the lens is set up once.
_camera_for_frames = lru_cache(maxsize=4)(Calibration.for_frames)


@dataclass(frozen=True)
class CameraInputSettings(Settings):
    """Where the images and their calibration come from."""

    calibration: str = setting("", "A calibration file, to use in place of CameraInfo")
    compressed: bool = setting(False, "Subscribe to the compressed images")
    rectified: bool = setting(False, "The images are rectified: use CameraInfo's P, not K and D")
    mask: str = setting("", "An image that is black where frames are to be ignored")
    thermal: bool = setting(False, "The images are a thermal camera's, of up to 16 bits")


class CameraInput:
    """Calls `on_image` for each message, which `read` turns into a frame if it is wanted."""

    def __init__(
        self,
        node: Node,
        settings: CameraInputSettings,
        qos: QoSProfile,
        on_image: Callable[[ImageMessage], None],
    ) -> None:
        self._settings, self._on_image = settings, on_image
        self._calibration: Calibration | None = None
        self._why_none = f"waiting for {node.resolve_topic_name(topics.CAMERA_INFO)}"
        self._imager = ThermalImager() if settings.thermal else None
        self._last_number: int | None = None
        self.dropped = 0  # images that were published, but lost or overtaken by a newer one
        if settings.calibration:
            self._calibration = Calibration.from_file(Path(settings.calibration).expanduser())
        else:
            node.create_subscription(CameraInfo, topics.CAMERA_INFO, self._take_info, qos)
        if settings.compressed:
            node.create_subscription(CompressedImage, topics.COMPRESSED_IMAGE, self._take_image, qos)
        else:
            node.create_subscription(Image, topics.IMAGE, self._take_image, qos)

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
            self._calibration = Calibration.from_camera_info(info, self._settings.rectified)
        except InputError as error:
            self._calibration, self._why_none = None, str(error)

    def _take_image(self, message: ImageMessage, delivery: Any) -> None:
        number = delivery.get("publication_sequence_number")  # Not every middleware numbers them.
        if number is not None and self._last_number is not None:
            self.dropped += max(number - self._last_number - 1, 0)
        self._last_number = number
        self._on_image(message)
