"""The prediction that an IMU drives, with its biases and gravity as states.

The filter keeps the unit of length that the images gave it, and the length of a metre in that unit is
a state. Forces are multiplied by it, while gravity and the accelerometer's bias are kept in the unit,
so the motion is linear in all three. Were the state in metres, every landmark's prior depth would count
as a measurement of the scale, and a hundred of those outweigh the accelerometer.
"""

from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.pose import invert, rotation_from_vector, vector_from_rotation
from mono_nav.geometry.vectors import skew
from mono_nav.slam.samples import Samples, interpolate
from mono_nav.slam.settings import ImuSettings
from mono_nav.slam.state import (
    FORCE_BIAS,
    GRAVITY,
    GYRO_BIAS,
    METRE,
    MOTION_SIZE,
    POSITION,
    ROTATION,
    TURN_RATE,
    VELOCITY,
    State,
)

_MAX_SAMPLE_GAP_S = 0.1
_MAX_READING = np.repeat([40.0, 320.0], 3)  # rad/s, m/s^2: beyond the range of any such sensor
_GRAVITY, _GRAVITY_SIGMA = 9.81, 0.02  # m/s^2, anywhere on land
_FIRST_ACCELERATION = 1.5  # m/s^2: by which the first force may differ from gravity
_METRE_SIGMA = 2.0  # The first unit is a tenth of the scene's distance, in a room or in a street.
_GYRO_BIAS_SIGMA, _FORCE_BIAS_SIGMA = 0.02, 0.1  # rad/s, m/s^2
_EYE = np.eye(3)


class Integrals(NamedTuple):
    """The readings between two frames, in the camera's axes at the first."""

    duration: float
    turn: Array  # (3,)
    once: Array  # (3, 4): the integrals over time of the rotation so far, and of the force
    twice: Array  # (3, 4): the integrals of those


class Imu:
    """An IMU that is fixed to the camera, and stamped by the same clock."""

    def __init__(self, base_from_camera: Array, settings: ImuSettings) -> None:
        camera_from_imu = invert(base_from_camera) @ settings.base_from_sensor
        self._axes, self._lever = camera_from_imu[:3, :3], camera_from_imu[:3, 3]
        self._settings, self._samples = settings, Samples(_MAX_SAMPLE_GAP_S)

    def add(self, stamp: float, reading: Array) -> None:
        """Take the turn rate and the specific force (6,), in the IMU's axes."""
        if (np.abs(reading) < _MAX_READING).all():
            self._samples.add(stamp, (reading.reshape(2, 3) @ self._axes.T).ravel())

    def predict(self, state: State, start: float, end: float) -> bool:
        """Move the state by what the IMU measured between two stamps."""
        rows = self._samples.around(start, end)
        if rows is None:
            return False
        stamps = np.concatenate([[start], rows[(rows[:, 0] > start) & (rows[:, 0] < end), 0], [end]])
        readings = interpolate(rows, stamps)
        if state.covariance[METRE, METRE] == 0 and not _start(state, readings.mean(0)):
            return False
        integrals = integrate(stamps, readings, state.mean[GYRO_BIAS])
        turn, jacobian = self.fly(state.mean, state.rotation, integrals)
        state.turn_by(turn)
        state.propagate(jacobian, self._noise(state, jacobian, end - start))
        return True

    def fly(self, mean: Array, rotation: Array, integrals: Integrals) -> tuple[Array, Array]:
        """Move `mean`. Returns the turn about the fixed axes, and the Jacobian."""
        to_imu = _to_imu(mean, rotation, self._lever)
        flight = _free_flight(mean, rotation, integrals)
        to_camera = _to_camera(mean, rotation @ rotation_from_vector(integrals.turn), self._lever)
        return rotation @ integrals.turn, to_camera @ flight @ to_imu

    def _noise(self, state: State, jacobian: Array, duration: float) -> Array:
        """Over one step, a sensor's white noise acts as a bias would."""
        settings, biases = self._settings, slice(GYRO_BIAS.start, FORCE_BIAS.stop)
        units = np.repeat([1.0, state.mean[METRE] ** 2 + state.covariance[METRE, METRE]], 3)
        white = units * np.repeat([settings.gyroscope_noise, settings.accelerometer_noise], 3) ** 2
        walk = units * np.repeat([settings.gyroscope_walk, settings.accelerometer_walk], 3) ** 2
        by_noise = jacobian[:, biases].copy()
        by_noise[biases] = 0.0
        noise: Array = by_noise * (white / duration) @ by_noise.T
        noise[biases, biases] = np.diag(walk * duration)
        return noise


