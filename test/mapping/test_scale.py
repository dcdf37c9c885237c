"""The sources of scale, held against each other and against the images."""

import numpy as np
import pytest
from hall import FISHEYE, MOUNT, TEACH, drive

from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_parts, from_xy_yaw, invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.builder import build_route
from mono_nav.mapping.conflicts import Claim, believed, without_local_conflicts
from mono_nav.mapping.measures import Measure, blended, by_gnss, by_odometry
from mono_nav.mapping.mount import Mount
from mono_nav.mapping.road import open_ground
from mono_nav.mapping.witnesses import Odometer

LEVEL = Mount(MOUNT, True, 0.0, MOUNT[2, :3], True)
SIGMAS = {"path_length": 0.01, "odometry": 0.03, "camera_height": 0.02, "gnss": 0.04}


def driven(bases, stretch=1.0, veer=0.0, turning=1.0):
    """Odometry that is too long, that veers by so many radians a metre, or that overstates turns."""
    poses = [from_xy_yaw(50, 9, 2)]
    for step in invert(bases.poses[:-1]) @ bases.poses[1:]:
        (x, y), turn = stretch * step[:2, 3], np.arctan2(step[1, 0], step[0, 0])
        poses.append(poses[-1] @ from_xy_yaw(x, y, turning * turn + veer * x))
    return Trajectory(bases.stamps, np.array(poses))


def cameras(bases, part=slice(None)):
    return Trajectory(bases.stamps[part], bases.poses[part] @ MOUNT)


def claims(**lengths):
    return {name: Claim(length, SIGMAS[name]) for name, length in lengths.items()}


@pytest.mark.parametrize(
    ("lengths", "used"),
    [
        ({"odometry": 104, "camera_height": 100}, ["odometry", "camera_height"]),
        ({"path_length": 328, "odometry": 102, "camera_height": 100}, ["odometry", "camera_height"]),
        ({"odometry": 200, "gnss": 100}, ["gnss"]),
        ({"odometry": 115, "camera_height": 100}, ["camera_height"]),
    ],
)
def test_the_better_supported_source_is_used_and_every_figure_is_named(lengths, used, caplog):
    assert believed(claims(**lengths))[0] == used
    assert all(
        (f"{length}.0 m by" in caplog.text) == (len(used) < len(lengths)) for length in lengths.values()
    )


def test_a_conflict_that_nothing_decides_stays_in_the_deviation():
    assert believed(claims(odometry=115, camera_height=100))[1] == pytest.approx(0.07, abs=0.001)


def test_odometry_of_twice_the_size_is_refused_against_the_height_and_outvoted_by_two(
    straight_run, caplog
):
    given = {"base_from_camera": MOUNT, "odometry": driven(TEACH, 2), "camera_height": 1.2}
    with pytest.raises(InputError, match=r"12\.0 m by the odometry, 6\.0 m by the camera height"):
        build_route(straight_run(), FISHEYE, **given)
    route = build_route(straight_run(), FISHEYE, path_length=6.0, **given)
    assert route.scale_source == "path_length+camera_height"
    assert route.path.length == pytest.approx(6, abs=0.01)
    assert "12.0 m by the odometry" in caplog.text


def test_a_source_that_measures_nothing_is_named_and_the_others_serve(straight_run, caplog):
    late = Trajectory(TEACH.stamps + 3600, TEACH.poses)
    route = build_route(straight_run(), FISHEYE, odometry=late, camera_height=1.2)
    assert route.scale_source == "camera_height"
    assert "the odometry is not used" in caplog.text


def test_with_no_height_given_the_vehicle_files_is_a_witness(straight_run, caplog):
    build_route(straight_run(), FISHEYE, base_from_camera=MOUNT, odometry=driven(TEACH, 2))
    assert "the camera is 2.4" in caplog.text
    assert "a height of 1.20 m" in caplog.text


