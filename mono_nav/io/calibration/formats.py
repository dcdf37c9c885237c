"""The cameras in other tools' calibration files, recognised by content."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mono_nav.errors import InputError, about
from mono_nav.geometry.camera import Camera
from mono_nav.io.limits import MAX_YAML_BYTES, check_image_size
from mono_nav.io.text.decoding import parse_yaml, read_text
from mono_nav.io.text.xml_file import xml_elements
from mono_nav.settings import suggestion

MODEL_ALIASES = {
    **dict.fromkeys(("radtan", "radial-tangential", "none", "pinhole", "rectified"), "plumb_bob"),
    **dict.fromkeys(("fisheye", "equi", "kannalabrandt8", "kannala_brandt"), "equidistant"),
}
# OpenCV's samples and tutorials each spell these their own way.
_MATRIX = ("camera_matrix", "cameramatrix", "k", "m1", "intrinsic_matrix")
_DISTORTION = (
    "distortion_coefficients",
    "distcoeffs",
    "dist_coeffs",
    "dist_coeff",
    "distortion",
    "d",
    "d1",
)
_KITTI_ROW = re.compile(r"^\s*P(?:_rect_0)?([0-9]):(.*)", re.MULTILINE | re.IGNORECASE)


class Entry(NamedTuple):
    """One camera of a file."""

    names: tuple[str, ...]  # its own first, then those of the topics or folders that it goes with
    camera: Camera
    sized: bool = True  # If not, the file has no image size, and the camera's is a guess.
    rectified: Camera | None = None  # that of its rectified images, if the file has their projection


def read_entries(path: Path) -> tuple[str, list[Entry]]:
    """The name of a file's format, and its cameras."""
    text = read_text(path, MAX_YAML_BYTES)
    content: dict[str, Any] = {}
    if text.lstrip().startswith("<"):
        content = _xml_values(text, path)
    elif re.search(r"^\s*\[image\]", text, re.MULTILINE | re.IGNORECASE):
        content = _ini_values(text)
    elif not _KITTI_ROW.search(text) or "opencv-matrix" in text:
        content = parse_yaml(text, path)
    with about(path):
        return _recognise(text, content)


def _recognise(text: str, content: dict[str, Any]) -> tuple[str, list[Entry]]:
    if not content and _KITTI_ROW.search(text):
        return "KITTI", [_kitti(text, index, row) for index, row in _KITTI_ROW.findall(text)]
    chain = {name: entry for name, entry in content.items() if re.fullmatch("cam[0-9]+", name)}
    if chain and all(isinstance(entry, dict) for entry in chain.values()):
        return "Kalibr", [_kalibr(name, entry) for name, entry in chain.items()]
    if "intrinsics" in content:
        return "EuRoC", [_kalibr("camera", content)]
    if prefixes := [name[:-3] for name in content if re.fullmatch(r"camera[12]?\.fx", name)]:
        return "ORB-SLAM", [_orb_slam(prefix, content) for prefix in prefixes]
    from_opencv = "opencv-matrix" in text and "distortion_model" not in content
    return "OpenCV" if from_opencv else "ROS", [_matrices(content, from_opencv)]


def _matrices(content: dict[str, Any], from_opencv: bool) -> Entry:
    fx, skew, cx, zero, fy, cy, *last_row = _numbers(content, _MATRIX, 9)
    if fx and (zero, *last_row) != (0, 0, 0, 1):
        raise InputError("the camera matrix must read 'fx skew cx, 0 fy cy, 0 0 1'; is it transposed?")
    distortion = _numbers(content, _DISTORTION)
    model = str(content.get("distortion_model") or "")
    if "fisheye_model" in content and not model:
        model = "equidistant" if _numbers(content, ["fisheye_model"], 1)[0] else "plumb_bob"
    if not model and len(distortion) == 4 and any(distortion):
        raise InputError(
            "four coefficients fit two lens models; add 'distortion_model: equidistant' for a fisheye, "
            "or 'distortion_model: plumb_bob'"
        )
    size = None
    if sizes := [name for name in ("cameraresolution", "image_size", "imagesize") if name in content]:
        size = _numbers(content, sizes, 2)
    elif not from_opencv or {"image_width", "width"} & set(content):
        size = [_numbers(content, [f"image_{side}", side], 1)[0] for side in ("width", "height")]
    entry = _entry(("camera",), size, [fx, fy, cx, cy], model, distortion, skew)
    with suppress(InputError):  # Few need the projection, and many files leave it out or zero.
        fx, skew, cx, _, _, fy, cy, *_ = _numbers(content, ("projection_matrix", "projection"), 12)
        return entry._replace(rectified=_entry(entry.names, size, [fx, fy, cx, cy], "", [], skew).camera)
    return entry


