"""Each compiled kernel, against plain NumPy or OpenCV."""

import cv2
import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from mono_nav.vision.alignment import align
from mono_nav.vision.corners import BUCKET_PX, detect_corners, harris_response
from mono_nav.vision.descriptors import nearest_descriptors
from mono_nav.vision.patches import corner_signatures, cut_patches, warped_signatures
from mono_nav.vision.warps import stretches


@pytest.fixture
def image():
    noise = cv2.GaussianBlur(np.random.default_rng(0).random((150, 203)), (0, 0), 2)
    return cv2.normalize(noise, None, 0, 255, cv2.NORM_MINMAX).astype(np.uint8)


def test_harris_response(image):
    dy, dx = np.gradient(image.astype(float))
    xx, xy, yy = (cv2.GaussianBlur(product, (5, 5), 0) for product in (dx * dx, dx * dy, dy * dy))
    expected = xx * yy - xy**2 - 0.04 * (xx + yy) ** 2
    np.testing.assert_allclose(harris_response(image)[3:-3, 3:-3], expected[3:-3, 3:-3], atol=0.05)


def test_corners_are_spread_and_respect_the_mask(image):
    allowed = np.ones_like(image)
    allowed[:, :64] = 0
    image[:, 128:] //= 2
    pixels, starts = detect_corners(image, 3, allowed)
    assert pixels[:, 0].min() > 63
    assert (np.diff(starts).reshape(5, 7)[:4, 2:6] == 3).all()
    buckets = (pixels.round() // BUCKET_PX) @ [1, 7]
    np.testing.assert_array_equal(buckets, np.repeat(np.arange(35), np.diff(starts)))


def test_corners_follow_a_shift_of_half_a_pixel(image):
    shifted = cv2.warpAffine(
        image, np.array([[1, 0, 0.5], [0, 1, 0.5]]), image.shape[::-1], flags=cv2.INTER_LANCZOS4
    )
    before, after = (detect_corners(each, 4, np.ones_like(image))[0] for each in (image, shifted))
    assert (
        np.median(np.abs(before[:, None] + 0.5 - after).max(2).min(1)) < 0.25
    )  # Whole pixels give 0.5.


def test_patches_are_bilinear_and_repeat_the_border(image):
    pixels = np.array([[50.3, 60.8], [2.0, 147.5]])
    rows, columns = np.indices((15, 15)) - 7
    for patch, (x, y) in zip(cut_patches(image, pixels), pixels, strict=True):
        expected = map_coordinates(image.astype(float), [rows + y, columns + x], order=1, mode="nearest")
        np.testing.assert_allclose(patch, expected, atol=0.7)


def test_the_dot_product_of_signatures_is_the_zncc(image):
    first, second = corner_signatures(image, np.array([[50.2, 60.0], [52.0, 60.9]]))
    expected = cv2.matchTemplate(image[55:66, 45:56], image[56:67, 47:58], cv2.TM_CCOEFF_NORMED)
    assert first @ second == pytest.approx(expected.item(), abs=1e-4)


@pytest.fixture
def warped(image):
    """Patches of the image, and a dimmer, warped copy with their true places in it."""
    warp, shift = np.array([[1.25, 0.2], [-0.1, 1.1]]), np.array([-20.3, 5.6])
    copy = cv2.warpAffine(image, np.c_[warp, shift], image.shape[::-1], flags=cv2.INTER_CUBIC) // 2 + 30
    pixels = np.random.default_rng(1).uniform(40, 100, (50, 2))
    return cut_patches(image, pixels), copy, pixels @ warp.T + shift, np.tile(warp, (50, 1, 1))


def test_a_warped_signature_resembles_the_warped_image(warped):
    patches, copy, pixels, warps = warped
    assert np.median((warped_signatures(patches, warps) * corner_signatures(copy, pixels)).sum(1)) > 0.98


def test_alignment_recovers_the_place_and_the_warp(warped):
    patches, copy, pixels, warps = warped
    found = align(copy, patches, pixels + np.array([1.5, -1.0]), 0.9 * warps, 0.5)
    assert np.quantile(np.abs(found.pixels - pixels), 0.9) < 0.07
    assert np.median(np.abs(found.warps - warps)) < 0.02
    assert np.median(found.scores) > 0.99


def test_alignment_fails_off_the_image_and_on_nothing(image):
    patches, warps = cut_patches(image, np.full((3, 2), 50.0)), np.tile(np.eye(2), (3, 1, 1))
    assert (
        align(image, patches, np.array([[2, 50], [np.nan, 1], [1e9, 50]]), warps, 0.1).scores == -1
    ).all()
    assert (align(image * 0, patches, np.full((3, 2), 50.0), warps, 0.1).scores == -1).all()


def test_stretches_are_singular_values():
    warps = np.eye(2) + np.random.default_rng(0).normal(0, 0.2, (30, 2, 2))
    np.testing.assert_allclose(np.column_stack(stretches(warps))[:, ::-1], np.linalg.svd(warps)[1])


def test_nearest_descriptors():
    queries, stored = np.split(np.random.default_rng(0).integers(0, 2**64, (250, 4), np.uint64), [50])
    distances = np.unpackbits((queries[:, None] ^ stored).view(np.uint8), axis=2).sum(2)
    np.testing.assert_array_equal(
        nearest_descriptors(queries, stored), [distances.argmin(1), distances.min(1)]
    )
