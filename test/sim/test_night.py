from dataclasses import replace

import numpy as np
import pytest

from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.sim import textures
from mono_nav.sim.conditions import LAMP_POST_M, Conditions
from mono_nav.sim.lamps import Lamps
from mono_nav.sim.layout import line_of
from mono_nav.sim.renderer import Renderer
from mono_nav.sim.scenery import Scenery
from mono_nav.sim.sensors import NightSensor, fisheye
from mono_nav.sim.street import Block, Street
from mono_nav.vehicle.description import Vehicle

CAMERA, MOUNT = fisheye().resized(256, 192), Vehicle().base_from_camera
HOUSE, POST = Block(14.0, 0.0, 0.0, 4.0, 20.0, 9.0, 1), Block(9.0, 3.1, 0.0, *LAMP_POST_M, 2)
STREET = Street(line_of([(6.0, 0.0)]), (HOUSE, POST), 3)


def test_each_pixel_knows_its_point_and_its_normal():
    renderer = Renderer(STREET.surfaces(), CAMERA)
    _, points, normals = renderer.render_layers(MOUNT)
    points, normals = points @ MOUNT[:3, :3].T + MOUNT[:3, 3], normals @ MOUNT[:3, :3].T
    wall, road = np.s_[50:90, 120:170], np.s_[150:, 100:150]

    assert points[wall][..., 0] == pytest.approx(12, abs=0.02)
    assert normals[wall][..., 0] == pytest.approx(-1, abs=0.01)
    assert points[road][..., 2] == pytest.approx(0, abs=0.02)
    assert normals[road][..., 2] == pytest.approx(1, abs=0.01)


def test_a_lamp_fades_with_distance_and_casts_shadows():
    ground = np.float32([[[9, 2.3, 0], [9, -3.2, 0]]])
    up, far_away = np.float32([[[0, 0, 1]] * 2]), from_xy_yaw(50, 0, 0) @ MOUNT
    below, aside = Lamps(STREET).lux(ground, up, far_away)[0]
    kiosk = Block(9.0, -2.0, 0.0, 2.0, 1.0, 2.5, 4)
    _, shaded = Lamps(replace(STREET, blocks=(POST, kiosk))).lux(ground, up, far_away)[0]

    assert below - shaded == pytest.approx(900 / 5.5**2, rel=0.01)
    assert aside - shaded == pytest.approx((below - shaded) / 2**1.5, rel=0.01)
    assert shaded < 0.5


def test_a_wall_is_the_same_wall_at_night_but_some_dark_windows_are_lit():
    day, night = (textures.wall(30, 12, np.array([0.6, 0.8]), 5, 0, night) for night in (False, True))

    assert np.mean(day == night[..., 0]) > 0.6
    assert np.mean((day < 80) & (night[..., 1] > 110)) > 0.02


def test_a_turn_blurs_the_picture_and_the_dark_is_grainy():
    scenery = Scenery(Conditions(STREET, night=True), CAMERA)
    scenery.view(from_xy_yaw(0, 0, 0.1) @ MOUNT, 0.0)
    turning, still = (scenery.view(MOUNT, time) for time in (0.1, 0.2))
    sensor = NightSensor(CAMERA, np.random.default_rng(0))
    *_, one, other = (sensor.expose(still, 0.0).astype(float) for _ in range(10))

    def detail(light):
        return np.square(np.diff(np.log(light), axis=1)).mean()

    assert detail(turning) < 0.5 * detail(still)
    assert one.mean() == pytest.approx(100, abs=15)
    assert 4 < (one - other).std() / 2**0.5 < 12
    assert 0.002 < np.mean(one == 255) < 0.2
