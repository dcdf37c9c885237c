"""Footage on which patches alone break, or in which more than the scene moves."""

import cv2
import numpy as np
import pytest
from hall import FISHEYE, MOUNT, PINHOLE, TEACH, drive, panel, pasted, shape_error, steered

from mono_nav.mapping.builder import build_route
from mono_nav.vision import keypoints
from mono_nav.vision.frame import Frame


def whole(frames, bases, camera=FISHEYE):
    route = build_route(frames, camera, base_from_camera=MOUNT)
    assert len(route.gaps) == 0
    return route, shape_error(route, bases)


def with_images(frames, change):
    return [Frame(frame.stamp, change(index, frame.image)) for index, frame in enumerate(frames)]


@pytest.mark.parametrize("learned", [True, False])
def test_metres_and_tens_of_degrees_between_frames(hall, learned, monkeypatch):
    if not learned:
        monkeypatch.setattr(keypoints, "installed_network", lambda: None)
    bases = steered(
        [(2.0, 0)] * 4 + [(1.5, 0.4), (1.5, 0.4), (2.0, 0), (1.5, -0.45), (1.5, -0.45), (2.0, 0)]
    )
    route, error = whole(hall.frames(PINHOLE, bases), bases, PINHOLE)
    assert len(route.trajectory) == len(bases)
    assert error < 0.05
    assert bool(route.looks) == (learned and keypoints.installed_network() is not None)


def test_heavy_blur_and_a_jump_in_exposure(hall_frames):
    def spoil(index, image):
        image = cv2.blur(image, (13, 3)) if 12 <= index < 17 else image
        return cv2.convertScaleAbs(image, alpha=0.25 if index >= 22 else 1)

    route, error = whole(with_images(hall_frames[:32], spoil), TEACH)
    assert len(route.trajectory) == 32
    assert error < 0.04


def test_each_picture_may_come_several_times(hall_frames):
    shown = np.repeat(np.arange(20), np.random.default_rng(1).integers(1, 5, 20))
    bases = drive(0.3 * shown)
    route, error = whole(
        [Frame(t, hall_frames[k].image) for t, k in zip(bases.stamps, shown, strict=True)], bases
    )
    assert len(route.trajectory) == len(shown)
    assert error < 0.01


def test_the_scale_holds_through_a_turn_on_the_spot(hall):
    """The camera is on the axis, and none of what it saw before is in view after."""
    mount = MOUNT.copy()
    mount[:2, 3] = 0
    bases = steered([(0.4, 0)] * 20 + [(0, 0.15)] * 11 + [(0.4, 0)] * 18)
    route = build_route(hall.frames(PINHOLE, bases, mount), PINHOLE, base_from_camera=mount)
    assert len(route.trajectory) == len(bases)
    start, turned, end = route.trajectory.positions[[0, 25, -1]]
    assert np.linalg.norm(end - turned) / np.linalg.norm(turned - start) == pytest.approx(0.9, rel=0.04)


def test_a_van_ahead_is_not_taken_for_the_scene(hall_frames):
    def van(index, image):
        return pasted(
            image, panel()[:170, :190], 200 + 25 * np.sin(index / 9), 150, 1 + 0.1 * np.sin(index / 13)
        )

    assert whole(with_images(hall_frames, van), TEACH)[1] < 0.05


def test_a_bonnet_that_shakes_is_found_and_left_out(hall_frames):
    shake = np.random.default_rng(2).normal(0, 1.2, len(hall_frames))
    frames = with_images(
        hall_frames[:35], lambda k, image: pasted(image, panel()[:110], 200, 260 + shake[k])
    )
    route, error = whole(frames, TEACH)
    assert error < 0.03
    assert np.mean(route.sightings["pixel"][:, 1] > 210) < 0.005


@pytest.mark.parametrize("height", [320, 250], ids=["all", "nearly all"])
def test_a_bus_that_hides_the_view_at_a_stop_leaves_no_trace(hall_frames, height):
    shown = np.r_[:15, [15] * 40, 15:28]
    bus, bases = cv2.resize(panel(), (700, height)), drive(0.3 * shown)
    frames = [
        Frame(stamp, pasted(hall_frames[k].image, bus, -350 + 30 * (index - 16), 150))
        for index, (stamp, k) in enumerate(zip(bases.stamps, shown, strict=True))
    ]
    route, error = whole(frames, bases)
    assert error < 0.02
    assert route.trajectory.stamps[[0, -1]].tolist() == bases.stamps[[0, -1]].tolist()
