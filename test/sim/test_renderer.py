from dataclasses import replace

import cv2
import numpy as np
import pytest

from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import from_xy_yaw, transform
from mono_nav.sim.renderer import Renderer
from mono_nav.sim.sensors import fisheye
from mono_nav.sim.street import Surface
from mono_nav.vehicle.description import CameraMount, Vehicle

MOUNT = Vehicle(camera=CameraMount(y=0.2, roll=0.05, pitch=0.1, yaw=-0.2)).base_from_camera
WORLD_FROM_CAMERA = from_xy_yaw(30, -12, 0.7) @ MOUNT
PINHOLE = Camera(400, 300, 300.0, 310.0, 190.2, 157.7, "plumb_bob", (-0.1, 0.02, 0.001, 0.0, 0.0))


def card(ray, distance, half_size, image):
    """A square that faces the camera, centred on a ray."""
    right = np.cross([0, 1, 0], ray)
    right /= np.linalg.norm(right)
    square = np.array([[-1, 1], [1, 1], [1, -1], [-1, -1]])
    corners = distance * ray + half_size * square @ [right, np.cross(ray, right)]
    triangles = np.array([[0, 1, 2], [0, 2, 3]])
    return Surface(transform(WORLD_FROM_CAMERA, corners), (square + 1) / 2, triangles, lambda: image)


def rendered(surfaces, camera):
    return Renderer(surfaces, camera).render(WORLD_FROM_CAMERA)


@pytest.mark.parametrize("camera", [fisheye(), PINHOLE], ids=["fisheye", "pinhole"])
def test_a_point_lands_where_the_camera_projects_it(camera):
    xs, ys = np.linspace(20.3, camera.width - 20, 5), np.linspace(20, camera.height - 20.6, 4)
    rays = camera.rays(np.array([(x, y) for x in xs for y in ys]))
    bell = np.exp(-(np.linspace(-4, 4, 64) ** 2) / 2)
    spot = np.rint(255 - 255 * np.outer(bell, bell)).astype(np.uint8)
    ink = 255.0 - rendered([card(ray, 10, 0.25, spot) for ray in rays], camera)

    errors = []
    for pixel in camera.project(10 * rays):
        x, y = pixel.astype(int) - 14
        moments = cv2.moments(ink[y : y + 29, x : x + 29])
        errors.append(np.array([moments["m10"], moments["m01"]]) / moments["m00"] + [x, y] - pixel)
    assert np.abs(errors).max() < 0.05
    assert np.abs(np.mean(errors, axis=0)).max() < 0.01


def test_a_texture_is_upright_and_keeps_its_tones():
    quarters = np.kron([[20, 90], [160, 230]], np.ones((32, 32))).astype(np.uint8)
    image = rendered([card(np.array([0, 0, 1.0]), 5, 1, quarters)], fisheye())
    assert image[165:225:55, 227:287:55] == pytest.approx(np.array([[20, 90], [160, 230]]), abs=1)


def test_detail_finer_than_a_pixel_does_not_alias():
    checks = (np.indices((300, 300)).sum(axis=0) % 2 * 200).astype(np.uint8)
    image = rendered([card(np.array([0, 0, 1.0]), 10, 1, checks)], fisheye())
    assert np.abs(image[175:210, 237:272] - 100.0).max() < 4


def test_the_nearer_surface_hides_the_farther_and_a_back_is_not_drawn():
    ahead = np.array([0, 0, 1.0])
    far, near, nearest = (card(ahead, d, 1, np.full((4, 4), 10 * d, np.uint8)) for d in (9, 6, 3))
    turned_away = replace(nearest, triangles=nearest.triangles[:, ::-1])
    for surfaces in ([far, near, turned_away], [turned_away, near, far]):
        assert (rendered(surfaces, fisheye())[170:215, 232:277] == 60).all()


def test_ground_that_passes_beneath_the_camera_lies_where_it_is():
    corners = np.array([[-90.0, -90, 0], [90, -90, 0], [90, 90, 0], [-90, 90, 0]])
    triangles, grey = np.array([[0, 1, 2], [0, 2, 3]]), np.full((4, 4), 70, np.uint8)
    renderer = Renderer([Surface(corners, corners[:, :2], triangles, lambda: grey)], fisheye())
    layers, points, normals = renderer.render_layers(WORLD_FROM_CAMERA)
    assert (layers[230:] == 70).all()
    assert (layers[:100] == 255).all()
    assert np.abs(transform(WORLD_FROM_CAMERA, points[230:].reshape(-1, 3))[:, 2]).max() < 1e-3
    assert np.abs(normals[230:] @ WORLD_FROM_CAMERA[2, :3] - 1).max() < 1e-5
