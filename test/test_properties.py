"""What must hold for every input, not only for those that somebody thought of."""

import math

import numpy as np
import pytest
from closed_loop import PERIOD_S, Base, ClosedLoop
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mono_nav.geometry import pose
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.geodesy import GeoOrigin
from mono_nav.route.path import Path
from mono_nav.vehicle.description import Vehicle

seeded = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


def within(limit):
    return st.floats(-limit, limit, allow_subnormal=False)


def vectors(*limits):
    return st.tuples(*map(within, limits)).map(np.array)


poses = st.builds(
    pose.from_parts, vectors(4, 4, 4).map(pose.rotation_from_vector), vectors(1e3, 1e3, 1e3)
)
lenses = st.tuples(st.just("plumb_bob"), vectors(0.2, 0.05, 0.003, 0.003, 0.005)) | st.tuples(
    st.just("equidistant"), vectors(0.05, 0.01, 0.001, 0.0001)
)
cameras = st.builds(
    lambda focal, centre, lens, skew: Camera(
        640, 480, focal, 1.01 * focal, *(centre + np.array([320, 240])), lens[0], tuple(lens[1]), skew
    ),
    st.floats(200, 2000),
    vectors(40, 40),
    lenses,
    within(1),
)


def arc(curvature, length, start=(0.0, 0.0, 0.0)):
    s = np.linspace(0, length, 60)
    chords, turns = s * np.sinc(curvature * s / math.tau), curvature * s / 2
    return pose.transform(
        pose.from_xy_yaw(*start),
        np.column_stack([chords * np.cos(turns), chords * np.sin(turns), 0 * s]),
    )


@seeded
@given(poses, poses)
def test_poses_invert_compose_and_survive_quaternions(a, b):
    np.testing.assert_allclose(pose.invert(a @ b), pose.invert(b) @ pose.invert(a), atol=1e-8)
    np.testing.assert_allclose(a @ pose.invert(a), np.eye(4), atol=1e-8)
    np.testing.assert_allclose(pose.from_xyz_quaternion(pose.to_xyz_quaternion(a)), a, atol=1e-9)


@seeded
@given(poses, poses, poses, st.floats(0, 1))
def test_interpolation_does_not_depend_on_the_frame(a, b, frame, share):
    def between(first, second):
        return pose.interpolate(np.array([0.0, 1.0]), np.array([first, second]), np.array([share]))[0]

    np.testing.assert_allclose(between(frame @ a, frame @ b), frame @ between(a, b), atol=1e-6)


@seeded
@given(within(90), within(180), vectors(2e4, 2e4, 2e3))
def test_local_metres_come_back_from_the_globe(latitude, longitude, point):
    origin = GeoOrigin(latitude, longitude, 100.0)
    np.testing.assert_allclose(origin.to_enu(origin.from_enu(point)), point, atol=1e-6)


@settings(seeded, max_examples=20)
@given(within(89), within(179), vectors(0.5, 0.5, 500))
def test_local_metres_agree_with_proj(latitude, longitude, step):
    pyproj = pytest.importorskip("pyproj")
    steps = f"+step +proj=cart +step +proj=topocentric +lat_0={latitude} +lon_0={longitude} +h_0=0"
    place = np.array([latitude, longitude, 0]) + step
    expected = pyproj.Transformer.from_pipeline(f"+proj=pipeline +ellps=WGS84 {steps}").transform(
        *place[[1, 0, 2]]
    )
    np.testing.assert_allclose(GeoOrigin(latitude, longitude).to_enu(place), expected, atol=1e-5)


@seeded
@given(cameras, vectors(0.6, 0.6), st.floats(0.01, 1e4))
def test_a_lens_gives_back_the_ray_at_any_depth_and_image_size(camera, slopes, depth):
    ray = np.append(slopes, 1) / math.hypot(*slopes, 1)
    pixel = camera.project([depth * ray])
    np.testing.assert_allclose(camera.rays(pixel)[0], ray, atol=1e-7)
    np.testing.assert_allclose(
        camera.resized(320, 240).project([ray]), (pixel + 0.5) / 2 - 0.5, atol=1e-7
    )


@seeded
@given(cameras, vectors(2000, 2000))
def test_any_pixel_has_its_own_ray_or_none(camera, pixel):
    ray = camera.rays([pixel])
    assert np.isnan(ray).all() or np.allclose(camera.project(ray), pixel, atol=1e-4)


@seeded
@given(within(0.2), st.floats(8, 20), vectors(1e4, 1e4, math.pi), within(1), within(1))
def test_a_path_measures_offsets_wherever_it_lies(curvature, length, start, lateral, heading):
    path = Path.through(arc(curvature, length, start))
    x, y, _ = arc(curvature, length / 2, start)[-1]
    yaw = start[2] + curvature * length / 2
    found = path.deviation(x - lateral * math.sin(yaw), y + lateral * math.cos(yaw), yaw + heading)
    np.testing.assert_allclose(found, [length / 2, lateral, heading], atol=0.03)


@seeded
@given(st.floats(0.05, 10), st.floats(0.05, 1.3), st.floats(allow_nan=False))
def test_no_curvature_steers_past_the_lock(wheelbase, lock, curvature):
    assert abs(Vehicle(wheelbase=wheelbase, max_steering=lock).steering(curvature)) <= lock


@settings(seeded, max_examples=25)
@given(within(0.25), vectors(0.5, 1.5, 0.8), st.floats(0.2, 4), st.floats(0.05, 0.8))
def test_commands_keep_to_the_limits_from_any_start(curvature, start, speed, lag):
    loop = ClosedLoop(Path.through(arc(curvature, 15)), start, speed, Base(lag=lag)).run(4)
    speeds, steering = np.array([(command.speed, command.steering) for command in loop.commands]).T
    assert 0 <= speeds.min() <= speeds.max() <= speed
    assert np.diff(speeds).max() <= loop.vehicle.max_acceleration * PERIOD_S + 1e-9
    assert np.abs(steering).max() <= loop.vehicle.max_steering
