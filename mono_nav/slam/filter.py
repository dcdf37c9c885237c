"""EKF monocular SLAM (Gonzalez, Devy and Sola 2011): predict, search, correct, renew the map."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import BODY_FROM_OPTICAL
from mono_nav.slam.correction import MIN_INLIERS, correct
from mono_nav.slam.landmarks import Landmarks
from mono_nav.slam.motion import ConstantVelocity
from mono_nav.slam.points import is_anchored
from mono_nav.slam.result import Reason, Searches, Status, Step
from mono_nav.slam.search import min_baseline, search
from mono_nav.slam.sensors import Wheels
from mono_nav.slam.settings import SlamSettings
from mono_nav.slam.start import first_motion
from mono_nav.slam.state import LENS, POSE, TWIST, VELOCITY, State
from mono_nav.slam.view import View
from mono_nav.vision.frame import Frame
from mono_nav.vision.thermal import ThermalImager

_DEFAULTS = SlamSettings()
_STATES_A_CELL = 10
_LENS_SIGMAS = np.array([0.003, 0.01, 0.003])  # shares of the radius, at the image's corner
_REWOUND_FRAMES = 3  # So many stamps in order, all in the past, mean that the clock was set back.
_FIRST_MOTION_SIGMA = 0.05  # of the speed, and in rad/s
_EARLIER_S = 1e-4  # Stamps nearer than this are the same.
_NO_SEARCHES = Searches()


class Slam:
    """Gives each frame of a camera a pose in the frame where the base started."""

    def __init__(
        self,
        camera: Camera,
        base_from_camera: Array | None = None,
        mask: Array | None = None,
        settings: SlamSettings = _DEFAULTS,
        sensor: Wheels | None = None,
        thermal: bool = False,
    ) -> None:
        self._shape, self._settings, self._sensor = (camera.height, camera.width), settings, sensor
        usual = "phase_congruency" if thermal else "harris"
        detector = usual if settings.detector == "auto" else settings.detector
        self._view = View(camera, mask, settings.states // _STATES_A_CELL, detector)
        self._imager = ThermalImager() if thermal else None
        start = np.array(BODY_FROM_OPTICAL if base_from_camera is None else base_from_camera)
        if sensor is None:
            start[:3, 3] = 0  # Metres mean nothing here.
        self.state = State(settings.states, start)
        self.state.forget(LENS, _LENS_SIGMAS)
        self.landmarks = Landmarks(self.state, self._view.camera)
        self._motion = ConstantVelocity()
        self._motion.forget(self.state, self.landmarks.nearness)
        self._stamp: float | None = None
        self._matched_at = -math.inf
        self._early: list[float] = []  # the latest run of stamps from the past
        self._raw: Array | None = None
        self._unmatched: Array | None = None  # the last image, if it gave landmarks and matched none
        self._sensed = False
        self._taken = np.zeros((0, 2))  # the pixels of the last inliers
        self.restarts, self._broken = 0, False
        self.image = np.zeros(self._shape, np.uint8)  # the last frame, in 8 bits

    @property
    def scaled(self) -> bool:
        """Whether lengths are in metres: there is a sensor, and its samples have been used."""
        return self._sensed

    def track(self, frame: Frame) -> Step:
        """Take the next frame."""
        self._check(frame.image)
        if not self._in_order(frame.stamp):
            return self._step(frame.stamp, Status.LOST, Reason.OUT_OF_ORDER)
        first = self._stamp is None
        duration = 0.0 if self._stamp is None else frame.stamp - self._stamp
        image = self._prepare(frame.image)
        bridged = self._predict(frame.stamp, image)
        if isinstance(image, Reason):
            return self._coast(frame.stamp, image)
        searches = self._observe(image, duration)
        self._renew(image, searches)
        if searches.inliers.any() or (first and len(self.landmarks.table) >= MIN_INLIERS):
            self._matched_at = frame.stamp
            return self._step(frame.stamp, Status.OK, None, searches)
        return self._coast(frame.stamp, Reason.NO_MATCH if bridged else Reason.GAP, searches)

    def _check(self, image: Array) -> None:
        if image.shape != self._shape or (self._imager is None and image.dtype != np.uint8):
            raise InputError(
                f"expected {self._shape[1]}x{self._shape[0]} grey frames, of 8 bits unless thermal, but "
                f"one is {'x'.join(map(str, image.shape[1::-1] + image.shape[2:]))} {image.dtype}"
            )

    def _in_order(self, stamp: float) -> bool:
        if not math.isfinite(stamp):
            return False
        if self._stamp is None or stamp > self._stamp + _EARLIER_S:
            self._early = []
            return True
        self._early = [*self._early, stamp] if self._early and stamp > self._early[-1] else [stamp]
        return len(self._early) >= _REWOUND_FRAMES and stamp < self._stamp - self._settings.max_coast

    def _prepare(self, raw: Array) -> Array | Reason:
        """The working image, or why there is nothing to see."""
        repeated = self._raw is not None and np.array_equal(raw[::4], self._raw)
        self._raw = raw[::4].copy()
        if not repeated:
            self.image = self._imager.convert(raw) if self._imager else raw
        image = self._view.prepare(self.image)
        return Reason.BLANK if self._view.is_blank(image) else Reason.FROZEN if repeated else image

    def _predict(self, stamp: float, image: Array | Reason) -> bool:
        """Move the state to `stamp`. False if the time since the last frame cannot be bridged."""
        state, before, self._stamp = self.state, self._stamp, stamp
        unmatched, self._unmatched = self._unmatched, None
        if before is None:
            if self._sensor is not None:
                self._sensor.start(state, stamp)
            return True
        duration = stamp - before
        if duration < 0:
            self._matched_at, self._early = -math.inf, []
        bridged = 0 < duration <= max(self._settings.max_coast, 1.0)
        if bridged and unmatched is not None and not isinstance(image, Reason):
            self._seed_velocity(unmatched, image, duration, before)
        if duration > 0 and self._sensor is not None and self._sensor.predict(state, before, stamp):
            self._sensed = True
            return True
        if not bridged or (unmatched is None and self._is_lost(stamp)):
            self._hold(abs(duration))
        else:
            self._motion.predict(state, duration, self.landmarks.nearness)
        return bridged

    def _hold(self, duration: float) -> None:
        """Keep the pose where it is, and let its covariance say that the camera may be elsewhere."""
        self._motion.forget(self.state, self.landmarks.nearness)
        self._motion.predict(self.state, min(duration, 1.0), self.landmarks.nearness)
        self._motion.forget(self.state, self.landmarks.nearness)

    def _seed_velocity(self, before: Array, after: Array, duration: float, since: float) -> None:
        state, known = self.state, bool(self.landmarks.table["matches"].any())
        if self._sensor is not None:
            return
        motion = first_motion(self._view, before, after)
        if motion is None:
            return
        velocity = motion[0] / (self.landmarks.nearness * duration)
        speed, coasting = float(np.linalg.norm(velocity)), float(np.linalg.norm(state.mean[VELOCITY]))
        if not self._is_lost(since) and speed / 3 < coasting < 3 * speed:  # It carries the unit over.
            velocity, speed = velocity * coasting / speed, coasting
        state.mean[TWIST] = np.r_[velocity, motion[1] / duration]
        state.forget(TWIST, _FIRST_MOTION_SIGMA * np.repeat([speed, 1.0], 3))
        if known:
            state.covariance[VELOCITY, VELOCITY] += np.outer(velocity, velocity) / 4

    def _observe(self, image: Array, duration: float) -> Searches:
        """Seek the landmarks, and correct the state with those that are found."""
        state, landmarks, view = self.state, self.landmarks, self._view
        matches = search(state, landmarks, view, image)
        twist = state.mean[TWIST].copy()
        inliers = correct(state, landmarks, matches, min_baseline(landmarks, view))
        found, anchored = matches.landmarks[inliers], is_anchored(landmarks.entries[matches.landmarks])
        if len(found):
            if not self.scaled and landmarks.table["matches"][found].max() > 1:
                self._motion.learn(state.mean[TWIST] - twist, duration, landmarks.nearness)
            if self.restarts or self._matched_at > -math.inf:
                known = int(np.count_nonzero(landmarks.table["matches"][found]))
                self.restarts += self._broken and known < MIN_INLIERS
            landmarks.note_matches(found, image, matches.pixels[inliers], matches.warps[inliers])
        self._broken = duration != 0 and not len(found)
        landmarks.review(matches.landmarks, np.delete(matches.landmarks, inliers))
        agreed = np.zeros(len(anchored), bool)
        agreed[inliers] = True
        self._taken = matches.pixels[inliers]
        return Searches(
            view.to_given(matches.centres),
            view.areas_to_given(matches.ellipses),
            anchored,
            agreed,
            view.to_given(matches.pixels),
        )

    def _renew(self, image: Array, searches: Searches) -> None:
        self.landmarks.add(image, self._view.corners(image, self._taken))
        self._unmatched = None if searches.inliers.any() else image

    def _is_lost(self, stamp: float) -> bool:
        return stamp - self._matched_at > self._settings.max_coast

    def _coast(self, stamp: float, reason: Reason, searches: Searches = _NO_SEARCHES) -> Step:
        return self._step(
            stamp, Status.LOST if self._is_lost(stamp) else Status.PREDICTED, reason, searches
        )

    def _step(
        self, stamp: float, status: Status, reason: Reason | None, searches: Searches = _NO_SEARCHES
    ) -> Step:
        state = self.state
        return Step(
            stamp,
            status,
            reason,
            state.odom_from_camera,
            state.covariance[POSE, POSE].copy(),
            state.mean[TWIST].copy(),
            state.covariance[TWIST, TWIST].copy(),
            searches,
            len(state.mean) - state.room,
            self.restarts,
        )