def test_wheels_that_spin_for_a_long_stretch_lose_it_to_the_height(caplog):
    steps, spinning = np.ones(200), np.where(np.abs(np.arange(200) - 120) < 25, 1.5, 1.0)
    measures = {"odometry": Measure(spinning, 0.03), "camera_height": Measure(np.ones(200), 0.02)}
    np.testing.assert_allclose(blended(without_local_conflicts(measures, steps), steps), 1, atol=0.005)
    assert "by the camera height, which the images bear out" in caplog.text


def test_key_frames_at_a_standstill_do_not_disturb_the_odometrys_scale():
    bases = drive(np.r_[np.linspace(0, 3, 11), np.full(60, 3.0), np.linspace(3.3, 6, 10)])
    keys = cameras(bases)
    keys.poses[:, :3, 3] = keys.positions / 4 + np.random.default_rng(0).normal(0, 2e-4, (81, 3))
    measure = by_odometry(keys, Odometer(bases, LEVEL))
    steps = np.linalg.norm(np.diff(keys.positions, axis=0), axis=1)
    np.testing.assert_allclose(measure.along(steps), 4, rtol=0.005)


def test_the_track_of_another_drive_gives_no_scale():
    wandering = np.random.default_rng(0).normal(0, 40, (len(TEACH), 3))
    with pytest.raises(InputError, match="another drive"):
        by_gnss(cameras(TEACH), Trajectory(TEACH.stamps, from_parts(TEACH.poses[:, :3, :3], wandering)))


def test_the_height_is_found_beside_a_road_that_has_no_texture(hall_frames):
    pixels = np.indices((300, 400))[::-1].reshape(2, -1).T
    rays = FISHEYE.rays(pixels) @ MOUNT[:3, :3].T
    beside = (np.abs(rays[:, 1]) > -1.8 * rays[:, 2]).reshape(300, 400)
    route = build_route(hall_frames[:14], FISHEYE, camera_height=1.2, mask=beside)
    assert route.path.length == pytest.approx(3.9, rel=0.02)
    assert route.scale_sigma > 0.03  # A kerb could be there.


def test_the_sills_of_parked_cars_are_not_taken_for_a_plain_road():
    rng = np.random.default_rng(0)
    depths, aside = rng.uniform(0.2, 0.88, 400), rng.uniform(1.25, 1.4, 400)
    assert np.isnan(open_ground(depths, aside, half_width=1.6))
    depths, aside = (
        np.r_[depths[:40], rng.normal(1, 0.01, 40)],
        np.r_[aside[:40], rng.uniform(0, 1.5, 40)],
    )
    assert open_ground(depths, aside, half_width=1.6) == pytest.approx(1, abs=0.01)


def jumped(bases):
    poses = bases.poses.copy()
    poses[30:] = from_xy_yaw(5, 0, 0) @ poses[30:]
    return Trajectory(bases.stamps, poses)


def without_headings(bases):
    return Trajectory(bases.stamps, from_parts(np.tile(np.eye(3), (len(bases), 1, 1)), bases.positions))


@pytest.mark.parametrize(
    ("odometry", "fault"),
    [
        (driven(TEACH, veer=0.002), None),
        (driven(TEACH, veer=-0.03), "veers"),
        (driven(TEACH, turning=1.6), "veers"),
        (jumped(TEACH), "jumps by"),
        (without_headings(driven(TEACH)), "off the way"),
    ],
)
def test_odometry_crosses_a_gap_only_if_the_images_bear_it_out(odometry, fault, caplog):
    before, after = cameras(TEACH, slice(26)), cameras(TEACH, slice(36, None))
    crossing = Odometer(odometry, LEVEL).crossing(before, after)
    if fault is None:
        np.testing.assert_allclose(crossing, invert(before.poses[-1]) @ after.poses[0], atol=0.02)
    else:
        assert crossing is None
        assert fault in caplog.text
