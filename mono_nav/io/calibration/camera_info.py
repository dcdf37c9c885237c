"""The calibration in a ``sensor_msgs/CameraInfo``, read by its fields alone."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.io.calibration.file import check_centred, choose_entry, with_size
from mono_nav.io.calibration.formats import MODEL_ALIASES
from mono_nav.vision.frame import fit_to_frames

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Calibration:
    """A camera as it was calibrated, and the part of its sensor that is read out now."""

    camera: Camera
    region: tuple[int, int, int, int] | None = None  # x, y, width and height, before binning
    binning: tuple[int, int] = (1, 1)
    sized: bool = True  # KITTI's files, for one, do not state the image size.

    @classmethod
    def from_file(cls, path: Path, camera_name: str = "", rectified: bool = False) -> "Calibration":
        """That of a calibration file. A topic or a folder's name picks one of several cameras."""
        entry = choose_entry(path, camera_name)
        if rectified and entry.rectified is not None:
            return cls(entry.rectified, sized=entry.sized)
        if rectified and any(entry.camera.distortion):
            _log.warning(
                "%s has distortion and no projection matrix, yet the images are rectified; using it as it "
                "is, which is wrong if it was made from the raw images",
                path,
            )
        return cls(entry.camera, sized=entry.sized)

    @classmethod
    def from_camera_info(cls, info: Any, rectified: bool = False) -> "Calibration":
        """That of the raw images, or of the rectified ones."""
        roi = info.roi
        region = (
            (roi.x_offset, roi.y_offset, roi.width, roi.height) if roi.width and roi.height else None
        )
        camera = _camera(info, rectified)
        if region is None and not rectified:
            check_centred(camera, "the CameraInfo")
        return cls(camera, region, (info.binning_x or 1, info.binning_y or 1))

    def for_frames(self, width: int, height: int) -> Camera:
        """The camera that takes frames of this size."""
        camera = self.camera if self.sized else with_size(self.camera, width, height)
        if (width, height) == (camera.width, camera.height):
            return camera  # If it names a region or a binning, the driver has applied them already.
        x, y, columns, rows = self.region or (0, 0, camera.width, camera.height)
        across, down = self.binning
        columns, rows = columns - columns % across, rows - rows % down
        if min(columns, rows) <= 0:
            raise InputError(f"a binning of {across}x{down} leaves nothing of the calibrated image")
        cropped = replace(camera, width=columns, height=rows, cx=camera.cx - x, cy=camera.cy - y)
        return fit_to_frames(cropped.resized(columns // across, rows // down), width, height)


def info_topics_beside(image_topic: str) -> list[str]:
    """Where drivers publish the ``CameraInfo`` of these images; the last is the usual place."""
    name = image_topic.removesuffix("/compressed")
    return [f"{name}/camera_info", f"{name.rpartition('/')[0]}/camera_info"]


def is_rectified(image_topic: str) -> bool:
    """Whether a topic is named as rectified images are, such as ``image_rect_color``."""
    parts = image_topic.removesuffix("/compressed").split("/")[-2:]
    return any(word in ("rect", "rectified") for part in parts for word in part.split("_"))


def _camera(info: Any, rectified: bool) -> Camera:
    # ROS 1 spells these in capitals.
    k, d, p = (
        [*map(float, getattr(info, name if hasattr(info, name) else name.upper()))] for name in "kdp"
    )
    if rectified and (p[0] or any(d)):  # Some drivers of rectified images fill in only K.
        fx, skew, cx, _, _, fy, cy = p[:7]
        return Camera(info.width, info.height, fx, fy, cx, cy, skew=skew)
    fx, skew, cx, _, fy, cy = k[:6]
    if fx == 0:
        remedy = "set 'rectified' if the images are" if p[0] else "calibrate the camera"
        raise InputError(f"the CameraInfo has no camera matrix K: {remedy}")
    model = info.distortion_model.strip().lower()
    if not model and len(d) == 4:
        raise InputError("the CameraInfo names no lens model, and four coefficients fit two of them")
    model = MODEL_ALIASES.get(model, model or "plumb_bob")
    if model == "equidistant" and len(d) == 5 and d[4] == 0:
        d = d[:4]  # RealSense drivers always send five.
    return Camera(info.width, info.height, fx, fy, cx, cy, model, tuple(d), skew)
