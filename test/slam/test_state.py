"""The sparse and single-precision algebra, against plain NumPy."""

import numpy as np
import pytest

from mono_nav.slam.state import FIXED_SIZE, HELD_POSE, MOTION_SIZE, POSE, Rows, State

SIZE = FIXED_SIZE + 70


@pytest.fixture
def state():
    state, rng = State(SIZE + 20, np.eye(4)), np.random.default_rng(0)
    state.keep(np.arange(SIZE))
    root = rng.normal(size=(SIZE, SIZE))
    state.covariance[:], state.mean[FIXED_SIZE:] = root @ root.T, rng.normal(size=SIZE - FIXED_SIZE)
    return state


def test_a_sparse_jacobian_acts_as_its_dense_form(state):
    rng = np.random.default_rng(1)
    own, shared = rng.permutation(np.arange(FIXED_SIZE, SIZE)).reshape(10, 7), np.array([0, 4, 23])
    rows, dense = Rows(rng.normal(size=(10, 2, 10)), own, shared), np.zeros((10, 2, SIZE))
    for item in range(10):
        dense[item][:, np.r_[own[item], shared]] = rows.values[item]
    dense = dense.reshape(20, SIZE)
    cross, block = state.cross(rows)
    assert cross == pytest.approx(dense @ state.covariance)
    assert block == pytest.approx(dense @ state.covariance @ dense.T)
    assert rows.times(state.mean).ravel() == pytest.approx(dense @ state.mean)


def test_a_correction_carries_the_covariance_along_with_the_gauge(state):
    rng = np.random.default_rng(2)
    whitened, gauge, growth = (
        rng.normal(size=(6, SIZE)),
        rng.normal(0, 0.1, (4, SIZE)),
        rng.normal(size=SIZE),
    )
    carrier = np.eye(SIZE) + gauge.T @ np.vstack([np.eye(SIZE)[3:6], growth])
    expected = carrier @ (state.covariance - whitened.T @ whitened) @ carrier.T
    state.correct(np.zeros(SIZE), whitened, gauge, growth)
    assert state.covariance == pytest.approx(expected, abs=1e-3)
    assert np.array_equal(state.covariance, state.covariance.T)


def test_a_remembered_pose_comes_back_with_its_ties_to_the_landmarks(state):
    state.remember(HELD_POSE)
    pose, rows = state.odom_from_camera, state.covariance[POSE].copy()
    state.mean[:3] += 1.0
    state.turn_by(np.array([0.1, 0.2, 0.3]))
    state.propagate(
        np.random.default_rng(3).normal(size=(MOTION_SIZE, MOTION_SIZE)), np.eye(MOTION_SIZE)
    )
    state.recall(HELD_POSE)
    assert state.odom_from_camera == pytest.approx(pose)
    assert state.covariance[POSE, POSE] == pytest.approx(rows[:, POSE])
    assert state.covariance[POSE, MOTION_SIZE:] == pytest.approx(rows[:, MOTION_SIZE:])


def test_packing_keeps_the_gaussian_of_what_is_left(state):
    kept = np.r_[:FIXED_SIZE, FIXED_SIZE + 1 : SIZE : 3]
    mean, covariance = state.mean[kept], state.covariance[np.ix_(kept, kept)]
    state.keep(kept)
    moved = state.pack()[kept]
    assert len(state.mean) == len(kept)
    assert np.array_equal(state.mean[moved], mean)
    assert np.array_equal(state.covariance[np.ix_(moved, moved)], covariance)
