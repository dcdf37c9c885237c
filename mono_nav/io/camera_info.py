"""The calibration in a ``sensor_msgs/CameraInfo``, read by its fields alone."""

from dataclasses import dataclass, replace
from typing import Any

from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.io.calibration import fit_to_frames


@dataclass(frozen=True)
class Calibration:
    """A camera as it was calibrated, and the part of its sensor that is read out now."""

    camera: Camera
    region: tuple[int, int, int, int] | None = None  # x, y, width and height, before binning
    binning: tuple[int, int] = (1, 1)

    @classmethod
    def from_camera_info(cls, info: Any, rectified: bool = False) -> "Calibration":
        """That of the raw images, or of the rectified ones."""
        roi = info.roi
        region = (
            (roi.x_offset, roi.y_offset, roi.width, roi.height) if roi.width and roi.height else None
        )
        return cls(_camera(info, rectified), region, (info.binning_x or 1, info.binning_y or 1))

    def for_frames(self, width: int, height: int) -> Camera:
        """The camera that takes frames of this size."""
        camera = self.camera
        if (width, height) == (camera.width, camera.height):
            return camera  # If it names a region or a binning, the driver has applied them already.
        x, y, columns, rows = self.region or (0, 0, camera.width, camera.height)
        across, down = self.binning
        columns, rows = columns - columns % across, rows - rows % down
        cropped = replace(camera, width=columns, height=rows, cx=camera.cx - x, cy=camera.cy - y)
        return fit_to_frames(cropped.resized(columns // across, rows // down), width, height)


def _camera(info: Any, rectified: bool) -> Camera:
    if rectified:
        fx, skew, cx, _, _, fy, cy = map(float, info.p[:7])
        return Camera(info.width, info.height, fx, fy, cx, cy, skew=skew)
    fx, skew, cx, _, fy, cy = map(float, info.k[:6])
    if fx == 0:
        remedy = "set 'rectified' if the images are" if info.p[0] else "calibrate the camera"
        raise InputError(f"the CameraInfo has no camera matrix K: {remedy}")
    model, distortion = info.distortion_model.strip().lower(), tuple(map(float, info.d))
    if not model and len(distortion) == 4:
        raise InputError("the CameraInfo names no lens model, and four coefficients fit two of them")
    model = {"": "plumb_bob", "fisheye": "equidistant"}.get(model, model)
    return Camera(info.width, info.height, fx, fy, cx, cy, model, distortion, skew)
