"""Each analytic Jacobian, against central differences."""

import numpy as np
import pytest
from hall import MOUNT, PINHOLE

from mono_nav.geometry.pose import rotation_from_vector, vector_from_rotation
from mono_nav.slam import points
from mono_nav.slam.motion import glide
from mono_nav.slam.sensors import Wheels
from mono_nav.slam.state import FIXED_SIZE, LENS, MOTION_SIZE, POSE, ROTATION, State

TURNED = rotation_from_vector(np.array([0.3, -0.5, 0.8]))
PIXELS = np.array([[90.0, 210.0]])


def slopes(function, at, step=1e-5):
    return np.column_stack([function(at + d) - function(at - d) for d in step * np.eye(len(at))]) / (
        2 * step
    )


@pytest.mark.parametrize(
    "move",
    [
        lambda mean, rotation: glide(mean, rotation, 0.05),
        lambda mean, rotation: Wheels(MOUNT).roll(mean, rotation, np.array([2, 0, 0, 0, 0, 0.4]), 0.05),
    ],
    ids=["constant velocity", "wheels"],
)
def test_a_prediction(move):
    start = np.random.default_rng(0).normal(0, 0.3, MOTION_SIZE)
    start[ROTATION] = 0
    end, jacobian = move(start.copy(), TURNED)[:2]

    def moved(mean):
        rotation = move(mean, rotation_from_vector(mean[ROTATION]) @ TURNED)[0]
        mean[ROTATION] = vector_from_rotation(rotation @ end.T)
        return mean

    assert jacobian == pytest.approx(slopes(moved, start), abs=1e-4)


def test_the_observation():
    entries, mean = FIXED_SIZE + np.arange(7)[None], np.zeros(FIXED_SIZE + 7)
    sights, shifts = PINHOLE.sights(PIXELS), points.lens_shifts(PINHOLE, PIXELS)
    mean[entries] = [0.3, -0.2, 0.1, *(TURNED @ sights[0, 2]), 0.2]

    def errors(mean):
        rotation = rotation_from_vector(mean[ROTATION]) @ TURNED
        return (
            points.reprojection(mean, rotation, entries, sights, shifts)[0][0] + shifts[0] @ mean[LENS]
        )

    rows = points.reprojection(mean, TURNED, entries, sights, shifts)[1]
    assert rows.values[0] == pytest.approx(slopes(errors, mean)[:, rows.columns[0]], abs=1e-4)


def test_a_new_point():
    shifts = points.lens_shifts(PINHOLE, PIXELS)

    def born(change):
        """Of the pose, the lens and the pixel."""
        state = State(FIXED_SIZE, MOUNT)
        state.mean[POSE] += change[:6]
        state.turn_to(rotation_from_vector(change[ROTATION]) @ state.rotation)
        return points.new_points(
            state, PINHOLE.sights(PIXELS + change[9:] - shifts @ change[6:9]), shifts, 0.2
        )

    _, rows, by_pixel = born(np.zeros(11))
    numeric = slopes(lambda change: born(change)[0][0], np.zeros(11), 1e-3)
    assert np.hstack([rows.values[0], by_pixel[0]]) == pytest.approx(numeric, rel=0.01, abs=1e-5)


def test_the_change_to_a_euclidean_point():
    point = np.array([1.0, 2.0, 3.0, 0.6, 0.0, 0.8, 0.2])
    numeric = slopes(lambda point: points.to_euclidean(point[None])[0][0], point)
    assert points.to_euclidean(point[None])[1][0] == pytest.approx(numeric, abs=1e-5)
