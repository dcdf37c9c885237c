"""One picture from a camera."""

import logging
import math
from dataclasses import dataclass

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera

_LEAST_RESIZE = 0.1  # Nobody resizes by less: such frames were cropped, or are another camera's.
_TO_GREY = {3: cv2.COLOR_BGR2GRAY, 4: cv2.COLOR_BGRA2GRAY}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Frame:
    """A grey image (height, width) of uint8, the time of its capture in seconds, and its calibration."""

    stamp: float
    image: Array
    camera: Camera | None = None


def as_frame(frame: Frame | Array, stamp: float | None = None) -> Frame:
    """A frame in grey, from a caller's frame or from an image and its stamp."""
    if not isinstance(frame, Frame):
        if stamp is None:
            raise InputError("an image needs its stamp, in seconds")
        frame = Frame(stamp, frame)
    stamp, image = frame.stamp if stamp is None else stamp, frame.image
    if not math.isfinite(stamp):
        raise InputError(f"a stamp must be a finite number of seconds, not {stamp}")
    if not isinstance(image, np.ndarray):
        raise InputError(f"an image must be a NumPy array, not {type(image).__name__}")
    if image.dtype != np.uint8 or not image.size or image.shape[2:] not in ((), (1,), (3,), (4,)):
        raise InputError(f"an image must be 8-bit grey or BGR, not {image.dtype} of shape {image.shape}")
    if image.ndim == 1:
        raise InputError("an image must have rows and columns: decode it first")
    if image.ndim == 3:
        image = cv2.cvtColor(image, _TO_GREY[image.shape[2]]) if image.shape[2] > 1 else image[:, :, 0]
    return Frame(float(stamp), image, frame.camera)


def fit_to_frames(camera: Camera, width: int, height: int) -> Camera:
    """The calibration for frames of this size, if they are its own frames resized."""
    if (width, height) == (camera.width, camera.height):
        return camera
    sizes = f"the frames are {width}x{height}, but the calibration is for {camera.width}x{camera.height}"
    scale = width / camera.width
    if abs(scale * camera.height - height) >= max(scale, 1) or abs(scale - 1) < _LEAST_RESIZE:
        raise InputError(f"{sizes}; give the calibration of this camera, at this size")
    _log.warning(
        "%s; rescaling the calibration, which is wrong if they are a crop with a narrower field of view",
        sizes,
    )
    return camera.resized(width, height)
