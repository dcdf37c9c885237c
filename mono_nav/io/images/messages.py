"""The pixels of ROS image messages, as grey: of 8 bits, or if `raw`, of their own depth.

Messages are read by their fields alone, so a topic and a bag give the same pixels, with no ROS.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.images.files import decode_picture, to_8_bits
from mono_nav.io.limits import check_image_size


class _Encoding(NamedTuple):
    sample: str  # as a NumPy type
    channels: int
    to_grey: int | None  # OpenCV's conversion


_COLOURS = {
    "rgb": (3, cv2.COLOR_RGB2GRAY),
    "bgr": (3, cv2.COLOR_BGR2GRAY),
    "rgba": (4, cv2.COLOR_RGBA2GRAY),
    "bgra": (4, cv2.COLOR_BGRA2GRAY),
    "mono": (1, None),
    # OpenCV names a Bayer pattern by its second row, and ROS by its first.
    "bayer_rggb": (1, cv2.COLOR_BayerBG2GRAY),
    "bayer_bggr": (1, cv2.COLOR_BayerRG2GRAY),
    "bayer_gbrg": (1, cv2.COLOR_BayerGR2GRAY),
    "bayer_grbg": (1, cv2.COLOR_BayerGB2GRAY),
}
_ENCODINGS = {
    **{
        f"{name}{8 * size}": _Encoding(f"u{size}", *how)
        for name, how in _COLOURS.items()
        for size in (1, 2)
    },
    **dict.fromkeys(("yuyv", "yuv422_yuy2"), _Encoding("u1", 2, cv2.COLOR_YUV2GRAY_YUY2)),
    **dict.fromkeys(("uyvy", "yuv422"), _Encoding("u1", 2, cv2.COLOR_YUV2GRAY_UYVY)),
    "8uc1": _Encoding("u1", 1, None),
    "8uc3": _Encoding("u1", 3, cv2.COLOR_BGR2GRAY),
    "8uc4": _Encoding("u1", 4, cv2.COLOR_BGRA2GRAY),
    "16uc1": _Encoding("u2", 1, None),
    "16sc1": _Encoding("i2", 1, None),
    # The first plane of these is the grey image.
    **dict.fromkeys(("nv12", "nv21", "nv24"), _Encoding("u1", 1, None)),
}


def decode_image(
    message: Any, raw: bool = False, unpack: Callable[[Any], Array | None] = lambda message: None
) -> Array:
    """The image of a ``sensor_msgs/Image``. Once that is checked, `unpack` may take the samples out."""
    name, width, height, step = message.encoding, message.width, message.height, message.step
    encoding = _ENCODINGS.get(name.lower())
    if encoding is None:
        raise InputError(f"the image encoding '{name}' is not supported; publish mono8 or bgr8")
    sample = np.dtype((">" if message.is_bigendian else "<") + encoding.sample)
    data, row = np.frombuffer(message.data, np.uint8), width * encoding.channels * sample.itemsize
    described = f"a {width}x{height} {name} image"
    if width == 0 or height == 0:
        raise InputError(f"{described} is empty")
    check_image_size(width, height, "an image")
    if step < row:
        raise InputError(f"{described} needs a step of {row} bytes, not {step}")
    if len(data) < step * height:
        raise InputError(f"{described} needs {step * height} bytes of data, not {len(data)}")
    samples = unpack(message)
    if samples is None or samples.dtype != sample or samples.nbytes != height * row:
        samples = np.ascontiguousarray(data[: step * height].reshape(height, step)[:, :row]).view(sample)
    image = samples.astype(encoding.sample).reshape(height, width, encoding.channels)
    try:
        grey = image[..., 0] if encoding.to_grey is None else cv2.cvtColor(image, encoding.to_grey)
    except cv2.error as error:
        raise InputError(f"{described} has a size that its encoding does not allow") from error
    return grey if raw else to_8_bits(grey)


def decode_compressed_image(message: Any, raw: bool = False) -> Array:
    """The image of a ``sensor_msgs/CompressedImage``. Its ``format`` is often wrong, and is ignored."""
    name = f"the compressed image ('{message.format[:40]}')"
    image = decode_picture(bytes(message.data), name, cv2.IMREAD_IGNORE_ORIENTATION)
    if image is None:
        raise InputError(f"{name} is damaged, or is not JPEG or PNG")
    return image if raw else to_8_bits(image)
