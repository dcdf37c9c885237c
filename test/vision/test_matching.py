import numpy as np
import pytest
from hall import FISHEYE, MOUNT, PINHOLE

from mono_nav.errors import InputError
from mono_nav.geometry.pose import invert, turned_left
from mono_nav.vision.descriptors import describe, nearest_descriptors
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.matching import keep_unique, match_in_strips, match_in_windows

DETECTOR = FeatureDetector(FISHEYE, 600)


def test_shifted_corners_are_found_inside_their_windows_only(hall_frames):
    before = DETECTOR.detect(hall_frames[0].image)
    after = DETECTOR.detect(np.roll(hall_frames[0].image, 12, axis=1))
    radii = np.full(len(before.pixels), 15.0)
    found, corners = match_in_windows(after, before.signatures, before.pixels, radii)
    right = np.abs(after.pixels[corners] - before.pixels[found] - [12, 0]).max(1) < 0.01
    assert right.sum() > 0.7 * len(radii)
    assert right.mean() > 0.9
    found, corners = match_in_windows(after, before.signatures, before.pixels, radii / 2)
    assert np.abs(after.pixels[corners] - before.pixels[found]).max() <= 7.5


def test_a_repeating_pattern_is_matched_only_where_a_strip_singles_one_out(hall_frames):
    features = DETECTOR.detect(np.tile(hall_frames[0].image[96:128], (10, 1))[:300])
    middle = np.flatnonzero(np.abs(features.pixels[:, 1] - 150) < 16)
    wanted, centres = features.signatures[middle], features.pixels[middle]
    assert len(match_in_windows(features, wanted, centres, np.full(len(middle), 40.0))[0]) == 0
    rays = FISHEYE.rays(features.pixels)
    strips = 200 * np.cross(rays[middle], [1, 0, 0])
    found, corners = match_in_strips(features, wanted, np.c_[centres - 40, centres + 40], rays, strips)
    np.testing.assert_array_equal(corners, middle[found])
    assert len(found) == len(middle)


def test_the_best_claim_to_a_corner_wins():
    winners, choices = keep_unique(np.array([4, 4, 7, 9]), np.array([0.8, 0.9, 0.85, 0.1]), 0.5)
    assert (winners.tolist(), choices.tolist()) == ([1, 2], [4, 7])


def test_descriptors_survive_a_turn_and_another_lens(hall):
    turned, pixels = (
        turned_left(MOUNT, 0.4),
        np.random.default_rng(0).uniform([60, 70], [200, 230], (100, 2)),
    )
    others = PINHOLE.project(FISHEYE.rays(pixels) @ (invert(turned) @ MOUNT)[:3, :3].T)
    first = describe(hall.image(FISHEYE, MOUNT), FISHEYE, pixels, 220.0)
    second = describe(hall.image(PINHOLE, turned), PINHOLE, others, 220.0)
    assert (nearest_descriptors(first, second)[0] == np.arange(100)).mean() > 0.9


def test_a_frame_of_another_size_is_refused_with_both_sizes():
    with pytest.raises(InputError, match=r"400x300.*320x240"):
        DETECTOR.detect(np.zeros((240, 320), np.uint8))
