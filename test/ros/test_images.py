"""A topic, through cv_bridge or not, gives the pixels that a bag of the same messages does."""

import array

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import Image

from mono_nav.errors import InputError
from mono_nav.io.images.messages import decode_image
from mono_nav.ros.convert import images

# The bytes of a pixel.
PLAIN = {"mono8": 1, "mono16": 2, "bayer_rggb8": 1, "bayer_gbrg16": 2, "8UC1": 1}
COLOUR = {"rgb8": 3, "bgr8": 3, "rgba8": 4, "bgra8": 4, "rgb16": 6, "8UC3": 3}
OTHERS = {"yuv422": 2, "yuyv": 2, "uyvy": 2, "nv21": 1, "nv24": 1, "MONO8": 1, "16UC1": 2, "16SC1": 2}
ALL = PLAIN | COLOUR | OTHERS


def noise(encoding, padding=0, big=False):
    step = 16 * ALL[encoding] + padding
    data = np.random.default_rng(0).bytes(12 * step * (3 if encoding.startswith("nv") else 1))
    return Image(
        height=12, width=16, encoding=encoding, step=step, is_bigendian=big, data=array.array("B", data)
    )


@pytest.fixture
def unpacked(monkeypatch):
    """What cv_bridge has returned."""
    if (bridge := images.bridge()) is None:
        pytest.skip("needs cv_bridge")
    results, real = [], bridge.imgmsg_to_cv2
    monkeypatch.setattr(
        bridge, "imgmsg_to_cv2", lambda image: results.append(real(image)) or results[-1]
    )
    return results


@pytest.mark.parametrize("encoding", PLAIN | (COLOUR if cv2.__version__ < "5" else {}))
def test_cv_bridge_unpacks_the_usual_encodings_to_the_same_pixels(encoding, unpacked):
    message = noise(encoding)
    grey = images.grey_of(message, raw=True)
    assert unpacked[0].tobytes() == bytes(message.data)
    np.testing.assert_array_equal(grey, decode_image(message, raw=True), strict=True)
    assert not np.shares_memory(grey, unpacked[0])


@pytest.mark.parametrize("options", [{}, {"padding": 4}, {"big": True}], ids=str)
@pytest.mark.parametrize("encoding", ALL)
def test_what_it_may_get_wrong_comes_out_the_same_too(encoding, options, unpacked):
    message = noise(encoding, **options)
    np.testing.assert_array_equal(images.grey_of(message), decode_image(message))


def test_a_short_buffer_is_refused_before_it_gets_there(unpacked):
    message = noise("rgb8")
    message.height += 1
    with pytest.raises(InputError, match="needs 624 bytes of data, not 576"):
        images.grey_of(message)
    assert not unpacked


def test_without_it_our_decoder_serves(monkeypatch):
    monkeypatch.setattr(images, "bridge", lambda: None)
    np.testing.assert_array_equal(images.grey_of(noise("bgr8")), decode_image(noise("bgr8")))