def _kalibr(name: str, content: dict[str, Any]) -> Entry:
    projection = str(content.get("camera_model", "pinhole")).strip().lower()
    if projection != "pinhole":
        raise InputError(f"the camera model '{projection}' is not supported; calibrate as pinhole-equi")
    model = str(_value(content, ["distortion_model"]) or "none")
    distortion = [] if model == "none" else _numbers(content, ["distortion_coeffs", _DISTORTION[0]])
    names = (name, str(content["rostopic"])) if "rostopic" in content else (name,)
    size, intrinsics = _numbers(content, ["resolution"], 2), _numbers(content, ["intrinsics"], 4)
    return _entry(names, size, intrinsics, model, distortion)


def _orb_slam(prefix: str, content: dict[str, Any]) -> Entry:
    def values(*names: str, prefix: str = prefix) -> list[float]:
        return [_numbers(content, [f"{prefix}.{name}"], 1)[0] for name in names]

    model = str(content.get("camera.type", "pinhole")).strip().lower()
    distortion = []
    if MODEL_ALIASES.get(model) == "equidistant":
        distortion = values("k1", "k2", "k3", "k4")
    elif f"{prefix}.k1" in content:
        distortion = values("k1", "k2", "p1", "p2", *(["k3"] if f"{prefix}.k3" in content else []))
    size = values("width", "height", prefix="camera") if "camera.width" in content else None
    return _entry((prefix,), size, values("fx", "fy", "cx", "cy"), model, distortion)


def _kitti(text: str, index: str, row: str) -> Entry:
    """The projection of rectified images. The odometry set gives no size."""
    fx, skew, cx, _, _, fy, cy, *_ = _numbers({f"P{index}": row}, [f"P{index}"], 12)
    given = re.search(rf"^S_rect_0{index}:(.*)", text, re.MULTILINE | re.IGNORECASE)
    size = _numbers({"S_rect": given[1]}, ["S_rect"], 2) if given else None
    names = f"P{index}", f"image_{index}", f"image_0{index}"
    return _entry(names, size, [fx, fy, cx, cy], "", [], skew)


def _entry(
    names: tuple[str, ...],
    size: list[float] | None,
    intrinsics: list[float],
    model: str,
    distortion: list[float],
    skew: float = 0.0,
) -> Entry:
    fx, fy, cx, cy = intrinsics
    width, height = (round(side) for side in size or (2 * cx + 1, 2 * cy + 1))
    check_image_size(width, height, "the calibrated image")
    model = model.strip().lower() or "plumb_bob"
    camera = Camera(
        width, height, fx, fy, cx, cy, MODEL_ALIASES.get(model, model), tuple(distortion), skew
    )
    return Entry(names, camera, size is not None)


def _ini_values(text: str) -> dict[str, Any]:
    """In ROS's INI format, a line of words names the numbers below it."""
    values: dict[str, str] = {}
    name = ""
    for line in (line.partition("#")[0].strip().lower() for line in text.split("\n")):
        if re.match(r"[-+.0-9]", line):
            values[name] = f"{values.get(name, '')} {line}"
        elif line:
            name = "_".join(line.split())
            name += "_again" * (name in values)  # A stereo pair's second camera follows the first.
    return values


def _xml_values(text: str, path: Path) -> dict[str, Any]:
    return {
        entry.tag: (entry.findtext("data") or entry.text or "").strip().strip('"')
        for storage in xml_elements(text, path, ["opencv_storage"])
        for entry in storage
    }


def _value(content: Mapping[str, Any], names: Any) -> Any:
    for name in names:
        if name in content:
            return content[name]
    hint = suggestion(names[0], content) if content else ""
    if hint.startswith("did"):
        raise InputError(f"'{names[0]}' is missing; is {hint[13:-1]} a misspelling of it?")
    raise InputError(f"'{names[0]}' is missing; expected a camera calibration")


def _numbers(content: Mapping[str, Any], names: Any, count: int | None = None) -> list[float]:
    entry = _value(content, names)
    if isinstance(entry, dict):
        entry = entry.get("data")
    if isinstance(entry, str):
        entry = [cell.replace(",", ".") for cell in entry.split()]
    numbers = np.array([np.nan])
    with suppress(TypeError, ValueError, OverflowError):
        numbers = np.array(entry, float).ravel()
    if not (np.abs(numbers) < 1e12).all() or count not in (None, len(numbers)):
        raise InputError(f"'{names[0]}' must hold {count or 'only'} finite number{'s' * (count != 1)}")
    return [float(number) for number in numbers]
