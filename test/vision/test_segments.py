"""Straight contours, against images whose edges are known exactly."""

import numpy as np
import pytest
from cad_scenes import LENS

from mono_nav.geometry.vectors import unit
from mono_nav.sim.sensors import fisheye
from mono_nav.vision.gradients import Gradients
from mono_nav.vision.segments import find_segments

PLANES = unit(
    np.array([[1, 0.1, 0.42], [-0.07, -1, 0.33], [-1, 0.8, 0.5]])
)  # of a bright triangle's sides


def picture(camera, contrast=80):
    pixels = np.stack(np.meshgrid(np.arange(camera.width), np.arange(camera.height)), axis=-1)
    inside = (camera.rays(pixels.reshape(-1, 2)) @ PLANES.T).min(axis=1) * camera.focal
    noise = np.random.default_rng(0).normal(0, 1.5, len(inside))
    return (
        np.rint(100 + contrast / 2 * np.tanh(1.5 * inside) + noise)
        .astype(np.uint8)
        .reshape(pixels.shape[:2])
    )


@pytest.mark.parametrize("camera", [LENS, fisheye()])
def test_a_line_that_the_lens_bends_is_one_segment_with_its_bright_side(camera):
    segments = find_segments(Gradients.of(picture(camera)), camera)
    assert len(segments) == 3
    planes = PLANES[(segments.planes @ PLANES.T).argmax(axis=1)]
    assert sorted(planes.tolist()) == sorted(PLANES.tolist())
    assert np.abs(segments.ends @ planes[..., None]).max() * camera.focal < 0.05


def test_contrast_is_measured_and_a_mask_is_obeyed():
    strong, weak = (find_segments(Gradients.of(picture(LENS, contrast)), LENS) for contrast in (80, 20))
    assert strong.contrasts.mean() / weak.contrasts[:3].mean() == pytest.approx(4, rel=0.1)
    mask = np.tile(np.arange(LENS.width) > 240, (LENS.height, 1))
    ends = find_segments(Gradients.of(picture(LENS)), LENS, mask).ends
    assert LENS.project(ends.reshape(-1, 3))[:, 0].min() > 240


def test_steps_are_found_to_a_fraction_of_a_pixel_and_a_thin_line_by_its_middle():
    x = np.arange(60.0)
    row = 100 + 30 * np.tanh(1.5 * (x - 24.3)) - 80 * np.exp(-((x - 35.6) ** 2) / 1.5)
    gradients = Gradients.of(np.tile(np.rint(row).astype(np.uint8), (20, 1)))
    offsets, contrasts = gradients.steps(np.array([[30.0, 10], [30, 10]]), np.eye(2), 10)
    assert sorted(offsets[0, contrasts[0] != 0]) == pytest.approx([-5.7, 5.6], abs=0.07)
    assert not contrasts[1].any()
