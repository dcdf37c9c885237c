"""Image files, as 8-bit grey."""

from pathlib import Path

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError

SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".pnm", ".tif", ".tiff", ".webp"}


def read_image(path: Path) -> Array:
    """A grey image with the file's own depth."""
    try:
        data = np.fromfile(path, np.uint8)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    try:
        image = cv2.imdecode(data, cv2.IMREAD_GRAYSCALE | cv2.IMREAD_ANYDEPTH)
    except cv2.error:
        image = None
    if image is None:
        raise InputError(f"{path} is damaged, or is not an image")
    return image


def to_8_bits(image: Array) -> Array:
    """Deeper images seldom fill their range, so theirs is stretched. Matching ignores gain and offset."""
    if image.dtype == np.uint8:
        return image
    darkest, brightest = np.percentile(np.nan_to_num(image[::4, ::4]), [0.1, 99.9])
    stretched = (np.nan_to_num(image) - darkest) * (255 / max(brightest - darkest, 1e-9))
    return np.array(stretched.clip(0, 255).round(), np.uint8)


def read_mask(path: Path, width: int, height: int) -> Array:
    """True where frames of this size may be used. The mask may be of any size of the same shape."""
    image = read_image(path)
    rows, columns = image.shape
    if abs(rows * width / (columns * height) - 1) > 0.02:
        raise InputError(f"the mask {path} is {columns}x{rows}, but the frames are {width}x{height}")
    if not image.any():
        raise InputError(f"the mask {path} is all black; paint white where the frames may be used")
    usable: Array = image > image.max() / 2
    return usable
