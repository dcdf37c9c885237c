"""Cameras that are mounted any way round, and teach runs that back up."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hall import FISHEYE, MOUNT, TEACH, Hall, drive

import mono_nav
from mono_nav.errors import MappingError
from mono_nav.geometry.geodesy import GeoOrigin, GnssTrack
from mono_nav.geometry.pose import from_parts, turned_left
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.georef.pipeline import georeference
from mono_nav.localization.localizer import Localizer
from mono_nav.mapping.builder import build_route
from mono_nav.mapping.legs import legs_of
from mono_nav.mapping.mount import Mount, mount_angles
from mono_nav.mapping.witnesses import check_handedness
from mono_nav.route import manoeuvres
from mono_nav.vehicle.description import CameraMount, Vehicle
from mono_nav.vision.frame import Frame

SHORT = drive(np.linspace(0, 6, 21))


def mounted(roll=0.0, pitch=0.0, yaw=0.0, x=0.0, z=1.2):
    angles = dict(zip(("roll", "pitch", "yaw"), np.radians([roll, pitch, yaw]), strict=True))
    return Vehicle(camera=CameraMount(x=x, z=z, **angles)).base_from_camera


def degrees_between(one, other):
    return math.degrees(math.acos(min((np.trace(one[:3, :3].T @ other[:3, :3]) - 1) / 2, 1)))


@pytest.mark.parametrize(
    ("angles", "notice"),
    [
        ((12, 25, 0), ""),
        ((180, 5, 0), "hangs upside down"),
        ((0, 10, 180), "looks backward"),
        ((0, 15, -90), "looks 90 degrees right"),
    ],
)
def test_with_no_vehicle_file_the_mount_is_measured_and_the_height_gives_the_scale(
    hall, caplog, angles, notice
):
    mount = mounted(*angles)
    route = build_route(hall.frames(FISHEYE, SHORT, mount), FISHEYE, camera_height=1.2)
    assert degrees_between(route.mount_for(None), mount) < 1
    assert degrees_between(route.trajectory.poses[0], mount) < 1  # so z is up, and x is ahead
    assert abs(route.path.length / 6 - 1) < min(route.scale_sigma, 0.025)
    assert notice in caplog.text
    assert ("the drive shows" in caplog.text) == bool(notice)
    (beside,) = hall.frames(FISHEYE, drive([3.0], lateral=0.3), mount)
    assert Localizer(route, FISHEYE).track(beside).lateral == pytest.approx(0.3, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "yaw"), [("park/spring", -45), ("campus/day", -3), ("quad/teach", 0)])
@pytest.mark.parametrize("roll", [0, 180])
def test_real_footage_shows_which_way_up_it_is(real_data, name, yaw, roll):
    source = mono_nav.open_source(real_data / name, (real_data / name).parent / "camera.yaml")
    frames = [Frame(frame.stamp, np.rot90(frame.image, roll // 90).copy()) for frame in source]
    route = build_route(frames, source.camera)
    found_roll, _, found_yaw = np.degrees(mount_angles(route.mount_for(None)))
    assert (abs(found_roll), found_yaw) == pytest.approx((roll, yaw), abs=4)


def test_a_camera_near_a_ceiling_is_not_taken_for_upside_down():
    garage, mount = Hall(seed=2, high=(36, 13, 2.3)), mounted(z=1.7)
    route = build_route(garage.frames(FISHEYE, SHORT, mount), FISHEYE, camera_height=1.7)
    assert np.abs(mount_angles(route.mount_for(None))).max() < 0.02


def test_a_rear_camera_that_its_file_describes_needs_no_notice(hall, caplog):
    mount = mounted(pitch=8, yaw=180, x=-0.5)
    frames = hall.frames(FISHEYE, SHORT, mount)
    route = build_route(frames, FISHEYE, base_from_camera=mount, camera_height=1.2)
    np.testing.assert_allclose(route.path_to_drive().points[-1], [6, 0, 0], atol=0.06)
    assert "camera" not in caplog.text


def test_a_file_with_the_wrong_pitch_is_named_and_the_map_is_level(straight_run, caplog):
    route = build_route(straight_run(), FISHEYE, base_from_camera=mounted(x=1), path_length=6.0)
    assert np.ptp(route.path.points[:, 2]) < 0.02
    assert "pitch 0.10" in caplog.text


def test_a_file_that_has_the_camera_the_other_way_up_is_named(straight_run, caplog):
    build_route(straight_run(), FISHEYE, base_from_camera=mounted(roll=180), path_length=6.0)
    assert "upside down from what the vehicle file says" in caplog.text


def test_mirrored_frames_are_refused_when_the_odometry_turned_the_other_way(hall_frames):
    frames = [Frame(frame.stamp, frame.image[:, ::-1].copy()) for frame in hall_frames[30::2]]
    with pytest.raises(MappingError, match="mirrored"):
        build_route(frames, FISHEYE, odometry=TEACH)


def test_a_receivers_track_shows_a_mirror_image_too():
    keys, mount = (
        Trajectory(TEACH.stamps, TEACH.poses @ MOUNT),
        Mount(MOUNT, True, 0.0, MOUNT[2, :3], True),
    )
    places = 10 * keys.positions + np.random.default_rng(0).normal(0, 2, (len(keys), 3))
    true, mirrored = (
        Trajectory(keys.stamps, from_parts(keys.poses[:, :3, :3], places * [1, side, 1]))
        for side in (1, -1)
    )
    check_handedness([keys], mount, None, true)
    with pytest.raises(MappingError, match="mirrored"):
        check_handedness([keys], mount, None, mirrored)


def test_a_run_that_backs_up_is_mapped_as_driven_and_repeated_with_its_cusps(hall):
    eased = (1 - np.cos(np.linspace(0, np.pi, 14))) / 2
    s = np.r_[4.5 * eased, 4.5 - 1.5 * eased, 3 + 3 * eased]
    route = build_route(hall.frames(FISHEYE, drive(s)), FISHEYE, base_from_camera=MOUNT, path_length=9.0)
    np.testing.assert_allclose(route.reversals.tolist(), [(4.5, 6.0)], atol=0.05)
    np.testing.assert_allclose(route.path.points[-1], [6, 0, 0], atol=0.03)
    assert np.abs(route.path.heading).max() < 0.02
    driven = np.concatenate([[0], np.cumsum(np.abs(np.diff(s)))])
    np.testing.assert_allclose(route.key_frames["s"], driven[route.key_frames["frame"]], atol=0.05)
    assert [leg.gear for leg in manoeuvres.legs_of(route.path_to_drive())] == [1, -1, 1]

    origin, ends = GeoOrigin(45.0, 3.0), route.trajectory.positions[[0, -1]]
    anchors = GnssTrack(route.trajectory.stamps[[0, -1]], origin.from_enu(ends), np.full(2, 0.2))
    placed = georeference(route, anchors, origin, anchors=True).route
    np.testing.assert_allclose(placed.reversals.tolist(), [(4.5, 6.0)], atol=0.1)


def test_travel_opposite_to_the_files_forward_is_reversing_unless_odometry_says_otherwise(straight_run):
    given = {"base_from_camera": mounted(pitch=6, yaw=180), "path_length": 6.0}
    route = build_route(straight_run(), FISHEYE, odometry=TEACH, **given)
    assert abs(route.mount_yaw_error) == pytest.approx(math.pi, abs=0.01)
    assert not len(route.reversals)
    route = build_route(straight_run(), FISHEYE, **given)
    assert abs(route.mount_yaw_error) < 0.01
    assert route.path_to_drive().backward.all()


def test_the_measured_yaw_outlasts_any_edit_of_the_mount_but_one_of_its_yaw(hall_route):
    route = replace(hall_route, base_from_camera=mounted(pitch=6), mount_yaw_error=0.03)
    raised = mounted(pitch=7)
    raised[2, 3] += 0.004
    np.testing.assert_array_equal(route.mount_for(raised), turned_left(raised, 0.03))
    np.testing.assert_array_equal(route.mount_for(mounted(pitch=6, yaw=2)), mounted(pitch=6, yaw=2))


def test_rolling_back_at_a_stop_is_no_reversal_and_leaves_no_cusp():
    bases = drive(np.r_[np.linspace(0, 3, 11), 2.96, 2.92, 2.92, np.linspace(3.2, 6, 11)])
    (leg,) = legs_of(bases, bases.stamps[::2])
    assert not leg.is_backward
    assert leg.line().length == pytest.approx(6, abs=0.005)
