from types import SimpleNamespace

import numpy as np
import pytest

from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.io.calibration.camera_info import Calibration

D = (-0.1, 0.01, 0.0, 0.0, 0.0)
FULL = Camera(640, 480, 400.0, 400.0, 320.0, 240.0, "plumb_bob", D)
POINT = np.array([[0.3, -0.2, 2.0]])


def info(roi=(0, 0, 0, 0), binning=0, **changes):
    fields = {
        "width": 640,
        "height": 480,
        "k": [400, 0, 320, 0, 400, 240, 0, 0, 1],
        "p": [380, 0, 318, 0, 0, 380, 241, 0, 0, 0, 1, 0],
        "d": D,
        "distortion_model": "plumb_bob",
        "roi": SimpleNamespace(
            **dict(zip(("x_offset", "y_offset", "width", "height"), roi, strict=True))
        ),
    }
    return SimpleNamespace(binning_x=binning, binning_y=binning, **fields | changes)


def camera(message, size=(640, 480), **options):
    return Calibration.from_camera_info(message, **options).for_frames(*size)


def test_raw_images_go_with_k_and_rectified_ones_with_p():
    assert camera(info()) == FULL
    assert camera(info(k=[0] * 9), rectified=True) == Camera(640, 480, 380.0, 380.0, 318.0, 241.0)


def test_model_names_as_drivers_write_them():
    assert camera(info(distortion_model="")) == FULL
    assert camera(info(distortion_model="fisheye", d=D[:4])).model == "equidistant"


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"k": [0] * 9, "p": [0] * 12, "width": 0, "height": 0}, "calibrate the camera"),
        ({"k": [0] * 9}, "set 'rectified'"),
        ({"distortion_model": "", "d": D[:4]}, "names no lens model"),
        ({"distortion_model": "omni"}, "'omni' is not supported"),
    ],
)
def test_an_unusable_calibration_says_why(changes, complaint):
    with pytest.raises(InputError, match=complaint):
        camera(info(**changes))


def test_region_and_binning_are_applied_once():
    found = camera(info(roi=(100, 40, 400, 320), binning=2), (200, 160))

    assert found.project(POINT) == pytest.approx((FULL.project(POINT) - [100, 40] + 0.5) / 2 - 0.5)
    assert camera(info(binning=2)) == FULL


def test_other_sizes_are_rescaled_with_a_notice_or_refused(caplog):
    assert camera(info(), (320, 240)) == FULL.resized(320, 240)
    assert "rescaling" in caplog.text
    with pytest.raises(InputError, match=r"640x360.*640x480"):
        camera(info(), (640, 360))
