"""The pixels of a subscription's images: through cv_bridge where that imports, and by our decoder elsewhere.

cv_bridge only unpacks the buffer. The checks before and the conversion to grey after are those of a bag,
so the pixels do not depend on which OpenCV it was built with.
"""

import sys
from contextlib import suppress
from functools import cache
from typing import Any, TypeAlias

from sensor_msgs.msg import CompressedImage, Image

from mono_nav.arrays import Array
from mono_nav.io.images.messages import decode_compressed_image, decode_image

ImageMessage: TypeAlias = Image | CompressedImage


def grey_of(message: ImageMessage, raw: bool = False) -> Array:
    """Of 8 bits, or if `raw`, of its own depth."""
    if isinstance(message, CompressedImage):  # cv_bridge would trust its size, and may cut it to 8 bits.
        return decode_compressed_image(message, raw)
    return decode_image(message, raw, unpack=_by_bridge)


@cache
def bridge() -> Any:
    """A ``CvBridge``, or None. One that was built for another NumPy fails to import, in many ways."""
    with suppress(Exception):
        from cv_bridge import CvBridge

        return CvBridge()
    return None


def _by_bridge(message: Image) -> Array | None:
    """None for what some releases get wrong: padded rows, the other byte order, the newer encodings.

    Beside OpenCV 5 they also miscount channels, which shows in the length of a row.
    """
    if bridge() is None or bool(message.is_bigendian) != (sys.byteorder == "big"):
        return None
    try:
        samples: Array = bridge().imgmsg_to_cv2(message)
    except (TypeError, ValueError, KeyError, ImportError):  # CvBridgeError is a TypeError.
        return None
    return samples if samples[0].nbytes == message.step else None