def _start(state: State, reading: Array) -> bool:
    """Give the IMU's states their priors, unless the force is too far from gravity's to tell up from down."""
    force = float(np.linalg.norm(reading[3:]))
    if abs(force - _GRAVITY) > _GRAVITY / 2:
        return False
    down, spread = -state.rotation @ reading[3:] / force, np.hypot(1.0, _METRE_SIGMA)
    state.forget(GYRO_BIAS, _GYRO_BIAS_SIGMA)
    state.forget(FORCE_BIAS, spread * _FORCE_BIAS_SIGMA)
    both, along = slice(GRAVITY.start, METRE + 1), np.outer(down, down)
    state.mean[both] = with_metre = np.append(_GRAVITY * down, 1.0)
    state.covariance[both, both] = _METRE_SIGMA**2 * np.outer(with_metre, with_metre)
    state.covariance[GRAVITY, GRAVITY] += spread**2 * (
        _GRAVITY_SIGMA**2 * along + _FIRST_ACCELERATION**2 * (_EYE - along)
    )
    state.mean[TURN_RATE] = reading[:3]
    return True


def integrate(stamps: Array, readings: Array, gyro_bias: Array) -> Integrals:
    """By the trapezoidal rule, from readings (n, 6) in the camera's axes."""
    steps = np.diff(stamps)[:, None]
    rotations = _chain(((readings[1:, :3] + readings[:-1, :3]) / 2 - gyro_bias) * steps)
    values = np.concatenate([rotations, rotations @ readings[:, 3:, None]], axis=2)
    slices = (values[1:] + values[:-1]) / 2 * steps[:, :, None]
    remaining = stamps[-1] - (stamps[1:] + stamps[:-1]) / 2
    twice = (slices * remaining[:, None, None]).sum(0)
    return Integrals(stamps[-1] - stamps[0], vector_from_rotation(rotations[-1]), slices.sum(0), twice)


@kernel
def _chain(turns: Array) -> Array:
    """The rotations (n + 1, 3, 3) before and after each of n turns."""
    rotations = np.zeros((len(turns) + 1, 3, 3))
    for k in range(3):
        rotations[0, k, k] = 1.0
    for i in range(len(turns)):
        step = rotation_from_vector(turns[i])
        for row in range(3):
            for column in range(3):
                for k in range(3):
                    rotations[i + 1, row, column] += rotations[i, row, k] * step[k, column]
    return rotations


def _to_imu(mean: Array, rotation: Array, lever: Array) -> Array:
    """Make the position the IMU's, and the velocity the IMU's in odom. Returns the Jacobian."""
    arm, swing = rotation @ lever, skew(mean[TURN_RATE]) @ lever
    mean[POSITION] += mean[METRE] * arm
    mean[VELOCITY] = rotation @ (mean[VELOCITY] + mean[METRE] * swing)
    jacobian = np.eye(MOTION_SIZE)
    jacobian[POSITION, ROTATION], jacobian[POSITION, METRE] = -skew(mean[METRE] * arm), arm
    jacobian[VELOCITY, ROTATION], jacobian[VELOCITY, VELOCITY] = -skew(mean[VELOCITY]), rotation
    jacobian[VELOCITY, TURN_RATE] = -rotation @ skew(mean[METRE] * lever)
    jacobian[VELOCITY, METRE] = rotation @ swing
    return jacobian


def _free_flight(mean: Array, rotation: Array, integrals: Integrals) -> Array:
    """Move the IMU under gravity and the measured force. Returns the Jacobian."""
    duration, jacobian = integrals.duration, np.eye(MOTION_SIZE)
    by_gyro_bias = -rotation @ integrals.once[:, :3]
    jacobian[ROTATION, GYRO_BIAS], jacobian[POSITION, VELOCITY] = by_gyro_bias, duration * _EYE
    jacobian[TURN_RATE, TURN_RATE], jacobian[TURN_RATE, GYRO_BIAS] = 0.0, -_EYE
    mean[POSITION] += duration * mean[VELOCITY]
    mean[TURN_RATE] = integrals.turn / duration
    # The share is of the step's whole error of rotation, that acts on the force on average.
    for entries, integral, fall, share in (
        (VELOCITY, rotation @ integrals.once, duration, 1 / 2),
        (POSITION, rotation @ integrals.twice, duration**2 / 2, 1 / 3),
    ):
        push = mean[METRE] * integral[:, 3] - integral[:, :3] @ mean[FORCE_BIAS]
        mean[entries] += push + fall * mean[GRAVITY]
        jacobian[entries, ROTATION] = -skew(push)
        jacobian[entries, GYRO_BIAS] = share * jacobian[entries, ROTATION] @ by_gyro_bias
        jacobian[entries, FORCE_BIAS], jacobian[entries, METRE] = -integral[:, :3], integral[:, 3]
        jacobian[entries, GRAVITY] = fall * _EYE
    return jacobian


def _to_camera(mean: Array, rotation: Array, lever: Array) -> Array:
    """The inverse of `_to_imu`."""
    mean[POSITION] -= mean[METRE] * rotation @ lever
    mean[VELOCITY] = rotation.T @ mean[VELOCITY] - mean[METRE] * skew(mean[TURN_RATE]) @ lever
    jacobian: Array = np.linalg.inv(_to_imu(mean[:MOTION_SIZE].copy(), rotation, lever))
    return jacobian
