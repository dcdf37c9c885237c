"""Image files, as 8-bit grey."""

import io
import warnings
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.limits import MAX_PIXELS, MAX_RECORD_BYTES, check_image_size
from mono_nav.io.text.decoding import read_bytes

SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".pnm", ".tif", ".tiff", ".webp"}
_FORMATS = ("JPEG", "PNG", "BMP", "PPM", "TIFF", "WEBP")


def read_image(path: Path) -> Array:
    """A grey image with the file's own depth."""
    image = decode_picture(read_bytes(path, MAX_RECORD_BYTES), path)
    if image is None:
        raise InputError(f"{path} is damaged, or is not an image")
    return image


def decode_picture(data: bytes, name: object, flags: int = 0) -> Array | None:
    """The grey image in a file's bytes, if there is one. Its header is checked against the size limit."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            width, height = Image.open(io.BytesIO(data), formats=_FORMATS).size
    except Image.DecompressionBombError as error:
        raise InputError(f"{name} is over the limit of {MAX_PIXELS // 10**6} megapixels") from error
    except Exception:  # Pillow knows fewer variants than OpenCV, which has a wider limit of its own.
        width = height = 0
    check_image_size(width, height, name)
    try:
        return cv2.imdecode(
            np.frombuffer(data, np.uint8), cv2.IMREAD_GRAYSCALE | cv2.IMREAD_ANYDEPTH | flags
        )
    except cv2.error:
        return None


def to_8_bits(image: Array) -> Array:
    """Deeper images seldom fill their range, so theirs is stretched. Matching ignores gain and offset."""
    if image.dtype == np.uint8:
        return image
    values = image if image.dtype.kind != "f" else np.nan_to_num(image.astype(float), posinf=0, neginf=0)
    darkest, brightest = np.percentile(values[::4, ::4], [0.1, 99.9])
    stretched = (values - darkest) * (255 / max(brightest - darkest, 1e-9))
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
