"""Each analytic Jacobian, against central differences."""

import numpy as np
import pytest
from hall import MOUNT, PINHOLE

from mono_nav.geometry.pose import rotation_from_vector, vector_from_rotation
from mono_nav.slam import points
from mono_nav.slam.constant_velocity import glide
from mono_nav.slam.gauge import carry
from mono_nav.slam.imu import Imu, integrate
from mono_nav.slam.settings import ImuSettings
from mono_nav.slam.state import FIXED_SIZE, GYRO_BIAS, LENS, MOTION_SIZE, POSE, ROTATION, State
from mono_nav.slam.wheels import Wheels

TURNED = rotation_from_vector(np.array([0.3, -0.5, 0.8]))
PIXELS = np.array([[90.0, 210.0]])


def slopes(function, at, step=1e-5):
    return np.column_stack([function(at + d) - function(at - d) for d in step * np.eye(len(at))]) / (
        2 * step
    )


def fly(mean, rotation):
    readings = np.linspace([0.1, -0.2, 0.3, 1, -9, 2], [0.2, -0.1, 0.2, 2, -10, 1], 5)
    integrals = integrate(np.linspace(0, 0.02, 5), readings, mean[GYRO_BIAS])
    return Imu(MOUNT, ImuSettings(x=0.3, yaw=1.0)).fly(mean, rotation, integrals)


@pytest.mark.parametrize(
    "move",
    [
        lambda mean, rotation: glide(mean, rotation, 0.05),
        lambda mean, rotation: Wheels(MOUNT).roll(mean, rotation, np.array([2, 0, 0, 0, 0, 0.4]), 0.05),
        fly,
    ],
    ids=["constant velocity", "wheels", "IMU"],
)
def test_a_prediction(move):
    start = np.random.default_rng(0).normal(0, 0.3, MOTION_SIZE)
    start[ROTATION] = 0
    turn, jacobian = move(start.copy(), TURNED)[:2]
    end = rotation_from_vector(turn) @ TURNED

    def moved(mean):
        rotation = rotation_from_vector(mean[ROTATION]) @ TURNED
        rotation = rotation_from_vector(move(mean, rotation)[0]) @ rotation
        mean[ROTATION] = vector_from_rotation(rotation @ end.T)
        return mean

    second_order = 2e-4 if move is fly else 1e-4  # Terms in the square of a step's turn are left out.
    assert jacobian == pytest.approx(slopes(moved, start), abs=second_order)


def test_the_observation():
    entries, mean = FIXED_SIZE + np.arange(7)[None], np.zeros(FIXED_SIZE + 7)
    bearings, shifts = PINHOLE.bearings(PIXELS), points.lens_shifts(PINHOLE, PIXELS)
    mean[entries] = [0.3, -0.2, 0.1, *(TURNED @ bearings[0, 2]), 0.2]

    def errors(mean):
        rotation = rotation_from_vector(mean[ROTATION]) @ TURNED
        return (
            points.reprojection(mean, rotation, entries, bearings, shifts)[0][0] + shifts[0] @ mean[LENS]
        )

    rows = points.reprojection(mean, TURNED, entries, bearings, shifts)[1]
    assert rows.values[0] == pytest.approx(
        slopes(errors, mean)[:, np.r_[rows.own[0], rows.shared]], abs=1e-4
    )


def test_an_iterated_observation_is_blind_to_a_turn_of_the_whole_scene():
    entries, rng = FIXED_SIZE + np.arange(7)[None], np.random.default_rng(0)
    bearings, shifts = PINHOLE.bearings(PIXELS), points.lens_shifts(PINHOLE, PIXELS)
    mean, change = rng.normal(0, 0.05, (2, FIXED_SIZE + 7))
    mean[entries] += [0.3, -0.2, 0.1, *(TURNED @ bearings[0, 2]), 0.2]
    rows = points.reprojection(mean + change, TURNED, entries, bearings, shifts)[1]
    carry(rows, change)
    for axis in np.eye(3):
        turned = np.zeros_like(mean)
        turned[ROTATION] = axis
        for vector in (np.arange(3), entries[0, :3], entries[0, 3:6]):
            turned[vector] = np.cross(axis, mean[vector])
        assert rows.times(turned) == pytest.approx(0, abs=1e-9)


def test_a_new_point():
    shifts = points.lens_shifts(PINHOLE, PIXELS)

    def born(change):
        """Of the pose, the lens and the pixel."""
        state = State(FIXED_SIZE, MOUNT)
        state.mean[POSE] += change[:6]
        state.turn_by(change[ROTATION])
        return points.new_rays(
            state, PINHOLE.bearings(PIXELS + change[8:] - shifts @ change[6:8]), shifts, 0.2
        )

    _, rows, by_pixel = born(np.zeros(10))
    numeric = slopes(lambda change: born(change)[0][0], np.zeros(10), 1e-5)
    assert rows.values[0] == pytest.approx(numeric[:, :8], rel=0.01, abs=1e-5)
    assert by_pixel[0] == pytest.approx(numeric[:3, 8:], rel=0.01, abs=1e-5)


def test_the_change_to_a_euclidean_point():
    point = np.array([1.0, 2.0, 3.0, 0.6, 0.0, 0.8, 0.2])
    numeric = slopes(lambda point: points.to_euclidean(point[None])[0][0], point)
    assert points.to_euclidean(point[None])[1][0] == pytest.approx(numeric, abs=1e-5)
