from functools import cache

import cv2
import numpy as np
import pytest
from command import mono_nav
from scipy.spatial.transform import Rotation

from mono_nav.geometry.camera import Camera
from mono_nav.io.calibration.file import read_calibration

ORDINARY = Camera(480, 360, 410.0, 412.0, 244.0, 176.0, "plumb_bob", (-0.2, 0.06, 0.001, -0.001, 0.0))
FISHEYE = Camera(480, 360, 190.0, 190.5, 236.0, 183.0, "equidistant", (-0.03, 0.005, 0.0, 0.0))
SQUARES, SQUARE_PX, MARKER_PX = (8, 6), 70, 48


def board(charuco):
    """With a white border one square wide."""
    rows, columns = np.indices(SQUARES[::-1])
    white = (rows + columns) % 2 == 1
    image = np.kron(np.pad(white, 1, constant_values=True), np.full((SQUARE_PX,) * 2, 255, np.uint8))
    dictionary = cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50)
    draw = getattr(cv2.aruco, "generateImageMarker", None) or cv2.aruco.drawMarker
    for number, cell in enumerate(np.argwhere(white) if charuco else []):
        y, x = (cell + 1) * SQUARE_PX + (SQUARE_PX - MARKER_PX) // 2
        image[y : y + MARKER_PX, x : x + MARKER_PX] = draw(dictionary, number, MARKER_PX)
    return image


@cache
def fine_rays(camera):
    fine = camera.resized(2 * camera.width, 2 * camera.height)
    return fine.rays(np.indices((fine.height, fine.width))[::-1].reshape(2, -1).T).astype(np.float32)


def film(folder, camera, charuco=False, tilt=0.5, count=14, seed=0):
    rng, texture = np.random.default_rng(seed), board(charuco)
    for index in range(count):
        aim = camera.rays([(0.5 + rng.uniform(-0.27, 0.27, 2)) * [camera.width, camera.height]])[0]
        facing = Rotation.align_vectors([aim], [[0, 0, 1]])[0] if tilt else Rotation.identity()
        turn = (facing * Rotation.from_rotvec(rng.uniform(-1, 1, 3) * [tilt, tilt, 0.4])).as_matrix()
        rays, eye = fine_rays(camera) @ turn, -aim * rng.uniform(1, 1.2) * camera.fx / 31 @ turn
        reach = -eye[2] / np.maximum(rays[:, 2:], 1e-3)
        texels = (eye + reach * rays)[:, :2] * SQUARE_PX + np.array(texture.shape[::-1]) / 2
        texels = texels.reshape(2 * camera.height, -1, 2).astype(np.float32)
        image = cv2.remap(texture, texels, None, cv2.INTER_LINEAR, borderValue=150)
        image = cv2.resize(cv2.GaussianBlur(image, (0, 0), 1.0), None, None, 0.5, 0.5, cv2.INTER_AREA)
        cv2.imwrite(
            str(folder / f"{index}.png"), (0.8 * image + rng.normal(25, 2, image.shape)).astype(np.uint8)
        )
    return folder


@pytest.mark.parametrize("charuco", [False, True])
@pytest.mark.parametrize("camera", [ORDINARY, FISHEYE], ids=["ordinary", "fisheye"])
def test_a_lens_is_recovered_with_no_word_about_the_board(tmp_path, camera, charuco):
    assert mono_nav("calibrate", film(tmp_path, camera, charuco), "--out", tmp_path / "a.yaml") == 0
    found = read_calibration(tmp_path / "a.yaml")
    assert found.model == camera.model
    assert found.focal == pytest.approx(camera.focal, rel=0.005)
    pixels = np.random.default_rng(0).uniform(0.1, 0.9, (200, 2)) * [camera.width, camera.height]
    turn = Rotation.align_vectors(found.rays(pixels), camera.rays(pixels))[0]
    assert np.linalg.norm(found.project(turn.apply(camera.rays(pixels))) - pixels, axis=1).mean() < 0.5


@pytest.mark.parametrize(
    ("options", "cause"), [({"count": 2}, "2 distinct views"), ({"tilt": 0}, "tilt")]
)
def test_poor_views_give_no_calibration(tmp_path, capsys, options, cause):
    assert mono_nav("calibrate", film(tmp_path, ORDINARY, **options), "--out", tmp_path / "a.yaml") == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "a.yaml").exists()


def test_an_existing_calibration_is_kept(tmp_path):
    (tmp_path / "a.yaml").write_text("mine")
    assert mono_nav("calibrate", tmp_path, "--out", tmp_path / "a.yaml") == 2
    assert (tmp_path / "a.yaml").read_text() == "mine"
