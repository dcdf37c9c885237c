import sys
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest

from mono_nav.vision.learned.engines import best_engine, on_onnx_runtime, on_opencv
from mono_nav.vision.learned.feature_map import FeatureMap
from mono_nav.vision.learned.matching import mutual_matches
from mono_nav.vision.learned.network import Network, installed_network
from mono_nav.vision.learned.weights import installed_weights


@pytest.fixture(scope="module")
def network():
    return installed_network() or pytest.skip("the weights are missing: run 'mono-nav fetch-model'")


def boxes(width, height, seed=0):
    rng, image = np.random.default_rng(seed), np.full((4 * height, 4 * width), 128, np.uint8)
    for _ in range(width * height // 250):
        x, y, across, down, tone = rng.integers(
            [-40, -40, 20, 20, 0], [4 * width, 4 * height, 120, 120, 256]
        )
        image[max(y, 0) : max(y + down, 0), max(x, 0) : max(x + across, 0)] = tone
    return cv2.resize(image, (width, height), interpolation=cv2.INTER_AREA)


def unit_rows(rows):
    return (rows / np.linalg.norm(rows, axis=-1, keepdims=True)).astype(np.float32)


def test_mutual_matches_are_those_of_plain_numpy():
    rng = np.random.default_rng(0)
    one = unit_rows(rng.normal(size=(300, 64)))
    other = unit_rows(one[rng.integers(300, size=211)] + rng.normal(0, 0.12, (211, 64)))
    alike = one @ other.T
    best = (alike == alike.max(0)) & (alike == alike.max(1, keepdims=True)) & (alike > 0.7)
    assert 50 < best.sum() < 200
    assert np.array_equal(mutual_matches(one, other), np.nonzero(best))
    assert len(mutual_matches(one[:0], other)[0]) == len(mutual_matches(one, other[:0])[1]) == 0


def test_descriptors_are_interpolated_as_by_opencv():
    rng = np.random.default_rng(0)
    cells, pixels = unit_rows(rng.normal(size=(6, 8, 64))), rng.integers(0, 96, (50, 2))
    features = FeatureMap(cells.copy(), np.zeros((6, 8)), np.zeros((65, 6, 8)), (48, 64), (96, 128))
    at = ((pixels[None] + 0.5) / 16 - 0.5).astype(np.float32)
    expected = [
        cv2.remap(plane, at, None, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REPLICATE)[0]
        for plane in cells.transpose(2, 0, 1).copy()
    ]
    assert features.describe(pixels) == pytest.approx(unit_rows(np.transpose(expected)), abs=1e-4)
    assert np.isfinite(features.describe(np.array([[np.nan, 1e30], [-np.inf, -5]]))).all()


def test_opencv_stands_in_for_onnx_runtime_with_the_same_result(network, monkeypatch):
    pytest.importorskip("onnxruntime")
    one, other = (
        Network(installed_weights(), engine).keypoints(boxes(200, 150), 100)
        for engine in (on_onnx_runtime, on_opencv)
    )
    assert one.pixels == pytest.approx(other.pixels, abs=1e-3)
    assert one.descriptors == pytest.approx(other.descriptors, abs=1e-3)
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    assert best_engine() is on_opencv


def test_points_are_matched_to_a_fraction_of_a_pixel_across_a_change_of_light(network):
    image, warp = boxes(320, 240), cv2.getRotationMatrix2D((150.3, 110.6), 6, 1.07)
    later = cv2.warpAffine(image, warp, (320, 240), flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    later = (90 * (later / 255) ** 2 + np.random.default_rng(0).normal(10, 1.5, later.shape)).astype(
        np.uint8
    )
    one, other = network.keypoints(image, 500), network.keypoints(later, 500)
    rows, columns = mutual_matches(one.descriptors, other.descriptors)
    errors = np.linalg.norm(
        cv2.transform(one.pixels[rows, None], warp)[:, 0] - other.pixels[columns], axis=1
    )
    assert np.count_nonzero(errors < 2) > 150
    assert np.median(errors[errors < 2]) < 0.8


def test_points_are_in_the_given_image_whatever_size_the_network_sees(network):
    image = boxes(219, 157)
    plain = network.keypoints(image, 2000)
    assert (plain.pixels.max(axis=0) > [213, 151]).all()
    assert (plain.pixels.max(axis=0) < [219, 157]).all()
    doubled = cv2.resize(image, None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST)
    reduced = network.keypoints(doubled, 2000, max_pixels=image.size)
    assert reduced.pixels == pytest.approx(2 * plain.pixels + 0.5)
    enlarged = network.keypoints(image, 2000, min_pixels=2 * image.size)
    assert len(enlarged.pixels) > 1.3 * len(plain.pixels)
    assert (enlarged.pixels < [219, 157]).all()


def test_a_mask_a_blank_image_and_a_tiny_one(network):
    mask = np.zeros((157, 219), np.uint8)
    mask[:, 100:] = 255
    pixels = network.feature_map(boxes(219, 157)).keypoints(50, mask).pixels
    assert len(pixels) == 50
    assert pixels[:, 0].min() >= 99.5
    assert np.isfinite(network.keypoints(np.zeros_like(mask), 50).descriptors).all()
    assert network.keypoints(np.zeros((1, 3), np.uint8), 50).descriptors.shape == (0, 64)


@pytest.mark.parametrize(
    "engine", dict.fromkeys([best_engine(), on_opencv]), ids=lambda engine: engine.__name__
)
def test_threads_do_not_disturb_each_other(network, engine):
    network, images = Network(installed_weights(), engine), [boxes(128, 96, seed) for seed in range(8)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda image: network.keypoints(image, 50), images))
    for image, found in zip(images, together, strict=True):
        assert np.array_equal(found.descriptors, network.keypoints(image, 50).descriptors)


def test_a_wide_image_has_points_to_its_far_side(network):
    assert network.keypoints(boxes(1100, 40), 2000).pixels[:, 0].max() > 1050
