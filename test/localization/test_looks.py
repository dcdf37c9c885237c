"""Learned features. With its patches blanked, a route stands for one whose scene they no longer match."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from hall import FISHEYE, PINHOLE, Hall, at_night, drive

from mono_nav.geometry.pose import from_parts, from_xy_yaw
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.localization import finder
from mono_nav.localization.localizer import Localizer
from mono_nav.localization.result import Fix, Lost
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.route.look import landmarks_of
from mono_nav.route.table import whole
from mono_nav.vision.learned.network import Network, installed_network

pytestmark = pytest.mark.skipif(not installed_network(), reason="needs 'mono-nav fetch-model'")
S = np.arange(2, 4.4, 0.1)


@pytest.fixture(scope="module")
def blanked(hall_route):
    views = whole(hall_route.views).copy()
    views["patch"] = 0
    return replace(hall_route, views=views)


@pytest.fixture(scope="module")
def night(hall):
    return at_night(hall.frames(FISHEYE, drive(S, 0.3)), noise=10)


def misses(fixes, s=S):
    return np.array([(fix.s - along, fix.lateral - 0.3) for fix, along in zip(fixes, s, strict=False)])


def test_key_points_place_a_night_run_that_patches_carry_between_them(blanked, night, monkeypatch):
    calls, keypoints = [], Network.keypoints
    monkeypatch.setattr(Network, "keypoints", lambda *given: calls.append(1) or keypoints(*given))
    fixes = list(map(Localizer(blanked).track, night))
    errors, sigmas = misses(fixes)[:, 1], np.array([fix.lateral_sigma for fix in fixes])
    assert np.abs(errors).max() < 0.08
    assert np.abs(np.diff(errors)).max() < 0.05
    assert 0.5 < np.sqrt(np.mean((errors / sigmas) ** 2)) < 2
    assert 2 <= len(calls) <= len(night) / 2


def test_less_is_claimed_by_key_points_than_by_patches(hall, hall_route, blanked):
    (frame,) = hall.frames(FISHEYE, drive([5.0]))
    by_patches, by_key_points = (Localizer(route).track(frame) for route in (hall_route, blanked))
    assert by_key_points.lateral_sigma > 2 * by_patches.lateral_sigma


def test_another_lens_finds_its_place_in_a_look(hall, blanked):
    fix = Localizer(blanked, PINHOLE).track(hall.frames(PINHOLE, drive([9.0], 0.3))[0])
    assert np.abs(misses([fix], [9.0])).max() < 0.08


def test_frames_do_not_wait_for_a_slow_network(blanked, night, monkeypatch):
    localizer = Localizer(blanked, settings=LocalizerSettings(max_network_wait=0.0))
    fixes, released, keypoints = [localizer.track(night[0])], threading.Event(), Network.keypoints
    monkeypatch.setattr(Network, "keypoints", lambda *given: released.wait(20) and keypoints(*given))
    fixes += map(localizer.track, night[1:12])
    released.set()
    localizer.warm_up()  # which queues behind the frame that the network still has
    fixes += map(localizer.track, night[12:14])
    assert np.abs(misses(fixes)[:, 1]).max() < 0.08  # as with a prompt network


def test_no_key_points_of_another_hall_are_placed(blanked):
    localizer = Localizer(blanked)
    assert all(
        isinstance(localizer.track(frame), Lost) for frame in Hall(2).frames(FISHEYE, drive([1, 7, 13]))
    )


def test_without_the_weights_a_look_is_passed_over(hall, hall_route, monkeypatch):
    monkeypatch.setattr(finder, "installed_network", lambda: None)
    assert isinstance(Localizer(hall_route).track(hall.frames(FISHEYE, drive([5.0]))[0]), Fix)


def test_a_look_goes_wherever_its_key_frames_are_moved(hall_route):
    def points(route):
        (look,) = route.looks
        poses, rulers = look.poses(route.key_poses)
        return landmarks_of(look.points_of(3), poses[3], rulers[3])[0]

    stamps, poses, moved = (
        hall_route.trajectory.stamps,
        hall_route.trajectory.poses,
        from_xy_yaw(50, -9, 2),
    )
    bent = Trajectory(stamps, moved @ from_parts(poses[:, :3, :3], 3 * poses[:, :3, 3]))
    expected = 3 * points(hall_route) @ moved[:3, :3].T + moved[:3, 3]
    np.testing.assert_allclose(points(replace(hall_route, trajectory=bent)), expected, atol=1e-3)
