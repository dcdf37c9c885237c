"""A teach run as a calibration."""

from dataclasses import replace

import numpy as np
import pytest
from hall import FISHEYE, MOUNT, PINHOLE, shape_error, steered

from mono_nav.mapping.builder import build_route
from mono_nav.mapping.lens import WELL_KNOWN, guessed_camera

BENDS = steered([(0.4, 0)] * 5 + [(0.4, 0.07)] * 14 + [(0.4, -0.09)] * 20)


@pytest.fixture(scope="module")
def bends(hall):
    return hall.frames(PINHOLE, BENDS)


def uncalibrated(frames):
    return build_route(frames, guessed_camera(400, 300), calibrated=False, base_from_camera=MOUNT)


def worst_miss(found, true):
    """In pixels, over all but the image's margin."""
    pixels = np.mgrid[30:371:20, 30:271:20].reshape(2, -1).T
    misses = found.project(true.rays(pixels)) - pixels
    return np.linalg.norm(misses - misses.mean(0), axis=1).max()


@pytest.mark.parametrize("camera", [PINHOLE, FISHEYE], ids=["pinhole", "fisheye"])
def test_a_drive_with_turns_finds_its_own_lens(hall, bends, camera, caplog):
    route = uncalibrated(bends if camera is PINHOLE else hall.frames(camera, BENDS))
    assert route.camera_estimated
    assert route.refined_camera.model == camera.model
    assert abs(route.refined_camera.focal / camera.focal - 1) < route.lens_sigmas[0] < WELL_KNOWN
    assert worst_miss(route.refined_camera, camera) < 2
    assert shape_error(route, BENDS) < 0.03
    assert "focal" not in caplog.text


def test_a_calibration_that_is_some_percent_off_is_corrected_and_named(bends, caplog):
    given = replace(PINHOLE, fx=1.06 * PINHOLE.fx, fy=1.06 * PINHOLE.fy)
    route = build_route(bends, given, base_from_camera=MOUNT)
    assert route.camera == given
    assert route.refined_camera.focal == pytest.approx(PINHOLE.focal, rel=0.01)
    assert "contradict the calibration" in caplog.text
    assert "shorter" in caplog.text


def test_a_straight_drive_says_that_it_cannot_fix_the_focal_length(hall, caplog):
    route = uncalibrated(hall.frames(PINHOLE, steered([(0.4, 0)] * 15)))
    assert route.lens_sigmas[0] > WELL_KNOWN
    assert "turns too little" in caplog.text
