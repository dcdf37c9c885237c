"""The filter on footage that no motion model foresees, or in which more than the scene moves."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hall import MOUNT, PINHOLE, Hall, panel, pasted
from scoring import similarity
from slam_drives import OnWheels, Weave, positions

from mono_nav.geometry.pose import from_parts, rotation_from_vector
from mono_nav.slam.filter import Slam
from mono_nav.slam.result import LossReason, Status
from mono_nav.vision import keypoints
from mono_nav.vision.frame import Frame

DRIVE, CAMERA = Weave(2.5, wavelength=20.0), PINHOLE.resized(320, 240)
STAMPS = np.arange(40) / 10
POSES = np.array([DRIVE.camera(stamp) for stamp in STAMPS])


@pytest.fixture
def hall():
    """Its own, for pixel noise that no other test shifts."""
    return Hall(seed=1)


@pytest.fixture(scope="module")
def images():
    hall = Hall(seed=1)
    return [hall.image(CAMERA, pose) for pose in POSES]


@pytest.fixture(params=["learned", "SIFT"])
def either_key_points(request, monkeypatch):
    if request.param == "SIFT":
        monkeypatch.setattr(keypoints, "installed_network", lambda: None)


def tracked(images, stamps=STAMPS, camera=CAMERA, recorded=False):
    slam, frames = Slam(camera, MOUNT), list(map(Frame, stamps, images))
    if recorded:
        slam.preview(frames)
    return [slam.track(frame) for frame in frames]


def held_error(steps, poses=POSES):
    """The RMS metres after a similarity fit, of a run that must have kept its hold."""
    assert {(step.status, step.restarts) for step in steps} == {(Status.OK, 0)}
    return similarity(positions(steps), poses[: len(steps), :3, 3])[1]


def turned(pose, turn):
    return pose @ from_parts(rotation_from_vector(np.array(turn, float)), np.zeros(3))


def test_a_camera_that_jerks_in_every_frame(hall):
    jerks = np.random.default_rng(0).normal(0, [0.06, 0.1, 0.03], (20, 3))
    poses = np.array([turned(pose, jerk) for pose, jerk in zip(POSES, jerks, strict=False)])
    assert held_error(tracked([hall.image(CAMERA, pose) for pose in poses]), poses) < 0.03


def test_metres_and_tens_of_degrees_between_frames(hall, either_key_points):
    yaws = [0, 0, 0.5, 0.1, -0.4, -0.4, 0.1, 0.0]
    poses = np.array([turned(DRIVE.camera(0.6 * k), [0, yaw, 0]) for k, yaw in enumerate(yaws)])
    assert held_error(tracked([hall.image(CAMERA, pose) for pose in poses]), poses) < 0.1


def test_a_frame_every_two_seconds(images):
    assert held_error(tracked(images[:24:3], 20 * STAMPS), POSES[::3]) < 0.05


def test_a_long_blindness_leaves_the_unit_as_it_was(images, either_key_points):
    steps = tracked(
        [0 * image if 10 <= index < 28 else image for index, image in enumerate(images[:34])]
    )
    assert steps[27].status is Status.LOST
    assert held_error(steps[:10] + steps[28:], np.delete(POSES, np.s_[10:28], 0)) < 0.1


def test_a_jolt_that_the_wheels_do_not_see(hall, images):
    rig = OnWheels(DRIVE, np.random.default_rng(0))
    slam = Slam(CAMERA, MOUNT, sensor=rig.sensor)
    for index in range(14):
        pose = turned(POSES[index], [0.12 * (index >= 10), 0, 0])
        rig.feed(STAMPS[index])
        step = slam.track(
            Frame(STAMPS[index], hall.image(CAMERA, pose) if index >= 10 else images[index])
        )
    assert (step.status, step.restarts) == (Status.OK, 0)
    assert step.odom_from_camera[:3, :3] == pytest.approx(pose[:3, :3], abs=0.01)
    assert step.odom_from_camera[:3, 3] == pytest.approx(pose[:3, 3], abs=0.08)


def test_a_restart_carries_the_pose_and_the_speed_over_and_says_what_it_lost(images):
    elsewhere = Hall(seed=2)
    steps = tracked(images[:12] + [elsewhere.image(CAMERA, pose) for pose in POSES[12:26]])
    assert [step.status for step in steps[11:14]] == [Status.OK, Status.PREDICTED, Status.OK]
    assert steps[-1].restarts == 1
    ours, truth = positions(steps), POSES[: len(steps), :3, 3]
    scale, _ = similarity(ours[:12], truth[:12])
    assert similarity(ours[12:], truth[12:])[0] == pytest.approx(scale, rel=0.15)
    since = np.linalg.norm(ours[-1] - ours[12])
    sigmas = [step.covariance[:3, :3].trace() ** 0.5 for step in steps]
    assert sigmas[11] < 0.05 * since
    assert sigmas[-1] > 0.3 * since


def test_a_torn_frame_is_not_taken_for_a_nod(images):
    torn = np.vstack([images[10][:50], images[10][:-50]])
    steps = tracked([*images[:10], torn, *images[11:16]])
    assert (steps[10].status, steps[10].reason) == (Status.PREDICTED, LossReason.TORN)
    assert held_error(steps[:10] + steps[11:], np.delete(POSES, 10, 0)) < 0.02


@pytest.mark.parametrize("fault", [np.s_[8:9], np.s_[8:]], ids=["a wild stamp", "a clock set forward"])
def test_a_leap_of_the_stamps_loses_no_frame(images, fault):
    stamps = STAMPS.copy()
    stamps[fault] += 1e5
    assert held_error(tracked(images[:14], stamps)) < 0.02


@pytest.fixture(scope="module")
def under_a_bonnet(images):
    shake, bonnet = np.random.default_rng(2).normal(0, 1.0, len(images)), panel()[:90]
    return [pasted(image, bonnet, 160, 205 + dy) for image, dy in zip(images[:30], shake, strict=False)]


def test_a_bonnet_that_shakes_gets_no_landmark_in_a_recording(under_a_bonnet):
    steps = tracked(under_a_bonnet, recorded=True)
    assert held_error(steps[3:], POSES[3:]) < 0.05  # The first frames show too little parallax.
    assert max(step.searches.centres[:, 1].max() for step in steps[1:]) < 170


def test_a_map_that_was_begun_on_a_bonnet_is_begun_again(under_a_bonnet):
    steps = tracked(under_a_bonnet)[12:]
    assert steps[0].restarts == steps[-1].restarts
    assert similarity(positions(steps), POSES[12:30, :3, 3])[1] < 0.05


def test_a_van_ahead_is_not_taken_for_the_scene(images):
    van = panel()[:130, :150]
    steps = tracked(
        [
            pasted(image, van, 160 + 20 * np.sin(index / 9), 120, 1 - 0.1 * np.sin(index / 13))
            for index, image in enumerate(images)
        ]
    )
    assert held_error(steps) < 0.1


@pytest.mark.parametrize("height", [260, 200], ids=["all", "nearly all"])
def test_a_bus_that_hides_the_view_at_a_stop_leaves_no_trace(images, height):
    shown, bus = np.r_[:10, [10] * 28, 10:16], cv2.resize(panel(), (560, height))
    noise = np.random.default_rng(0).integers(0, 3, (len(shown), *images[0].shape), np.uint8)
    frames = [
        cv2.add(pasted(images[k], bus, -280 + 40 * (index - 14), 110), noise[index])
        for index, k in enumerate(shown)
    ]
    steps = tracked(frames, np.arange(len(shown)) / 10)
    assert (steps[-1].status, steps[-1].restarts) == (Status.OK, 0)
    assert similarity(positions(steps), POSES[shown, :3, 3])[1] < 0.03


def test_a_calibration_that_is_a_little_off_is_mended_in_the_turns(images):
    wrong = replace(CAMERA, distortion=(-0.09, *CAMERA.distortion[1:]))
    assert held_error(tracked(images, camera=wrong)) < 0.03
