"""Which edges a mesh has, and which of them a camera sees."""

import numpy as np
import pytest
from cad_scenes import LENS, looking

from mono_nav.edges.model import EdgeModel
from mono_nav.edges.occlusion import Occluders
from mono_nav.edges.view import Viewer
from mono_nav.geometry.pose import invert, rotation_from_vector, transform
from mono_nav.sim.sensors import fisheye
from mono_nav.sim.solids import box, pipe

CUBE = box((0, 1), (0, 1), (0, 1))


def quartered(triangles):
    a, b, c = np.moveaxis(triangles, 1, 0)
    ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
    return np.vstack(
        [np.stack(t, axis=1) for t in ((a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca))]
    )


CUBES = {
    "plain": CUBE,
    "finely divided": quartered(quartered(CUBE)),
    "with T-junctions": np.vstack([quartered(CUBE[:5]), CUBE[5:]]),
    "wound at random": np.vstack([CUBE[::2, ::-1], CUBE[1::2]]),
    "double-sided": np.vstack([CUBE, CUBE[:, ::-1]]),
    "of two solids": np.vstack([box((0, 0.4), (0, 1), (0, 1)), box((0.4, 1), (0, 1), (0, 1))]),
    "with a sliver": np.vstack([CUBE, [[[0, 0, 0], [0.5, 0, 0], [1, 0, 0]]]]),
    "turned, and rounded to a micrometre": (quartered(CUBE) @ rotation_from_vector(np.ones(3))).round(6),
    "far from the origin": CUBE + np.array([5e5, 5e6, 100]),
}


@pytest.mark.parametrize("name", CUBES)
def test_a_triangulated_cube_has_twelve_edges_not_eighteen(name):
    edges = EdgeModel.of(CUBES[name]).sharp
    assert np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1) == pytest.approx(np.ones(12), abs=1e-5)


def test_borders_and_drawn_lines_are_edges_but_only_once():
    square = CUBE[CUBE[:, :, 2].max(axis=1) == 0]
    lines = np.array([[[0, 0, 0], [1, 0, 0]], [[0.2, 0.5, 0], [0.8, 0.5, 0]]], float)
    assert len(EdgeModel.of(square, lines).sharp) == 5


def test_a_pipe_shows_its_outline_and_not_its_facets():
    model = EdgeModel.of(pipe((0, 0, 0), (0, 0, 2), 0.3, facets=48))
    view = Viewer(model, LENS).view(looking((4, 0.1, 1), (0, 0, 1)))
    upright = view.points[np.abs(view.directions[:, 2]) > 0.9]
    assert np.unique(upright[:, 1].round(1)).tolist() == [-0.3, 0.3]


def test_hidden_edges_are_removed_in_whole_and_in_part():
    pose = looking((3, -2, 2.5), (0.5, 0.5, 0.5))
    assert len(np.unique(Viewer(EdgeModel.of(CUBE), LENS).view(pose).edges)) == 9
    behind = np.array([[[-2, 2, 0.5], [3, 2, 0.5]]], float)
    points = Viewer(EdgeModel.of(CUBE, behind), LENS).view(looking((0.5, -2, 0.5), (0.5, 0, 0.5))).points
    aside = np.abs(points[points[:, 1] > 1.9, 0] - 0.5)
    assert 1 < aside.min() < 1.05


def test_the_tree_agrees_with_trying_every_triangle():
    rng = np.random.default_rng(0)
    triangles = rng.uniform(-3, 3, (203, 1, 3)) + rng.normal(0, 0.4, (203, 3, 3))
    points = rng.uniform(-4, 4, (300, 3))
    sides = np.broadcast_to(triangles[:, 1:] - triangles[:, :1], (300, 203, 2, 3))
    matrices = np.concatenate([sides, np.broadcast_to(-points[:, None, None], (300, 203, 1, 3))], axis=2)
    u, v, t = np.linalg.solve(matrices.swapaxes(2, 3), -triangles[None, :, 0, :, None])[..., 0].T
    expected = ((u > 0) & (v > 0) & (u + v < 1) & (t > 0) & (t < 0.997)).any(axis=0)
    assert 50 < expected.sum() < 250
    assert (Occluders(triangles).hide(np.zeros(3), points) == expected).all()


@pytest.mark.parametrize("camera", [LENS, fisheye()])
def test_edges_that_pass_the_camera_are_followed_through_the_lens(camera):
    pose = looking((0, 0.3, 1), (5, 1, 1.2))
    view = Viewer(EdgeModel.of(box((-50, 9), (-1, 1), (0, 2))), camera).view(pose)
    assert len(np.unique(view.edges)) == 8
    assert camera.project(transform(invert(pose), view.points)) == pytest.approx(view.pixels)
    off_plane = (camera.rays(view.pixels + 0.5 * view.across) * view.planes).sum(axis=1)
    assert off_plane * view.gains == pytest.approx(np.full(len(view), 0.5), abs=0.01)
