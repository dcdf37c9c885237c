"""M1 and M2, on exact lines."""

import numpy as np
import pytest
from cad_scenes import errors
from scipy.spatial.transform import Rotation

from mono_nav.edges.refinement import ALL_AXES, PLANAR_AXES, linearise, points_of_segments, refine
from mono_nav.edges.three_lines import poses_from_three_lines
from mono_nav.geometry.pose import from_parts, invert, rotation_from_vector, transform, turned_left
from mono_nav.geometry.vectors import unit


def scene(rng, directions):
    """A pose, edges ahead of it that run in those directions, and rays to a part of each."""
    pose = from_parts(Rotation.from_quat(rng.normal(size=4)).as_matrix(), rng.normal(size=3))
    middles = transform(pose, rng.uniform([-2, -2, 4], [2, 2, 8], (len(directions), 3)))
    edges, seen = (
        middles[:, None] + np.array(k)[:, None] * unit(directions)[:, None]
        for k in ([-1, 1], [0.5, -0.2])
    )
    return pose, edges, unit(transform(invert(pose), seen))


def moved(pose, step):
    return from_parts(rotation_from_vector(step[3:]) @ pose[:3, :3], pose[:3, 3] + step[:3])


@pytest.mark.parametrize("axes", [None, (0, 1, 2), (0, 0, 1), (1, 0, 0), (2, 0, 2)])
def test_three_lines_give_the_true_pose_and_only_poses_that_fit(axes):
    rng = np.random.default_rng(1)
    scenes = [scene(rng, np.eye(3)[list(axes)] if axes else rng.normal(size=(3, 3))) for _ in range(200)]
    truths, edges, rays = map(np.array, zip(*scenes, strict=True))
    poses, owners = poses_from_three_lines(edges, rays)
    found = np.unique(owners[np.abs(poses - truths[owners]).max(axis=(1, 2)) < 1e-4])
    assert len(found) >= 194  # The rest are all but degenerate.
    assert np.bincount(owners).max() <= 8
    for pose, owner in zip(poses, owners, strict=True):
        state = linearise(pose, points_of_segments(edges[owner], rays[owner], 500.0), 1)
        assert np.abs(state.distances).max() < 0.01


def test_parallel_lines_and_the_lines_of_one_corner_give_no_pose():
    pose, edges, rays = scene(np.random.default_rng(2), np.eye(3)[[0, 0, 0]])
    corner = edges[0, 0] + np.stack([np.zeros((3, 3)), np.eye(3)], axis=1)
    triplets = np.array([edges, corner]), np.array([rays, unit(transform(invert(pose), corner))])
    assert len(poses_from_three_lines(*triplets)[0]) == 0


def test_the_jacobian_is_the_derivative():
    rng = np.random.default_rng(3)
    pose, edges, rays = scene(rng, rng.normal(size=(8, 3)))
    pose, sightings = moved(pose, rng.normal(0, 0.05, 6)), points_of_segments(edges, rays, 500.0)
    state = linearise(pose, sightings, 1e3)
    slopes = [
        (linearise(moved(pose, step), sightings, 1e3).distances - state.distances) / 1e-7
        for step in 1e-7 * np.eye(6)
    ]
    assert np.transpose(slopes) == pytest.approx(state.jacobians, abs=1e-3)


def test_wrong_matches_do_not_drag_the_pose():
    rng = np.random.default_rng(4)
    truth, edges, rays = scene(rng, rng.normal(size=(30, 3)))
    rays[:9] = unit(rays[:9] + rng.normal(0, 0.05, (9, 1, 3)))
    start = moved(truth, np.array([0.1, -0.1, 0.1, 0.02, 0.02, -0.02]))
    pose = refine(start, points_of_segments(edges, rays, 500.0), np.geomspace(80, 1, 15), ALL_AXES)
    assert errors(pose, truth) < (0.002, 0.02)


def test_planar_motion_keeps_height_and_tilt():
    rng = np.random.default_rng(5)
    truth, edges, rays = scene(rng, rng.normal(size=(10, 3)))
    start = moved(turned_left(truth, 0.05), np.array([0.1, -0.1, 0.002, 0, 0, 0]))
    pose = refine(start, points_of_segments(edges, rays, 500.0), [100] * 8, PLANAR_AXES)
    assert pose[2] == pytest.approx(start[2], abs=1e-12)
    assert errors(pose, truth)[0] < 0.01
