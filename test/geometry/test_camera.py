import cv2
import numpy as np
import pytest

from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera

FOURTEEN = (
    -0.2,
    0.05,
    0.001,
    -0.002,
    0.01,
    0.03,
    -0.01,
    0.002,
    0.002,
    -0.001,
    0.001,
    0.002,
    0.01,
    -0.02,
)
LENSES = [("plumb_bob", FOURTEEN[:n]) for n in (0, 4, 5)]
LENSES += [("rational_polynomial", FOURTEEN[:n]) for n in (8, 12, 14)]
LENSES += [("equidistant", (-0.02, 0.01, -0.003, 0.0005))]
MATRIX = np.array([[400.0, 0, 322], [0, 405, 238], [0, 0, 1]])
POINTS = np.random.default_rng(0).uniform([-3, -2, 4], [3, 2, 9], (200, 3))


@pytest.fixture(params=LENSES, ids=lambda lens: f"{lens[0]}-{len(lens[1])}")
def camera(request):
    return Camera(640, 480, 400.0, 405.0, 322.0, 238.0, *request.param)


def test_projection_agrees_with_opencv(camera):
    project = cv2.fisheye.projectPoints if camera.model == "equidistant" else cv2.projectPoints
    distortion = np.array(camera.distortion or (0.0,) * 4)
    expected, _ = project(POINTS[:, None], np.zeros(3), np.zeros(3), MATRIX, distortion)
    np.testing.assert_allclose(camera.project(POINTS), expected.reshape(-1, 2), atol=1e-8)


def test_rays_invert_the_projection(camera):
    expected = POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)
    np.testing.assert_allclose(camera.rays(camera.project(POINTS)), expected, atol=1e-8)


def test_a_bearing_measures_small_errors_in_pixels(camera):
    offsets = np.random.default_rng(1).normal(0, 1, (200, 2))
    seen = (camera.bearings(camera.project(POINTS) - offsets) @ POINTS[:, :, None])[:, :, 0]
    np.testing.assert_allclose(seen[:, :2] / seen[:, 2:], offsets, atol=0.03)


def test_resizing_keeps_pixel_centres(camera):
    halved = camera.resized(320, 240).project(POINTS)
    np.testing.assert_allclose(halved, (camera.project(POINTS) + 0.5) / 2 - 0.5, atol=1e-8)


def test_a_fisheye_sees_beyond_a_right_angle():
    camera = Camera(800, 800, 200.0, 200.0, 400.0, 400.0, "equidistant")
    ray = np.array([[np.sin(1.8), 0, np.cos(1.8)]])
    np.testing.assert_allclose(camera.project(ray), [[760, 400]])
    np.testing.assert_allclose(camera.rays(camera.project(ray)), ray, atol=1e-9)


def test_distortion_does_not_fold_outside_points_into_the_image():
    camera = Camera(640, 480, 400.0, 400.0, 320.0, 240.0, "plumb_bob", (-0.3, 0, 0, 0))
    assert np.isnan(camera.project(np.array([[1.7, 0, 1], [0, 0, -1]]))).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fx": 0.0}, "calibrate the camera"),
        ({"model": "omni"}, "'omni' is not supported"),
        ({"model": "equidistant", "distortion": (0.0,) * 5}, "cannot have 5"),
        ({"cx": 900.0}, "another image size"),
        ({"fy": float("nan")}, "finite"),
    ],
)
def test_an_impossible_calibration_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Camera(
            **{
                "width": 640,
                "height": 480,
                "fx": 400.0,
                "fy": 400.0,
                "cx": 320.0,
                "cy": 240.0,
                **changes,
            }
        )
