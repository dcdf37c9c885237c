"""The prediction with no other sensor: constant velocities in the camera's axes (equation 15)."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import rotation_from_vector
from mono_nav.geometry.vectors import skew
from mono_nav.slam.state import MOTION_SIZE, POSITION, ROTATION, TURN_RATE, TWIST, VELOCITY, State

# Linear figures are in units of the scene's distance, as there may be no other unit.
_UNKNOWN_TWIST = np.repeat([1.0, 0.5], 3)  # 1/s, rad/s
_FIRST_WALK = np.repeat([0.3, 0.3], 3)  # of the velocities, in a second
_LEAST_WALK = np.repeat([0.02, 0.05], 3)
_WALK_MEMORY_S, _WALK_MARGIN = 1.0, 1.5


def turn_jacobian(turn: Array) -> Array:
    """J, for which exp(turn + d) = exp(J d) exp(turn), to second order in the turn."""
    cross = skew(turn)
    jacobian: Array = np.eye(3) + cross / 2 + cross @ cross / 6
    return jacobian


def glide(mean: Array, rotation: Array, duration: float) -> tuple[Array, Array]:
    """Move `mean` along the arc of its velocities. Returns the turn in fixed axes, and the Jacobian."""
    turn, step = mean[TURN_RATE] * duration, mean[VELOCITY] * duration
    midway = rotation @ rotation_from_vector(turn / 2)
    chord = midway @ step
    jacobian = np.eye(MOTION_SIZE)
    jacobian[POSITION, ROTATION] = -skew(chord)
    jacobian[POSITION, VELOCITY] = midway * duration
    jacobian[POSITION, TURN_RATE] = -skew(chord) @ rotation @ turn_jacobian(turn / 2) * duration / 2
    jacobian[ROTATION, TURN_RATE] = rotation @ turn_jacobian(turn) * duration
    mean[POSITION] += chord
    return rotation @ turn, jacobian


class ConstantVelocity:
    """How fast the velocities wander is learnt from their corrections: a hand is not a car."""

    def __init__(self) -> None:
        self._walk = _FIRST_WALK**2

    def predict(self, state: State, duration: float, nearness: float) -> None:
        """Move the state on."""
        shared = np.repeat(self._walk.reshape(2, 3).mean(1), 3)
        walk = _WALK_MARGIN * (0.8 * self._walk + 0.2 * shared) + _LEAST_WALK**2
        turn, jacobian = glide(state.mean, state.rotation, duration)
        state.turn_by(turn)
        by_twist = jacobian[:, TWIST] * _units(nearness)
        state.propagate(jacobian, by_twist * (walk * duration) @ by_twist.T)

    def learn(self, correction: Array, duration: float, nearness: float) -> None:
        """Take the change (6,) that a frame made to the velocities."""
        seen = (correction / _units(nearness)) ** 2 / duration
        self._walk += (seen - self._walk) * min(duration / _WALK_MEMORY_S, 0.5)

    def calm(self) -> None:
        """Forget what has been learnt, and expect the least wander."""
        self._walk = np.zeros(6)

    def turn(self, state: State, duration: float) -> None:
        """Move the state on, with the camera held in its place."""
        state.mean[VELOCITY] = 0.0
        state.forget(VELOCITY, 0.0)
        self.predict(state, duration, math.inf)

    def forget(self, state: State, nearness: float) -> None:
        """Stand still, with no idea of the velocities."""
        state.mean[TWIST], self._walk = 0.0, _FIRST_WALK**2
        state.forget(TWIST, _UNKNOWN_TWIST * _units(nearness))


def _units(nearness: float) -> Array:
    return np.repeat([1 / nearness, 1.0], 3)
