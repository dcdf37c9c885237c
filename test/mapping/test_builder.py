import dataclasses

import numpy as np
import pytest
from hall import FISHEYE, MOUNT, PINHOLE, TEACH, drive
from routes import contents

from mono_nav.errors import InputError, MappingError, RouteError
from mono_nav.geometry.pose import from_xy_yaw, turned_left
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.builder import build_route
from mono_nav.mapping.settings import MappingSettings
from mono_nav.route.route import covariances_of
from mono_nav.vision.frame import Frame


def build(frames, camera=FISHEYE, **options):
    return build_route(frames, camera, **{"base_from_camera": MOUNT, "path_length": 18.0, **options})


def worst_error(route, bases=TEACH):
    """With no alignment: the map's origin is the first taught pose."""
    truth = bases.at(route.trajectory.stamps) @ MOUNT
    return np.linalg.norm(route.trajectory.positions - truth[:, :3, 3], axis=1).max()


def painted(frames, paint):
    copies = [Frame(frame.stamp, frame.image.copy()) for frame in frames]
    for index, frame in enumerate(copies):
        paint(index, frame.image)
    return copies


def test_every_frame_has_its_pose_and_the_path_is_the_rear_axles(hall_route):
    assert len(hall_route.trajectory) == len(TEACH)
    assert worst_error(hall_route) < 0.04
    assert hall_route.path.length == pytest.approx(18, abs=0.005)
    assert np.abs(hall_route.path.points[-1] - TEACH.positions[-1]).max() < 0.04
    curvatures = [hall_route.path.curvature_at(s)[0] for s in (3.0, 12.0)]
    assert curvatures == pytest.approx([0, 1 / 18], abs=0.005)


def test_landmarks_lie_on_the_walls_within_their_uncertainty_and_know_their_slant(hall_route):
    position, covariance = hall_route.landmarks["position"], covariances_of(hall_route.landmarks)
    on_floor = (np.abs(position[:, 2]) < 0.3) & (np.abs(position[:, 1] - 3) < 8) & (position[:, 0] < 30)
    assert on_floor.sum() > 100
    assert np.median(np.abs(position[on_floor, 2])) < 0.02
    assert (np.linalg.eigvalsh(covariance) > 0).all()
    axes = hall_route.views["axes"][on_floor[hall_route.views["landmark"]]]
    normals = np.cross(axes[:, :, 0], axes[:, :, 1])
    assert np.median(np.abs(normals[:, 2]) / np.linalg.norm(normals, axis=1)) > 0.95


def test_the_same_frames_give_the_same_route(hall_frames, hall_route):
    np.testing.assert_equal(contents(build(iter(hall_frames))), contents(hall_route))


def test_a_straight_run_with_a_distorted_pinhole_that_rests_at_both_ends_and_midway(hall):
    bases = drive(
        np.r_[np.zeros(8), np.linspace(0, 3, 15), np.full(8, 3), np.linspace(3, 6, 15), np.full(5, 6)]
    )
    route = build(hall.frames(PINHOLE, bases), PINHOLE, path_length=6.0)
    assert len(route.trajectory) == len(bases)
    assert worst_error(route, bases) < 0.02


def test_odometry_gives_the_scale_despite_a_slip(hall_frames):
    poses = TEACH.poses.copy()
    poses[30:] = from_xy_yaw(2, 0, 0) @ poses[30:]
    route = build(
        hall_frames, path_length=None, odometry=Trajectory(TEACH.stamps, from_xy_yaw(50, 9, 2) @ poses)
    )
    assert route.scale_source == "odometry"
    assert worst_error(route) < 0.04


@pytest.mark.parametrize(
    ("odometry", "message"),
    [
        (Trajectory(TEACH.stamps + 3600, TEACH.poses), "one clock"),
        (Trajectory(TEACH.stamps, TEACH.poses[[0] * len(TEACH)]), "does not move"),
    ],
)
def test_odometry_of_another_drive_is_refused(hall_frames, odometry, message):
    with pytest.raises(InputError, match=message):
        build(hall_frames[:15], path_length=None, odometry=odometry)


def test_with_no_vehicle_or_scale_the_map_is_level_and_cannot_be_driven(hall_frames):
    route = build_route(hall_frames[:20], FISHEYE)
    np.testing.assert_allclose(route.trajectory.positions[0], 0, atol=1e-9)
    assert np.abs(route.path.points[:, 2]).max() < 0.003 * route.path.length
    with pytest.raises(RouteError, match=r"--path-length.*--odometry"):
        route.require_scale()


def test_a_crooked_mount_is_measured_and_corrected(hall_frames, caplog):
    route = build(hall_frames, base_from_camera=turned_left(MOUNT, -0.07))
    assert route.mount_yaw_error == pytest.approx(0.07, abs=0.003)
    assert worst_error(route) < 0.05
    assert "degrees further left" in caplog.text


def test_a_bonnet_and_a_passer_by_do_not_drag_the_map(hall_frames):
    def paint(index, image):
        image[225:] = hall_frames[30].image[60:135]
        left = 6 * index % 340
        image[90:220, left : left + 50] = hall_frames[50].image[100:230, :50]

    assert worst_error(build(painted(hall_frames, paint))) < 0.06


def test_large_frames_are_reduced_and_keep_their_own_pixels(hall_frames):
    route = build(hall_frames, settings=MappingSettings(max_megapixels=0.07))
    assert route.focal < 0.8 * FISHEYE.focal
    assert route.sightings["pixel"][:, 0].max() > 380
    assert worst_error(route) < 0.08


def test_blank_frames_and_bad_stamps_are_skipped_and_named(hall_frames, caplog):
    frames = painted(hall_frames, lambda index, image: 20 <= index < 23 and image.fill(0))
    route = build([*frames[:40], frames[39], frames[5], *frames[40:]])
    np.testing.assert_array_equal(route.unposed_stamps, TEACH.stamps[20:23])
    assert worst_error(route) < 0.05
    assert "20:23" in caplog.text
    assert "2 of frames that came again" in caplog.text


def test_a_path_length_is_not_applied_to_part_of_the_drive(hall_frames):
    with pytest.raises(MappingError, match="path length cannot be applied"):
        build(painted(hall_frames[:30], lambda index, image: index >= 20 and image.fill(0)))


@pytest.mark.parametrize("turn", [0.0, 0.03])
def test_a_camera_that_stands_or_only_turns_is_refused(hall, turn):
    frames = [Frame(0.1 * k, hall.image(FISHEYE, turned_left(MOUNT, turn * k))) for k in range(25)]
    with pytest.raises(MappingError, match="no usable motion"):
        build(frames)


@pytest.mark.parametrize(("brightest", "message"), [(1, "texture"), (256, "no usable motion")])
def test_blank_or_noise_frames_are_refused(brightest, message):
    images = np.random.default_rng(0).integers(0, brightest, (10, 300, 400), np.uint8)
    with pytest.raises(MappingError, match=message):
        build([Frame(float(k), image) for k, image in enumerate(images)])


def test_a_fisheye_taken_for_a_pinhole_is_named_and_corrected(hall_frames, caplog):
    route = build(hall_frames, dataclasses.replace(FISHEYE, model="plumb_bob", distortion=()))
    assert "contradict the calibration" in caplog.text
    assert worst_error(route) < 0.15
