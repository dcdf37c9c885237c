"""What moves the state from one frame to the next: a sensor, constant velocities, or the images."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import rotation_from_vector, vector_from_rotation
from mono_nav.slam.clock import Tick
from mono_nav.slam.constant_velocity import ConstantVelocity, glide
from mono_nav.slam.drift import Drift
from mono_nav.slam.gauge import lose_metre
from mono_nav.slam.image_motion import Motion
from mono_nav.slam.imu import Imu
from mono_nav.slam.landmarks import Landmarks
from mono_nav.slam.state import (
    FIRST_POSE,
    HELD_POSE,
    LENS,
    METRE,
    POSE,
    TURN_RATE,
    TWIST,
    VELOCITY,
    State,
)
from mono_nav.slam.wheels import Wheels

Sensor = Wheels | Imu

_RUNAWAY = 0.1  # the standard deviation of a velocity, in the scene's distances a second
_ACROSS = 0.5  # of a step: how much lies across the usual line of sight
_LONGEST_HOLD_S = 1.0
_TURN_RATE_SIGMA = 0.1  # rad/s
_LENS_SIGMAS = np.array([0.01, 0.01])  # as shares of the radius, at the image's corner
_LENS_TURN_RAD = 0.1  # They are left out until the camera has turned so far.


class Predictor:
    """Without wheels it begins by `waiting`: the camera only turns, until two views show it to have moved."""

    def __init__(self, state: State, landmarks: Landmarks, sensor: Sensor | None) -> None:
        self._state, self._landmarks, self._sensor = state, landmarks, sensor
        self._motion = ConstantVelocity()
        self._motion.forget(state, landmarks.nearness)
        self.waiting, self._started = True, False
        self.sensed = False  # whether the last step was the sensor's
        self._duration, self._twist = 0.0, np.zeros(6)  # of that step, as the model had them
        self._turned, self.drift = np.zeros(3), Drift()

    def predict(self, tick: Tick, adrift: bool) -> None:
        """Move the state to a frame. If it is `adrift`, nothing links that frame to the one before."""
        self.sensed = tick.end > tick.start and self._sense(tick.start, tick.end, adrift)
        if self.sensed:
            self.waiting = False
        elif adrift:
            self._hold(abs(tick.end - tick.start))
        elif self.waiting:
            self._motion.turn(self._state, tick.duration)
        else:
            self._motion.predict(self._state, tick.duration, self._landmarks.nearness)
        self._duration, self._twist = tick.duration, self._state.mean[TWIST].copy()

    def vagueness(self, duration: float | None = None) -> float:
        """The angle by which the error of the velocities moves the scene in that time, or in a step."""
        variances = self._state.covariance.diagonal()
        linear = variances[VELOCITY].sum() * (_ACROSS * self._landmarks.nearness) ** 2
        return (duration or self._duration) * math.sqrt(variances[TURN_RATE].sum() + linear)

    def leap(self, motion: Motion, duration: float) -> None:
        """Predict anew, by the motion that the images show since the held pose."""
        state, turn = self._state, vector_from_rotation(motion.pose[:3, :3])
        state.recall(HELD_POSE)
        state.mean[TWIST] = np.r_[rotation_from_vector(-turn / 2) @ motion.pose[:3, 3], turn] / duration
        turned, jacobian = glide(state.mean, state.rotation, duration)
        by_motion = np.linalg.solve(jacobian[POSE, TWIST], np.kron(np.eye(2), state.rotation))
        state.forget(TWIST, 0.0)
        state.covariance[TWIST, TWIST] = by_motion @ motion.covariance @ by_motion.T
        state.turn_by(turned)
        state.propagate(jacobian, np.zeros_like(jacobian))
        if duration > 1.5 * self._duration:  # These are the mean velocities of several frames.
            state.covariance[TURN_RATE, TURN_RATE] += _TURN_RATE_SIGMA**2 * np.eye(3)
            state.covariance[VELOCITY, VELOCITY] += np.outer(state.mean[VELOCITY], state.mean[VELOCITY])

    def go_back(self) -> None:
        """To the first view of a new map, whose unit will not be quite the old one's."""
        self._state.recall(FIRST_POSE)
        lose_metre(self._state)
        self._state.remember(HELD_POSE)

    def set_off(self, motion: Motion, duration: float) -> None:
        """From there."""
        self.leap(motion, duration)
        self.waiting, self._started = False, True

    def lose_unit(self) -> None:
        """The map goes on with no known depth. A sensor would tell the unit anew."""
        if not self._state.mean[METRE]:
            self.drift.lose_unit()

    def start_over(self) -> None:
        """The map was begun on something that moves. Nothing that it told of the motion or the lens holds."""
        self._motion.forget(self._state, self._landmarks.nearness)
        self._state.mean[LENS], self._turned, self.waiting = 0.0, np.zeros(3), True
        self._state.forget(LENS, 0.0)

    def learn(self) -> None:
        """Take the process noise from how far the frame has shown the velocities to have changed."""
        if not self.sensed:
            change = self._state.mean[TWIST] - self._twist
            self._motion.learn(change, self._duration, self._landmarks.nearness)

    def settle(self) -> None:
        """The camera stands. However abruptly it stopped, it will not move unless many landmarks say so."""
        self._motion.calm()

    def wear(self, step: Array) -> None:
        """Add the doubts that come with a step: of the map as the camera travels, of the lens as it turns.

        Only a turn can tell the lens's errors. On a straight road they would soak up those of the matches.
        """
        if self._state.mean[METRE]:
            self._landmarks.let_slide(math.hypot(*step[:3, 3]))
        else:  # Landmarks that were let slide would lose the scale, which nothing else holds.
            self.drift.travel(
                self._state.rotation @ step[:3, :3].T @ step[:3, 3], self._landmarks.nearness
            )
        self._turned += vector_from_rotation(step[:3, :3])
        if math.hypot(*self._turned) > _LENS_TURN_RAD and not self._state.covariance[LENS, LENS].any():
            self._landmarks.doubt_lens(_LENS_SIGMAS)

    def _sense(self, start: float, end: float, adrift: bool) -> bool:
        """Wheels need no images. An IMU needs them to start, and without them its error runs away."""
        state, sensor = self._state, self._sensor
        if isinstance(sensor, Wheels):
            return sensor.predict(state, start, end, has_unit=self._started)
        sigma = math.sqrt(state.covariance[VELOCITY, VELOCITY].trace()) * self._landmarks.nearness
        if sensor is None or self.waiting or (adrift and sigma > _RUNAWAY):
            return False
        return sensor.predict(state, start, end)

    def _hold(self, duration: float) -> None:
        """Keep the pose where it is, and let its covariance say that the camera may be elsewhere."""
        self._motion.forget(self._state, self._landmarks.nearness)
        self._motion.predict(self._state, min(duration, _LONGEST_HOLD_S), self._landmarks.nearness)
        self._motion.forget(self._state, self._landmarks.nearness)
        self.waiting = True
