import dataclasses
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest
from hall import FISHEYE, MOUNT, PINHOLE, TEACH, Hall, at_night, drive

from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.localization.localizer import Localizer
from mono_nav.localization.result import Fix, LossReason
from mono_nav.mapping.builder import build_route
from mono_nav.vision.frame import Frame

S = np.arange(0.5, 17, 0.8)


@pytest.fixture
def localizer(hall_route):
    return Localizer(hall_route, FISHEYE)


@pytest.fixture(scope="module")
def repeat(hall):
    return hall.frames(FISHEYE, drive(S, lateral=0.4, yaw=0.05))


def errors(localizer, frames, s=S, lateral=0.4, yaw=0.05):
    """The worst in s, lateral and heading."""
    deviations = [(fix.s, fix.lateral, fix.heading) for fix in map(localizer.track, frames)]
    return np.abs(deviations - np.c_[s, np.tile([lateral, yaw], (len(s), 1))]).max(0)


def test_a_repeat_beside_the_line_is_measured_to_the_centimetre(localizer, repeat):
    assert (errors(localizer, repeat) < [0.03, 0.01, 0.006]).all()


@pytest.mark.parametrize(
    ("s", "lateral", "yaw"), [(0, 0, 0), (4, -1, 0.3), (9, 1.5, -0.3), (17.5, 0, 0.1)]
)
def test_one_image_finds_its_place_anywhere(hall, localizer, s, lateral, yaw):
    frames = hall.frames(FISHEYE, drive([s], lateral, yaw))
    assert (errors(localizer, frames, [s], lateral, yaw) < [0.04, 0.02, 0.005]).all()


@pytest.mark.parametrize("camera", [PINHOLE, FISHEYE.resized(800, 600), FISHEYE.resized(280, 210)])
def test_another_camera_on_another_mount_repeats_the_route(hall, hall_route, camera):
    mount = from_xy_yaw(-0.5, -0.3, 0.1) @ MOUNT
    frames = hall.frames(camera, drive(S[:7], 0.4, 0.05), mount)  # The path rounds off the turn at 6 m.
    assert (errors(Localizer(hall_route, camera, mount), frames, S[:7]) < [0.04, 0.015, 0.006]).all()


def test_the_calibration_is_the_frames_or_else_the_routes_at_any_size(hall, hall_route, repeat):
    other = dataclasses.replace(hall.frames(PINHOLE, drive(S[[3]], 0.4, 0.05))[0], camera=PINHOLE)
    colour = cv2.cvtColor(cv2.resize(repeat[4].image, (800, 600)), cv2.COLOR_GRAY2BGR)
    localizer = Localizer(hall_route)
    fixes = localizer.track(other), localizer.track(colour, 7.0)
    assert [fix.s for fix in fixes] == pytest.approx(S[[3, 4]], abs=0.04)
    assert fixes[1].stamp == 7.0


@pytest.mark.parametrize(
    ("image", "stamp", "cause"),
    [
        (np.zeros((300, 400), np.uint8), None, "needs its stamp"),
        (np.zeros((300, 400), np.uint8), np.nan, "finite"),
        (None, 0.0, "NumPy array"),
        (np.zeros((300, 400)), 0.0, "8-bit"),
        (np.zeros(900, np.uint8), 0.0, "decode"),
        (np.zeros((300, 600), np.uint8), 0.0, "600x300.*400x300"),
    ],
)
def test_a_bad_image_is_refused_by_name(localizer, image, stamp, cause):
    with pytest.raises(InputError, match=cause):
        localizer.track(image, stamp)


