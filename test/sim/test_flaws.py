import math
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest

from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_xy_yaw, wrap_angle, yaw_of
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.mapping.legs import along_legs, legs_of
from mono_nav.route import manoeuvres
from mono_nav.sim.chassis import Chassis
from mono_nav.sim.flaws import CameraFlaws, ChassisFlaws
from mono_nav.sim.scenarios import ROVER, SCENARIOS
from mono_nav.sim.sensors import fisheye
from mono_nav.sim.shutter import RollingShutter
from mono_nav.sim.simulation import Simulation
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Actuation, PlanarPose, advance

CYCAB = Vehicle()
CAMERA = CameraFlaws.drawn(fisheye(), np.random.default_rng(0))
STEADY = replace(CAMERA, lens=fisheye(), shake=np.zeros((3, 3)), readout=0.03, exposure=0.0)


def settled(chassis, command):
    """Over half a second: the metres, the turn, the sideways drift, and the encoders' metres."""
    chassis.drive(command, 3.0)
    before = PlanarPose.of(chassis.world_from_base)
    counted = chassis.drive(command, 0.5)
    after = PlanarPose.of(chassis.world_from_base)
    turn, course = wrap_angle(after.yaw - before.yaw), math.atan2(after.y - before.y, after.x - before.x)
    return (
        advance(before, after),
        turn,
        wrap_angle(before.yaw + turn / 2 - course),
        0.25 * counted.mean(),
    )


def test_a_car_has_the_flaws_that_it_is_given():
    flaws = ChassisFlaws(gain=0.85, offset=0.03, backlash=0.04, front_slip=0.016, rear_slip=0.008)
    chassis = Chassis(CYCAB, np.random.default_rng(0), replace(flaws, wheel_slip=0.03))
    metres, turn, drift, counted = settled(chassis, Actuation(2.0, 0.3))
    sideways = 2 * metres * 2 * turn

    wheels = 0.85 * (0.3 - 0.02) + 0.03 - 0.008 * sideways
    assert turn / metres == pytest.approx(CYCAB.curvature(wheels), rel=0.04)
    assert 0 < drift - 0.008 * sideways < 0.006  # MuJoCo's tyres creep a little by themselves.
    assert 1.01 < counted / metres < 1.06


@pytest.mark.parametrize(("kind", "least", "most"), [("differential", 0.95, 1.0), ("skid", 0.3, 0.7)])
def test_the_other_kinds_turn_on_the_spot_and_a_skid_scrubs(kind, least, most):
    chassis = Chassis(replace(ROVER, kind=kind), np.random.default_rng(0))
    metres, turn, *_ = settled(chassis, Actuation(0.0, 0.8))
    assert abs(metres) < 0.005
    assert least < turn / 0.4 < most


def test_the_rover_is_that_of_the_example_file_and_a_car_cannot_stand_in():
    assert read_vehicle(Path(__file__).parents[2] / "config" / "rover.yaml") == ROVER
    with pytest.raises(InputError, match=r"rover\.yaml"):
        Simulation(SCENARIOS["differential"], 0, CYCAB)


def post_seen(flaws, yaw_rate):
    """The middle and the width of a bright post in each row, while the camera turns to the right."""
    lens, ideal = flaws.lens, np.zeros((384, 512), np.uint8)
    ideal[:, 253:256] = 250
    points = 10 * lens.rays(np.dstack(np.meshgrid(range(512), range(384))).reshape(-1, 2))
    motion = np.eye(4)
    motion[:3, :3] = cv2.Rodrigues(np.array([0, yaw_rate, 0.0]))[0]
    view = RollingShutter(flaws, np.random.default_rng(0)).view(
        ideal, points.reshape(384, 512, 3), motion, 0
    )
    return view @ np.arange(512) / view.sum(axis=1), view.sum(axis=1) / view.max(axis=1)


def test_a_turning_camera_leans_and_blurs_a_post():
    middles, widths = post_seen(STEADY, 1.0)
    assert middles[142] - middles[242] == pytest.approx(286 * 0.03 * 100 / 384, rel=0.1)
    assert post_seen(replace(STEADY, exposure=0.02), 1.0)[1][192] > 1.3 * widths[192]


def test_the_cheap_camera_is_late_drops_frames_and_is_not_where_its_file_says(monkeypatch):
    world, ages = Simulation(SCENARIOS["rough"], 0, CYCAB), []
    dark = np.zeros((384, 512), np.uint8)
    monkeypatch.setattr(world._scenery, "view_with_points", lambda pose: (dark, None))
    monkeypatch.setattr(world._shutter, "view", lambda ideal, *_: ideal)
    monkeypatch.setattr(world._sensor, "expose", lambda ideal, _: ideal)
    for _ in range(400):
        if frame := world.delivered():
            ages.append(world.time - frame.stamp)
        world.capture()
        world.advance()
    stated = world.world_from_base @ CYCAB.base_from_camera

    assert 185 < len(ages) < 199
    assert 0.045 < np.median(ages) < 0.085
    assert 0.04 < np.mean(np.array(ages) > 0.09) < 0.2
    assert 0.005 < np.abs(world.world_from_camera - stated).max() < 0.03
    assert world.camera == fisheye()


@pytest.mark.parametrize(
    ("name", "gears"), [("differential", [1, 0, 1, 0, 1, 0, 1]), ("reverse", [1, -1, 1])]
)
def test_the_teachers_manoeuvres_are_kept_in_the_path_of_noisy_poses(name, gears):
    world, truth, rng = (
        Simulation(SCENARIOS[name], 3, SCENARIOS[name].vehicle),
        {},
        np.random.default_rng(0),
    )
    world.start_driver()
    while not world.at_rest:
        truth[world.time] = world.world_from_base @ from_xy_yaw(*rng.normal(0, [0.003, 0.003, 0.001]))
        world.advance()
    bases = Trajectory(np.array(list(truth))[::2], np.array(list(truth.values()))[::2])
    path = along_legs(legs_of(bases, bases.stamps[::5]), bases).path

    assert [getattr(leg, "gear", 0) for leg in manoeuvres.legs_of(path)] == gears
    assert path.heading[-1] == pytest.approx(np.unwrap(yaw_of(bases.poses))[-1], abs=0.02)
    assert max(abs(path.deviation(*PlanarPose.of(pose)).lateral) for pose in bases.poses[::5]) < 0.03


@pytest.mark.parametrize(("radius", "swing"), [(5.0, 0.03), (0.4, 0.003)], ids=["shaken", "tight"])
def test_headings_keep_a_path_true_to_a_tight_turn_and_free_of_swing(radius, swing):
    s = np.arange(0, 12, 0.1)
    heading = np.interp(s, [5, 5 + 1.4 * radius], [0, 1.4])
    line = np.cumsum(0.1 * np.exp(1j * (heading + np.append(0, heading[:-1])) / 2))
    seen = line + 1j * np.exp(1j * heading) * swing * np.sin(math.pi * s)
    path = manoeuvres.leg_along(np.column_stack([seen.real, seen.imag, 0 * s, heading]), 1)

    errors = [
        path.deviation(at.real, at.imag, yaw).lateral for at, yaw in zip(line, heading, strict=True)
    ]
    assert np.abs(errors[20:-20]).max() < 0.008
