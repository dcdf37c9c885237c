import numpy as np
import pytest

from mono_nav.geometry.loose_pose import LooseMatches, solve_loose_pose
from mono_nav.geometry.pose import from_parts, rotation_from_vector

SIGMA, DEPTH = 0.002, 10.0


def matches_of(pose, known):
    """Of 400 points, a quarter are false matches, and the first `known` have a depth."""
    rng = np.random.default_rng(0)
    points = rng.uniform([-8, -3, 5], [8, 3, 20], (400, 3))
    seen = (points - pose[:3, 3]) @ pose[:3, :3]
    seen[::4] = rng.permutation(seen[::4])
    seen += SIGMA * np.linalg.norm(seen, axis=1, keepdims=True) * rng.normal(size=seen.shape)
    directions, rays = (v / np.linalg.norm(v, axis=1, keepdims=True) for v in (points, seen))
    has_depth = np.arange(400) < known
    nearness = has_depth / np.linalg.norm(points, axis=1)
    return LooseMatches(
        np.zeros((400, 3)), directions, nearness, 2.0 * has_depth, rays, np.full(400, SIGMA)
    )


@pytest.mark.parametrize(
    ("place", "known", "stride"),
    [([0.5, 0, 2], 400, 1.0), ([0.5, 0, 2], 8, 1.0), ([0.5, 0, 2], 0, 2.06), ([0, 0, 0], 0, 1.0)],
    ids=["known depths", "a few depths", "only the stride", "a turn on the spot"],
)
def test_the_pose_is_found_however_little_is_known_of_the_depths(place, known, stride):
    truth = from_parts(rotation_from_vector(np.array([0.02, 0.4, 0])), np.array(place, float))
    found = solve_loose_pose(
        matches_of(truth, known), np.zeros(3), [np.eye(4)], stride, DEPTH, not any(place)
    )[0]
    np.testing.assert_allclose(found[:3, 3], place, atol=0.06)
    np.testing.assert_allclose(found[:3, :3], truth[:3, :3], atol=0.002)