def test_dim_light_and_a_van_that_shows_part_of_the_route_do_not_drag_the_pose(localizer, repeat):
    frames = [Frame(frame.stamp, frame.image // 3 + 10) for frame in repeat]
    for frame in frames:
        frame.image[100:, 250:] = repeat[8].image[100:, 250:]
    assert (errors(localizer, frames) < [0.04, 0.015, 0.006]).all()


def test_it_says_why_it_is_lost_and_recovers_elsewhere(localizer, repeat):
    noise = np.random.default_rng(0).integers(0, 256, (300, 400), np.uint8)
    images = [repeat[0].image, repeat[1].image, noise * 0, noise, repeat[15].image, repeat[3].image]
    results = [localizer.track(Frame(0.1 * k, image)) for k, image in enumerate(images)]
    assert [lost.reason for lost in results[2:4]] == [LossReason.NO_TEXTURE, LossReason.NOT_RECOGNISED]
    assert [fix.s for fix in results[4:]] == pytest.approx(S[[15, 3]], abs=0.03)


@pytest.mark.parametrize(
    ("shown", "stamps"),
    [
        (range(6), [5, 5, 5.1, 0, 0, 1e9]),
        (range(9), [0, 0.001, 0.002, 0.3, 0.301, 0.302, 0.6, 0.601, 0.602]),
        ([0, 0, 1, 1, 1, 2, 2, 3, 3, 3, 3, 4], np.arange(12) / 30),
        ([0, 1, 2, 6, 7, 5, 4], np.arange(7) / 10),
    ],
    ids=["wild", "bursts", "repeated pictures", "dropped frames, then backing up"],
)
def test_a_wrong_prediction_costs_no_frame(localizer, repeat, shown, stamps):
    frames = [Frame(stamp, repeat[index].image) for stamp, index in zip(stamps, shown, strict=True)]
    assert (errors(localizer, frames, S[list(shown)]) < [0.03, 0.01, 0.006]).all()


def test_a_shaken_rolling_shutter_does_not_move_the_pose(localizer, repeat):
    rng, pixels = np.random.default_rng(0), np.indices((300, 400))[::-1].reshape(2, -1).T
    rays, frames = FISHEYE.rays(pixels), []
    for frame in repeat[:7]:
        turns = 0.012 * np.sin(rng.uniform(1, 2, 3) * pixels[:, 1:] / 300 + rng.uniform(0, 6, 3))
        seen = FISHEYE.project(rays + np.cross(turns, rays)).reshape(300, 400, 2).astype(np.float32)
        frames.append(Frame(frame.stamp, cv2.remap(frame.image, seen, None, cv2.INTER_CUBIC)))
    cameras = (drive(S[:7], 0.4, 0.05).poses @ MOUNT)[:, :3, 3]
    fixes = list(map(localizer.track, frames))
    assert np.abs([fix.map_from_camera[1, 3] for fix in fixes] - cameras[:, 1]).max() < 0.01


def test_an_unsure_scale_counts_in_proportion_to_the_offset(hall_route, repeat):
    fix = Localizer(dataclasses.replace(hall_route, scale_sigma=0.2)).track(repeat[3])
    assert fix.lateral_sigma == pytest.approx(0.2 * 0.4, rel=0.05)


def test_a_scene_that_fades_into_another_is_crossed_on_borrowed_patches(hall, hall_route):
    s, localizer = np.arange(2, 4, 0.1), Localizer(dataclasses.replace(hall_route, looks=()))
    passes = (each.frames(FISHEYE, drive(s)) for each in (hall, Hall(seed=2)))
    fades = np.linspace(0, 2, len(s)).clip(0, 1)
    fixes = [
        localizer.track(cv2.addWeighted(old.image, 1 - fade, new.image, fade, 0), old.stamp)
        for fade, old, new in zip(fades, *passes, strict=True)
    ]
    assert [fix.s for fix in fixes] == pytest.approx(s, abs=0.04)
    assert fixes[-1].lateral_sigma > 2 * fixes[0].lateral_sigma


def test_another_hall_and_a_mirror_image_are_never_placed(localizer, repeat):
    frames = Hall(seed=2).frames(FISHEYE, drive(S[::2]))
    frames += [Frame(frame.stamp, frame.image[:, ::-1]) for frame in repeat[::2]]
    assert {localizer.track(frame).reason for frame in frames} == {LossReason.NOT_RECOGNISED}


def test_among_identical_bays_a_lone_image_is_never_placed_in_the_wrong_one():
    corridor = Hall(seed=3, low=(-50, -3, 0), high=(400, 3, 4), period=6.0)
    straight = dataclasses.replace(
        TEACH, poses=np.array([from_xy_yaw(0.3 * k, 0, 0) for k in range(61)])
    )
    route = build_route(
        corridor.frames(FISHEYE, straight), FISHEYE, base_from_camera=MOUNT, path_length=18.0
    )
    localizer = Localizer(route, FISHEYE)
    for x in (1.0, 4.4, 8.1, 11.3, 15.8):
        localizer.reset()
        result = localizer.track(Frame(0.0, corridor.image(FISHEYE, from_xy_yaw(x, 0.1, 0) @ MOUNT)))
        assert result.reason is LossReason.AMBIGUOUS

    frame = Frame(0.0, corridor.image(FISHEYE, from_xy_yaw(8.1, 0.1, 0) @ MOUNT))
    localizer.hint(from_xy_yaw(8.1, 9, 0))  # No bay is near enough to it.
    assert localizer.track(frame).reason is LossReason.AMBIGUOUS
    localizer.hint(from_xy_yaw(9, -0.5, 0.3))
    assert localizer.track(frame).s == pytest.approx(8.1, abs=0.1)


def test_a_slightly_wrong_focal_length_is_absorbed(hall_route, repeat):
    camera = dataclasses.replace(FISHEYE, fx=224.0, fy=224.0)
    assert (errors(Localizer(hall_route, camera), repeat) < [0.03, 0.01, 0.01]).all()


def test_a_wrong_calibration_gives_no_pose(hall_route, repeat):
    localizer = Localizer(hall_route, dataclasses.replace(FISHEYE, fx=242.0, fy=242.0))
    results = [localizer.track(frame) for frame in repeat]
    assert not any(isinstance(result, Fix) for result in results)
    assert LossReason.WRONG_LENS in {result.reason for result in results}


def test_the_covariance_grows_as_the_view_narrows_and_masked_pixels_are_unused(
    hall, hall_route, localizer
):
    mask, (frame,) = np.zeros((300, 400), bool), hall.frames(FISHEYE, drive([4.5]))
    mask[:, 150:250] = True
    wide, narrow = localizer.track(frame), Localizer(hall_route, FISHEYE, mask=mask).track(frame)
    assert np.abs(narrow.pixels[:, 0] - 200).max() < 50
    assert (np.linalg.eigvalsh(wide.base_covariance) > 0).all()
    assert narrow.base_covariance.trace() > 2 * wide.base_covariance.trace()


def test_one_picture_keeps_its_pose_and_its_certainty_while_it_is_tracked(localizer, repeat):
    first, *later = (localizer.track(Frame(0.1 * k, repeat[8].image)) for k in range(5))
    for fix in later:
        np.testing.assert_allclose(fix.map_from_camera, first.map_from_camera, atol=0.004)
        assert fix.camera_covariance.trace() < 1.3 * first.camera_covariance.trace()


def test_a_hard_frame_is_surer_for_what_earlier_ones_showed_of_the_lens(hall_route, localizer, repeat):
    hard = Frame(repeat[-1].stamp, np.full_like(repeat[-1].image, 128))
    ahead = np.s_[: FISHEYE.height // 2, FISHEYE.width // 4 : -FISHEYE.width // 4]
    hard.image[ahead] = repeat[-1].image[ahead]
    for frame in repeat[:-1]:
        localizer.track(frame)
    informed, alone = (each.track(hard) for each in (localizer, Localizer(hall_route, FISHEYE)))
    assert informed.camera_covariance[:3, :3].trace() < 0.7 * alone.camera_covariance[:3, :3].trace()
    assert informed.lateral == pytest.approx(0.4, abs=0.02)


def test_nothing_is_compiled_after_warming_up(hall_route, repeat, tmp_path):
    np.save(tmp_path / "images.npy", [frame.image for frame in [repeat[0], *at_night(repeat[:3])]])
    script = """
import sys, numba.core.dispatcher, numpy
from mono_nav.localization.localizer import Localizer
from mono_nav.route.file import load_route
from mono_nav.vision.frame import Frame
route = load_route(sys.argv[1])
localizer = Localizer(route, route.camera)
localizer.warm_up()
numba.core.dispatcher.Dispatcher.compile = lambda kernel, types: sys.exit(f"{kernel} {types}")
images = numpy.load(sys.argv[2])
images.flags.writeable = False
print([localizer.track(Frame(0.1 * k, image)).stamp for k, image in enumerate(images)])
"""
    route = Path(__file__).parents[1] / "data" / "format-2.route"
    run = subprocess.run(
        [sys.executable, "-c", script, route, tmp_path / "images.npy"], capture_output=True
    )
    assert run.returncode == 0, run.stderr.decode()
