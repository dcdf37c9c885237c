import numpy as np
from scipy.spatial.transform import Rotation

from mono_nav.geometry import pose


def test_rotation_vectors_agree_with_scipy():
    for vector in [np.zeros(3), *np.random.default_rng(0).normal(0, 0.7, (20, 3))]:
        rotation = pose.rotation_from_vector(vector)
        np.testing.assert_allclose(rotation, Rotation.from_rotvec(vector).as_matrix(), atol=1e-12)
        np.testing.assert_allclose(pose.vector_from_rotation(rotation), vector, atol=1e-9)


def test_interpolation_turns_the_short_way_and_holds_the_ends():
    ends = np.array([pose.from_xy_yaw(0, 0, 3.0), pose.from_xy_yaw(2, 4, -3.0)])
    before, middle, after = pose.interpolate(np.array([1.0, 3.0]), ends, np.array([0.0, 2.0, 9.0]))
    np.testing.assert_allclose([before, after], ends, atol=1e-12)
    np.testing.assert_allclose(middle, pose.from_xy_yaw(1, 2, np.pi), atol=1e-12)


def test_a_yaw_error_moves_a_point_ahead_to_the_left():
    shifted = pose.shift_covariance(np.diag([0, 0, 0, 0, 0, 0.01]), np.array([2.0, 0, 0]))
    np.testing.assert_allclose(shifted[np.ix_([1, 5], [1, 5])], [[0.04, 0.02], [0.02, 0.01]])
    assert shifted[0, 0] == 0
