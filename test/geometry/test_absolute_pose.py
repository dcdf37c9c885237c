import numpy as np
import pytest
from hall import FISHEYE

from mono_nav.geometry.absolute_pose import refine_pose, solve_pose
from mono_nav.geometry.p3p import solve_p3p
from mono_nav.geometry.pose import from_parts, rotation_from_vector, transform, vector_from_rotation
from mono_nav.geometry.reprojection import apply_step, by_pose, reproject


def scene(rng, count):
    pose = from_parts(rotation_from_vector(rng.normal(0, 1, 3)), rng.normal(0, 20, 3))
    pixels = rng.uniform([0, 0], [400, 300], (count, 2))
    return pose, pixels, transform(pose, FISHEYE.rays(pixels) * rng.uniform(3, 30, (count, 1)))


def error_of(estimate, truth):
    return np.r_[
        estimate[:3, 3] - truth[:3, 3], vector_from_rotation(estimate[:3, :3] @ truth[:3, :3].T)
    ]


def test_p3p_includes_the_true_pose():
    rng, found = np.random.default_rng(0), 0
    for _ in range(300):
        pose, pixels, points = scene(rng, 3)
        poses = solve_p3p(tuple(map(tuple, FISHEYE.rays(pixels))), tuple(map(tuple, points)))
        found += any(np.abs(candidate - pose).max() < 1e-3 for candidate in poses)
    assert found >= 297


def test_the_pose_jacobian_agrees_with_finite_differences():
    pose, pixels, (point,) = scene(np.random.default_rng(1), 1)
    (bearing,) = FISHEYE.bearings(pixels + 3)
    offset = tuple(point - pose[:3, 3])
    *error, by_x, by_y = reproject(bearing, pose, offset)
    numeric = []
    for step in 1e-6 * np.eye(6):
        moved = pose.copy()
        apply_step(moved, step)
        numeric.append(
            np.subtract(reproject(bearing, moved, tuple(point - moved[:3, 3]))[:2], error) / 1e-6
        )
    analytic = [by_pose(gradient, offset, 1.0) for gradient in (by_x, by_y)]
    np.testing.assert_allclose(np.transpose(numeric), analytic, atol=2e-3)


@pytest.mark.parametrize("seed", range(5))
def test_ransac_survives_two_outliers_in_three(seed):
    rng = np.random.default_rng(seed)
    pose, pixels, points = scene(rng, 300)
    pixels[100:] = rng.permutation(pixels[100:])
    fit = solve_pose(FISHEYE.bearings(pixels + rng.normal(0, 0.3, pixels.shape)), points, 2.0)
    assert np.abs(error_of(fit.map_from_camera, pose)).max() < 0.02
    assert fit.inliers[:100].mean() > 0.95
    assert fit.inliers[100:].mean() < 0.03


def test_unrelated_or_degenerate_points_give_no_pose():
    rng = np.random.default_rng(0)
    _, pixels, points = scene(rng, 100)
    assert solve_pose(FISHEYE.bearings(pixels), rng.permutation(points), 2.0) is None
    assert solve_pose(FISHEYE.bearings(pixels), np.ones_like(points), 2.0) is None


def test_the_covariance_accounts_for_uncertain_points():
    rng, squares = np.random.default_rng(2), []
    for _ in range(200):
        pose, pixels, points = scene(rng, 80)
        factors = rng.normal(0, 0.02, (80, 3, 3))
        noisy = points + (factors @ rng.normal(0, 1, (80, 3, 1)))[:, :, 0]
        bearings = FISHEYE.bearings(pixels + rng.normal(0, 0.4, pixels.shape))
        fit = refine_pose(bearings, noisy, pose, 0.4, factors @ factors.transpose(0, 2, 1))
        error = error_of(fit.map_from_camera, pose)
        squares.append(error @ np.linalg.solve(fit.covariance, error))
    assert 4 < np.mean(squares) < 7  # Six is exact; the robust weights make it a little cautious.
