"""Where a camera is, from the frame with which its driver labels the images."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import BODY_FROM_OPTICAL, from_parts

_UPRIGHT = 0.8  # the cosine of 37 degrees
_LEVEL = 0.3  # the sine of 17 degrees
_MAX_BASELINE_M = 5.0
_SAME_PLACE = 0.2  # of the baseline


def optical_mount(
    base_from_frame: Array,
    frame: str,
    infos: Iterable[Any],
    places: Array,
    notice: Callable[[str], None],
) -> Array:
    """``base_from_camera``, though the frame may be the camera's body, or the first camera of its pair.

    `infos` are its CameraInfo messages, and `places` (n, 3) the origins of the vehicle's other frames.
    """
    mount = base_from_frame
    if _is_body_frame(mount, frame):
        notice(f"the frame '{frame}' is no optical frame, with z forward; taking it to look along its x")
        mount = mount @ BODY_FROM_OPTICAL
    offset = _stereo_offset(infos, notice)
    if not offset.any() or _is_second_camera(frame, mount, offset, places):
        return mount
    notice(
        f"the images are a stereo pair's second camera's, labelled with the first's frame '{frame}'; "
        f"moving it by the baseline in its CameraInfo, {np.linalg.norm(offset):.3f} m"
    )
    shifted: Array = mount @ from_parts(np.eye(3), offset)
    return shifted


def _is_body_frame(base_from_frame: Array, frame: str) -> bool:
    """Such as ``camera_link``. It has z up; or, on a camera that is tilted or hangs, y across the vehicle.

    An optical frame has x across, unless its camera lies on its side.
    """
    if "optical" in frame.lower() and base_from_frame[2, 2] <= _UPRIGHT:
        return False
    is_across = abs(base_from_frame[1, 1]) > _UPRIGHT and abs(base_from_frame[2, 1]) < _LEVEL
    return bool(base_from_frame[2, 2] > _UPRIGHT or (is_across and base_from_frame[0, 0] > _LEVEL))


def _stereo_offset(infos: Iterable[Any], notice: Callable[[str], None]) -> Array:
    """The camera's place in the optical frame of its pair's first: P's last column is -f times that."""
    for info in infos:
        p = np.reshape(info.p if hasattr(info, "p") else info.P, (3, 4))
        if p[0, 0] > 0 and p[1, 1] > 0:
            offset = np.array([-p[0, 3] / p[0, 0], -p[1, 3] / p[1, 1], 0.0])
            if np.linalg.norm(offset) < _MAX_BASELINE_M:
                return offset
            notice("ignoring the stereo baseline in the CameraInfo's P, which cannot be in metres")
            break
    return np.zeros(3)


def _is_second_camera(frame: str, mount: Array, offset: Array, places: Array) -> bool:
    """Whether the frame is the second camera's own, as many drivers have it, so that TF has the baseline."""
    first = mount[:3, 3] - mount[:3, :3] @ offset
    nearest = np.linalg.norm(places - first, axis=1).min(initial=np.inf)
    return "right" in frame.lower() or bool(nearest < _SAME_PLACE * np.linalg.norm(offset))
