"""Camera calibrations in ROS's YAML format."""

import logging
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mono_nav.atomic import write_text
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.io.text import read_yaml

_MODEL_ALIASES = {"": "plumb_bob", "fisheye": "equidistant"}
_LEAST_RESIZE = 0.1  # Nobody resizes by less: such frames were cropped, or are another camera's.

_log = logging.getLogger(__name__)


def read_calibration(path: Path) -> Camera:
    """The camera of a file that ROS's ``camera_calibration`` wrote."""
    content = read_yaml(path)
    try:
        fx, skew, cx, _, fy, cy, *_ = _numbers(content, "camera_matrix", 9)
        model = str(content.get("distortion_model") or "").strip().lower()
        distortion = tuple(_numbers(content, "distortion_coefficients"))
        width, height = (int(_numbers(content, name, 1)[0]) for name in ("image_width", "image_height"))
        return Camera(width, height, fx, fy, cx, cy, _MODEL_ALIASES.get(model, model), distortion, skew)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def write_calibration(path: Path, camera: Camera) -> None:
    """Write a file that ROS's ``camera_info_manager`` reads."""
    matrix = np.array([[camera.fx, camera.skew, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]])
    content = {
        "image_width": int(camera.width),
        "image_height": int(camera.height),
        "camera_name": "camera",
        "camera_matrix": _matrix(matrix),
        "distortion_model": camera.model,
        "distortion_coefficients": _matrix([camera.distortion]),
        "rectification_matrix": _matrix(np.eye(3)),
        "projection_matrix": _matrix(matrix @ np.eye(3, 4)),
    }
    write_text(path, yaml.safe_dump(content, sort_keys=False, default_flow_style=None))


def fit_to_frames(camera: Camera, width: int, height: int) -> Camera:
    """The calibration for frames of this size, if they are its own frames resized."""
    if (width, height) == (camera.width, camera.height):
        return camera
    sizes = f"the frames are {width}x{height}, but the calibration is for {camera.width}x{camera.height}"
    scale = width / camera.width
    if abs(scale * camera.height - height) >= max(scale, 1) or abs(scale - 1) < _LEAST_RESIZE:
        raise InputError(f"{sizes}; give the calibration of this camera, at this size")
    _log.warning("%s; rescaling the calibration", sizes)
    return camera.resized(width, height)


def _numbers(content: dict[str, Any], name: str, count: int | None = None) -> list[float]:
    if name not in content:
        raise InputError(f"'{name}' is missing; expected a ROS camera calibration")
    entry = content[name]
    if isinstance(entry, dict):
        entry = {str(key).lower(): value for key, value in entry.items()}.get("data")
    try:
        numbers = np.array(entry, float).ravel()
    except (TypeError, ValueError, OverflowError):
        numbers = np.array([np.nan])
    if not np.isfinite(numbers).all() or count not in (None, len(numbers)):
        raise InputError(f"'{name}' must hold {count or 'only'} finite number{'s' * (count != 1)}")
    return [float(number) for number in numbers]


def _matrix(values: Any) -> dict[str, Any]:
    array = np.array(values, float)
    return {"rows": array.shape[0], "cols": array.shape[1], "data": array.ravel().tolist()}
