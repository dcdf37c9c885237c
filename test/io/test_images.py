from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from mono_nav.errors import InputError
from mono_nav.io.images.messages import decode_compressed_image, decode_image

_SMOOTH = cv2.GaussianBlur(np.random.default_rng(0).random((48, 64, 3)), (0, 0), 3)
RGB = cv2.normalize(_SMOOTH, None, 0, 255, cv2.NORM_MINMAX).astype(np.uint8)
GREY = cv2.cvtColor(RGB, cv2.COLOR_RGB2GRAY)
NEUTRAL = np.full_like(GREY, 128)


def message(pixels, encoding, padding=0, **changes):
    rows = np.ascontiguousarray(pixels).reshape(len(pixels), -1).view(np.uint8)
    rows = np.pad(rows, [(0, 0), (0, padding)], constant_values=77)
    fields = {"height": pixels.shape[0], "width": pixels.shape[1], "step": rows.shape[1]}
    fields |= {
        "encoding": encoding,
        "is_bigendian": pixels.dtype.byteorder == ">",
        "data": rows.tobytes(),
    }
    return SimpleNamespace(**fields | changes)


@pytest.mark.parametrize("padding", [0, 3])
@pytest.mark.parametrize(
    ("encoding", "pixels"),
    [
        ("mono8", GREY),
        ("8UC1", GREY),
        ("rgb8", RGB),
        ("bgr8", RGB[..., ::-1]),
        ("rgba8", np.dstack([RGB, NEUTRAL])),
        ("bgra8", np.dstack([RGB[..., ::-1], NEUTRAL])),
        ("yuv422_yuy2", np.dstack([GREY, NEUTRAL])),
        ("yuv422", np.dstack([NEUTRAL, GREY])),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_eight_bit_encodings_give_the_same_pixels(encoding, pixels, padding):
    assert np.array_equal(decode_image(message(pixels, encoding, padding)), GREY)


@pytest.mark.parametrize("order", "<>")
def test_sixteen_bits_give_the_same_picture_up_to_gain(order):
    image = decode_image(message((GREY.astype(int) * 13 + 900).astype(f"{order}u2"), "mono16", 1))
    assert image.dtype == np.uint8
    assert np.corrcoef(image.ravel(), GREY.ravel())[0, 1] > 0.999


@pytest.mark.parametrize("pattern", ["rggb", "bggr", "gbrg", "grbg"])
def test_bayer_patterns_are_read_as_ros_names_them(pattern):
    mosaic = np.empty_like(GREY)
    for (row, column), colour in zip(np.ndindex(2, 2), pattern, strict=True):
        mosaic[row::2, column::2] = RGB[row::2, column::2, "rgb".index(colour)]
    error = decode_image(message(mosaic, f"bayer_{pattern}8")) - GREY.astype(int)
    assert np.abs(error[2:-2, 2:-2]).mean() < 1


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"step": 64}, "rgb8 image needs a step of 192 bytes, not 64"),
        ({"data": b"abc"}, "needs 9216 bytes of data, not 3"),
        ({"height": 0}, "is empty"),
        ({"encoding": "32FC1"}, "'32FC1' is not supported"),
    ],
)
def test_a_malformed_image_is_refused_by_name(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        decode_image(message(RGB, **{"encoding": "rgb8"} | changes))


@pytest.mark.parametrize("label", ["", "jpeg", "mono8; png compressed", "rgb8; jpeg compressed bgr8"])
@pytest.mark.parametrize("suffix", [".png", ".jpg"])
def test_a_compressed_payload_is_trusted_over_its_label(suffix, label):
    data = cv2.imencode(suffix, RGB[..., ::-1])[1].tobytes()
    image = decode_compressed_image(SimpleNamespace(format=label, data=data))
    assert np.abs(image - GREY.astype(int)).mean() < 1


@pytest.mark.parametrize("data", [b"", b"not a picture"])
def test_a_damaged_payload_is_refused(data):
    with pytest.raises(InputError, match="damaged"):
        decode_compressed_image(SimpleNamespace(format="jpeg", data=data))
