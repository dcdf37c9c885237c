"""The localizer in small rendered scenes, and what it says when it cannot know."""

import cv2
import numpy as np
import pytest
from cad_scenes import BOXES, LENS, errors, looking, model_of, photographs

from mono_nav.edges.background import BackgroundLocalizer
from mono_nav.edges.localizer import EdgeLocalizer
from mono_nav.edges.result import LossReason
from mono_nav.edges.settings import EdgeSettings
from mono_nav.edges.stance import Stance
from mono_nav.sim.plant import Part
from mono_nav.sim.solids import box
from mono_nav.vision.frame import Frame

ORBIT = [looking((-1 + 0.1 * k, -2.2, 1.6), (0.9, 0.3, 0.4)) for k in range(5)]


@pytest.fixture(scope="module")
def orbit():
    return photographs(BOXES, ORBIT)


def tracked(images, start, parts=BOXES, camera=LENS, **options):
    localizer = EdgeLocalizer(model_of(parts), camera, **options)
    localizer.start_at(*start)
    return [localizer.track(Frame(k / 10, image)) for k, image in enumerate(images)]


def test_it_tracks_from_a_rough_first_pose_and_its_covariance_covers_the_error(orbit):
    rough = looking((-0.8, -2.4, 1.7), (0.7, 0.3, 0.5))
    for outcome, truth in zip(tracked(orbit, [rough]), ORBIT, strict=True):
        assert errors(outcome.accepted.model_from_camera, truth)[0] < min(
            0.01, 3 * outcome.fit.position_sigma
        )


def test_the_covariance_holds_the_models_own_error(orbit):
    sigmas = []
    for model_sigma in (1e-6, 0.02):
        (outcome,) = tracked(
            orbit[:1], ORBIT[:1], settings=EdgeSettings(model_sigma=model_sigma, max_position_sigma=1)
        )
        sigmas.append(outcome.accepted.position_sigma)
    assert sigmas[0] < 0.03 < 0.02 * 3**0.5 < sigmas[1]


def test_a_symmetric_object_is_found_unaided_and_keeps_its_side_through_a_loss():
    block = BOXES[:1]
    first, last = photographs(block, [ORBIT[0], ORBIT[4]])
    localizer = EdgeLocalizer(model_of(block), LENS)
    start, *_, end = (
        localizer.track(Frame(k, image)) for k, image in enumerate([first, *6 * [0 * first], last])
    )
    symmetries = localizer.chains.symmetries
    assert len(symmetries) == 4
    found = [outcome.accepted.model_from_camera for outcome in (start, end)]
    misses = [
        max(errors(turn @ pose, truth)[0] for pose, truth in zip(found, ORBIT[::4], strict=True))
        for turn in symmetries
    ]
    assert min(misses) < 0.02


def test_another_object_is_not_taken_for_the_model():
    images = photographs([Part(box((0, 1), (0, 0.4), (0, 1.3)), 0.6)], ORBIT[:1])
    assert tracked(images, [])[0].reason is LossReason.NOT_FOUND


def test_a_search_in_the_background_holds_up_no_frame_and_can_be_ended(orbit, monkeypatch):
    def endless(*arguments):
        while True:
            arguments[-1]()

    background = BackgroundLocalizer(EdgeLocalizer(model_of(BOXES), LENS, stance=Stance([1.6])))
    with monkeypatch.context() as patch:
        patch.setattr("mono_nav.edges.search.places", endless)
        assert background.track(Frame(0, orbit[0]), None).reason is LossReason.SEARCHING
        assert background.is_busy
        background.start_at(ORBIT[0])
    assert not background.is_busy
    assert background.track(Frame(1, orbit[0]), None, may_wait=lambda: True).accepted
    assert (
        errors(background.track(Frame(1.1, orbit[1]), None).accepted.model_from_camera, ORBIT[1])[0]
        < 0.01
    )


def test_planar_motion_keeps_the_first_height_and_tilt():
    poses = [looking((-1 + 0.1 * k, -2.2, 1.6), (0.9 + 0.1 * k, 0.3, 0.4)) for k in range(3)]
    first, *others = tracked(photographs(BOXES, poses), poses[:1], settings=EdgeSettings(planar=True))
    for outcome, truth in zip(others, poses[1:], strict=True):
        assert outcome.accepted.model_from_camera[2] == pytest.approx(first.fit.model_from_camera[2])
        assert errors(outcome.fit.model_from_camera, truth)[0] < 0.01


