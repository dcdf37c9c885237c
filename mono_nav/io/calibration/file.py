"""Reading a calibration file of any known format, and writing ROS's."""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mono_nav.atomic import write_text
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.io.calibration.formats import Entry, read_entries
from mono_nav.settings import suggestion

_OFF_CENTRE = 0.2  # of half the image; a lens is mounted far better than that
_SAME_RATIO = 0.08

_log = logging.getLogger(__name__)


def read_calibration(path: Path, size: tuple[int, int] | None = None) -> Camera:
    """The camera of a file. The frames' `size` is needed only if the file states none."""
    _, camera, sized, _ = choose_entry(path)
    if not sized and size is None:
        raise InputError(f"{path} does not state the image size; convert it to a ROS calibration")
    return camera if sized or size is None else with_size(camera, *size)


def choose_entry(path: Path, camera_name: str = "") -> Entry:
    """Of a file's cameras: the one that ``FILE:NAME`` names, that of a topic or folder, or the first."""
    path, wanted = split_name(path)
    _, entries = read_entries(path)
    names = [entry.names[0] for entry in entries]
    sought = {wanted.lower()} if wanted else {camera_name, *camera_name.split("/")}
    sought |= {name.removesuffix("/compressed") for name in sought}
    fitting = [entry for entry in entries if sought & {entry.names[0].lower(), *entry.names}]
    fitting.sort(key=lambda entry: not sought & set(entry.names[1:]))  # A stated topic outranks a guess.
    if wanted and not fitting:
        raise InputError(f"{path} has no camera '{wanted}'; {suggestion(wanted, names)}")
    if not fitting and len({entry.camera for entry in entries}) > 1:
        _log.warning(
            "%s has %s; using the first (or give %s:%s)", path, ", ".join(names), path.name, names[1]
        )
    entry = (fitting or entries)[0]
    check_centred(entry.camera, path)
    return entry


def split_name(path: Path) -> tuple[Path, str]:
    """The file and the name of ``FILE:NAME``; the name is empty if `path` is just a file."""
    match = None if Path(path).exists() else re.fullmatch(r"(.+):([\w/]+)", str(path))
    return (Path(match[1]), match[2]) if match and Path(match[1]).exists() else (Path(path), "")


def check_centred(camera: Camera, name: object) -> None:
    """Refuse a matrix that was made at one resolution and labelled with another."""
    across, down = 2 * camera.cx / camera.width, 2 * camera.cy / camera.height
    if abs(across - 1) > _OFF_CENTRE and abs(across / down - 1) < _SAME_RATIO:
        raise InputError(
            f"{name}: the image size is given as {camera.width}x{camera.height}, but the principal point "
            f"({camera.cx:.0f}, {camera.cy:.0f}) is the centre of about {2 * camera.cx:.0f}x"
            f"{2 * camera.cy:.0f}; the matrix belongs to another image size, so correct one of them"
        )


def with_size(camera: Camera, width: int, height: int) -> Camera:
    """A camera whose size was not stated, for frames that have its principal point near their centre."""
    if abs(2 * camera.cx / width - 1) > _OFF_CENTRE or abs(2 * camera.cy / height - 1) > _OFF_CENTRE:
        raise InputError(
            f"the frames are {width}x{height}, but the calibration, which states no size, is for about "
            f"{camera.width}x{camera.height}; give the calibration of this camera, at this size"
        )
    return replace(camera, width=width, height=height)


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


def _matrix(values: Any) -> dict[str, Any]:
    array = np.array(values, float)
    return {"rows": array.shape[0], "cols": array.shape[1], "data": array.ravel().tolist()}
