"""What moves the state from one frame to the next: a sensor, two views, or constant velocities."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import vector_from_rotation
from mono_nav.slam.constant_velocity import ConstantVelocity, glide
from mono_nav.slam.gauge import let_drift
from mono_nav.slam.grid import ImageGrid
from mono_nav.slam.imu import Imu
from mono_nav.slam.landmarks import Landmarks
from mono_nav.slam.start import FirstView
from mono_nav.slam.state import POSITION, TURN_RATE, TWIST, VELOCITY, State
from mono_nav.slam.wheels import Wheels

Sensor = Wheels | Imu

_START_PARALLAX_PX, _RESEED_PARALLAX_PX = 3.0, 1.5
_STEP_SHARE, _TURN_SIGMA_RAD = 0.05, 0.005  # the errors of a motion that two views give
_UNIT_SHARE = 0.5  # by which a new map's unit may differ from the old one's
_RUNAWAY = 0.1  # the standard deviation of a velocity, in the scene's distances a second
_DRIFT_STEP = 0.2  # of the scene's distance: the travel whose drift is added at once
_TURN_RATE_SIGMA = 0.1  # rad/s


class Predictor:
    """Without wheels it begins by `waiting`: the camera only turns, until two views show it to have moved."""

    def __init__(
        self, state: State, landmarks: Landmarks, grid: ImageGrid, sensor: Sensor | None
    ) -> None:
        self._state, self._landmarks, self._grid, self._sensor = state, landmarks, grid, sensor
        self._motion = ConstantVelocity()
        self._motion.forget(state, landmarks.nearness)
        self._first: FirstView | None = None
        self._sensed = False  # whether the last step was the sensor's
        self._travel = 0.0
        self.waiting, self._starts = True, 0

    @property
    def slack(self) -> float:
        """The pixels of parallax that the state does not explain."""
        return _START_PARALLAX_PX * self.waiting

    def predict(self, start: float, end: float, image: Array | None, adrift: bool) -> None:
        """Move the state to a frame. If it is `adrift`, nothing links that frame to the one before."""
        before = self._state.mean[POSITION].copy()
        self._move(start, end, image, adrift)
        self._travel += math.dist(before, self._state.mean[POSITION]) * self._landmarks.nearness
        if self._travel > _DRIFT_STEP:
            let_drift(self._state, self._landmarks.entries, self._travel)
            self._travel = 0.0

    def learn(self, correction: Array, duration: float) -> None:
        """Take the change (6,) that a frame made to the velocities."""
        if not (self._sensed or self.waiting):
            self._motion.learn(correction, duration, self._landmarks.nearness)

    def note(self, stamp: float, image: Array, matched: bool, deep: bool) -> None:
        """End a frame. It is `deep` if it has matched landmarks whose distances are known."""
        if self.waiting and deep:
            self.waiting = False
            self._motion.forget(self._state, self._landmarks.nearness, VELOCITY)
        if matched and not self.waiting:
            self._first = None
        elif not (matched and self._first and self._first.overlaps):
            self._first = FirstView(self._grid, stamp, image, self._state.rotation)

    def _move(self, start: float, end: float, image: Array | None, adrift: bool) -> None:
        self._sensed = end > start and self._sense(start, end, adrift)
        if self._sensed:
            self.waiting = False
        elif adrift:
            self._hold(abs(end - start))
        elif self.waiting:
            self._wait(end - start, end, image)
        else:
            self._reseed(end - start, image)
            self._motion.predict(self._state, end - start, self._landmarks.nearness)

    def _sense(self, start: float, end: float, adrift: bool) -> bool:
        """Wheels need no images. An IMU needs them to start, and without them its error runs away."""
        state, sensor = self._state, self._sensor
        if isinstance(sensor, Wheels):
            return sensor.predict(state, start, end, has_unit=self._starts > 0)
        sigma = math.sqrt(state.covariance[VELOCITY, VELOCITY].trace()) * self._landmarks.nearness
        if sensor is None or self.waiting or (adrift and sigma > _RUNAWAY):
            return False
        return sensor.predict(state, start, end)

    def _hold(self, duration: float) -> None:
        """Keep the pose where it is, and let its covariance say that the camera may be elsewhere."""
        self._motion.forget(self._state, self._landmarks.nearness)
        self._motion.predict(self._state, min(duration, 1.0), self._landmarks.nearness)
        self._motion.forget(self._state, self._landmarks.nearness)
        self.waiting, self._first = True, None

    def _wait(self, duration: float, stamp: float, image: Array | None) -> None:
        first = self._first
        motion = first.motion_to(image, _START_PARALLAX_PX) if first and image is not None else None
        if first is None or motion is None:
            self._motion.turn(self._state, duration)
        else:
            self._begin(
                first, stamp - first.stamp, *motion, at_once=stamp - first.stamp < 1.5 * duration
            )

    def _begin(self, first: FirstView, duration: float, step: Array, turn: Array, at_once: bool) -> None:
        """Go back to the first view, start the map there, and come forward by the motion between the two."""
        state, landmarks = self._state, self._landmarks
        turn_rate = turn / duration if at_once else state.mean[TURN_RATE].copy()
        landmarks.clear()
        state.turn_by(vector_from_rotation(first.rotation @ state.rotation.T))
        landmarks.add(first.image, first.corners)
        self._seed(step / (landmarks.nearness * duration), turn / duration, duration, self._starts > 0)
        turned, jacobian = glide(state.mean, state.rotation, duration)
        state.turn_by(turned)
        state.propagate(jacobian, np.zeros_like(jacobian))
        if not at_once:  # It has gathered speed meanwhile.
            state.mean[TURN_RATE] = turn_rate
            state.forget(TURN_RATE, _TURN_RATE_SIGMA)
            state.covariance[VELOCITY, VELOCITY] += np.outer(state.mean[VELOCITY], state.mean[VELOCITY])
        self.waiting, self._first, self._starts = False, None, self._starts + 1

    def _reseed(self, duration: float, image: Array | None) -> None:
        """After a frame that matched nothing, two views may know the velocities better."""
        first, self._first = self._first, None
        motion = first.motion_to(image, _RESEED_PARALLAX_PX) if first and image is not None else None
        if motion is not None:
            velocity = motion[0] / (self._landmarks.nearness * duration)
            ratio = float(np.linalg.norm(self._state.mean[VELOCITY]) / np.linalg.norm(velocity))
            carried = ratio if 1 / 3 < ratio < 3 else 1.0  # The old speed carries the unit over.
            self._seed(carried * velocity, motion[1] / duration, duration, again=True)

    def _seed(self, velocity: Array, turn_rate: Array, duration: float, again: bool) -> None:
        state = self._state
        state.mean[VELOCITY], state.mean[TURN_RATE] = velocity, turn_rate
        sigmas = _STEP_SHARE * math.hypot(*velocity), _TURN_SIGMA_RAD / duration
        state.forget(TWIST, np.repeat(sigmas, 3))
        state.covariance[VELOCITY, VELOCITY] += again * _UNIT_SHARE**2 * np.outer(velocity, velocity)