def test_blank_and_noise_frames_are_lost_and_then_it_recovers(orbit):
    noise = np.random.default_rng(0).integers(0, 256, orbit[0].shape, np.uint8)
    mottled = cv2.normalize(cv2.GaussianBlur(noise, (0, 0), 2), None, 0, 255, cv2.NORM_MINMAX)
    outcomes = tracked([orbit[0], *2 * [0 * noise, noise, mottled], orbit[4]], ORBIT[:1])
    assert [outcome.reason is None for outcome in outcomes] == [True, *6 * [False], True]
    assert outcomes[1].reason is LossReason.NO_EDGES
    assert errors(outcomes[-1].fit.model_from_camera, ORBIT[4])[0] < 0.01


def test_a_masked_occluder_costs_no_support_and_large_frames_are_reduced(orbit):
    camera, mask = LENS.resized(1440, 1080), np.ones((1080, 1440), np.uint8)
    image = cv2.resize(orbit[0], (1440, 1080), interpolation=cv2.INTER_CUBIC)
    image[:, :640], mask[:, :660] = 30, 0
    (outcome,) = tracked([image], ORBIT[:1], camera=camera, mask=mask)
    assert outcome.accepted.support > 0.8
    assert errors(outcome.fit.model_from_camera, ORBIT[0])[0] < 0.02


def test_a_start_on_the_wrong_parallel_edge_is_a_bad_fit_or_is_put_right():
    wall = Part(box((-20, 20), (0, 0.1), (0, 2.5)), 0.8)
    parts = [
        wall,
        *(Part(box((x, x + 0.4), (-0.3, 0), (0, 2)), 0.4) for x in (-2.1, -0.9, 0.0, 1.6, 2.9)),
    ]
    truth = looking((0, -4, 1.4), (0.4, 0, 1.2))
    images = photographs(parts, [truth])
    for slip in (0.4, 1.2, -2.5, 5.0):  # Each lays some post's edge on another's.
        start = truth.copy()
        start[0, 3] += slip
        (outcome,) = tracked(images, [start], parts)
        assert errors(outcome.accepted.model_from_camera, truth)[0] < 0.02
    # In this model the posts stand elsewhere: any one of them fits, but no pose is right.
    (outcome,) = tracked(
        images,
        [truth],
        [wall, *(Part(box((x, x + 0.4), (-0.3, 0), (0, 2)), 0.4) for x in (-1.5, 0.4, 2.2))],
    )
    assert outcome.reason in (LossReason.BAD_FIT, LossReason.AMBIGUOUS)


def test_a_view_of_parallel_lines_alone_is_named():
    rails = [Part(box((-200, 200), (0, 0.2), (z, z + 0.3)), 0.5) for z in (0.2, 1.0, 2.0)]
    pose = looking((0, -3, 1.5), (0.5, 0, 1.3))
    images = photographs(rails, [pose])
    assert tracked(images, [pose], rails)[0].reason is LossReason.PARALLEL
    assert tracked(images, [], rails, stance=Stance([1.5]))[0].reason is LossReason.PARALLEL


def test_a_symmetric_room_is_declared_ambiguous_until_odometry_or_a_door_decides():
    room = [Part(box((-5, 5), (-3, 3), (0, 3))[:, ::-1], 0.8)]
    room += [Part(box((x, x + 0.6), (y, y + 0.6), (0, 3)), 0.45) for x in (-3.3, 2.7) for y in (-3, 2.4)]
    truth, stance = looking((-2, 0.6, 1.2), (5, -0.5, 0.6)), Stance([1.2])
    images = photographs(room, [truth])
    (outcome,) = tracked(images, [], room, stance=stance)
    assert outcome.reason is LossReason.AMBIGUOUS
    assert sorted(pose[:2, 3].round(1).tolist() for pose in outcome.rivals) == [[-2, 0.6], [2, -0.6]]
    localizer = EdgeLocalizer(model_of(room), LENS, stance=stance)
    localizer.resume(Frame(0, images[0]), truth)
    *_, uncovered = (localizer.track(Frame(k, images[0] * (k == 8)), np.eye(4)) for k in range(1, 9))
    room.append(Part(box((4.8, 5), (0.3, 1.5), (0, 2.1)), 0.3))
    (with_door,) = tracked(photographs(room, [truth]), [], room, stance=stance)
    for outcome in (uncovered, with_door):
        assert errors(outcome.accepted.model_from_camera, truth)[0] < 0.02
