"""EKF monocular SLAM (Gonzalez, Devy and Sola 2011): predict, search, correct, renew the map."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import BODY_FROM_OPTICAL, from_parts
from mono_nav.slam.correction import MIN_INLIERS, correct
from mono_nav.slam.grid import ImageGrid
from mono_nav.slam.landmarks import Landmarks
from mono_nav.slam.metres import Metres
from mono_nav.slam.points import is_anchored
from mono_nav.slam.prediction import Predictor, Sensor
from mono_nav.slam.result import LossReason, Searches, Status, Step
from mono_nav.slam.search import min_baseline, search
from mono_nav.slam.settings import SlamSettings
from mono_nav.slam.state import LENS, POSE, POSITION, TWIST, State
from mono_nav.slam.wheels import SCALE_SIGMA, Wheels
from mono_nav.vision.frame import Frame
from mono_nav.vision.stamps import Pace
from mono_nav.vision.thermal import ThermalImager

_DEFAULTS = SlamSettings()
_STATES_A_CELL, _MIN_CELLS = 16, 32
_LENS_SIGMA = 0.0008  # as a share of the radius, at the image's corner
_REWOUND_FRAMES = 3  # So many stamps in order, all in the past, mean that the clock was set back.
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
        sensor: Sensor | None = None,
        thermal: bool = False,
    ) -> None:
        self._shape, self._settings = (camera.height, camera.width), settings
        usual = "phase_congruency" if thermal else "harris"
        detector = usual if settings.detector == "auto" else settings.detector
        self._grid = ImageGrid(
            camera, mask, max(settings.states // _STATES_A_CELL, _MIN_CELLS), detector
        )
        self._imager = ThermalImager() if thermal else None
        mount = BODY_FROM_OPTICAL if base_from_camera is None else base_from_camera
        origin = mount[:3, 3] * (sensor is not None)  # Without a sensor, metres mean nothing.
        self.metres = Metres(origin, SCALE_SIGMA * isinstance(sensor, Wheels))
        self.state = State(settings.states, from_parts(mount[:3, :3], np.zeros(3)))
        self.state.forget(LENS, _LENS_SIGMA)
        self.landmarks = Landmarks(self.state, self._grid.camera)
        self._predictor = Predictor(self.state, self.landmarks, self._grid, sensor)
        self._stamp: float | None = None
        self._pace = None if sensor else Pace()  # A sensor's samples are matched by the stamps as given.
        self._time = 0.0  # the last frame's, for the motion model
        self._matched_at = -math.inf
        self._early: list[float] = []  # the latest run of stamps from the past
        self._raw: Array | None = None
        self._seeded = False  # whether the last frame gave landmarks, and matched none
        self._mapped = False
        self.restarts = 0
        self.image = np.zeros(self._shape, np.uint8)  # the last frame, in 8 bits

    @property
    def scaled(self) -> bool:
        """Whether lengths are in metres: the wheels' samples have been used, or the IMU's have sufficed."""
        return self.metres.known

    def track(self, frame: Frame) -> Step:
        """Take the next frame."""
        self._check(frame.image)
        if not self._in_order(frame.stamp):
            return self._step(frame.stamp, Status.LOST, LossReason.OUT_OF_ORDER)
        first, before = self._stamp is None, self._time
        self._advance(frame.stamp)
        image = self._prepare(frame.image)
        bridged = self._predict(before, frame.stamp, None if isinstance(image, LossReason) else image)
        if isinstance(image, LossReason):
            return self._coast(frame.stamp, image)
        searches = self._observe(image, 0.0 if first else self._time - before)
        self._renew(self._time, image, searches)
        if searches.inliers.any() or (first and len(self.landmarks.table) >= MIN_INLIERS):
            self._matched_at = frame.stamp
            return self._step(frame.stamp, Status.OK, None, searches)
        return self._coast(frame.stamp, LossReason.NO_MATCH if bridged else LossReason.GAP, searches)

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

    def _prepare(self, raw: Array) -> Array | LossReason:
        """The working image, or why there is nothing to see."""
        repeated = self._raw is not None and np.array_equal(raw[::4], self._raw)
        self._raw = raw[::4].copy()
        if not repeated:
            self.image = self._imager.convert(raw) if self._imager else raw
        image = self._grid.prepare(self.image)
        return (
            LossReason.BLANK if self._grid.is_blank(image) else LossReason.FROZEN if repeated else image
        )

    def _advance(self, stamp: float) -> None:
        """Frames that were stamped in bursts were taken evenly."""
        self._time = self._time + self._pace.advance(stamp).seconds if self._pace else stamp

    def _predict(self, start: float, stamp: float, image: Array | None) -> bool:
        """Move the state to `stamp`. False if the time since the last frame cannot be bridged."""
        before, self._stamp = self._stamp, stamp
        seeded, self._seeded = self._seeded, False
        if before is None:
            return True
        if stamp < before:
            self._matched_at, self._early = -math.inf, []
        bridged = 0 < stamp - before <= max(self._settings.max_coast, 1.0)
        if self._pace and not bridged:
            self._time = start + abs(stamp - before)
        adrift = not bridged or (self._is_lost(stamp) and not seeded)
        self._predictor.predict(start, self._time, image, adrift)
        return bridged

    def _observe(self, image: Array, duration: float) -> Searches:
        """Seek the landmarks, and correct the state with those that are found."""
        state, landmarks, grid = self.state, self.landmarks, self._grid
        matches = search(state, landmarks, grid, image, self._predictor.slack)
        twist = state.mean[TWIST].copy()
        inliers = correct(state, landmarks, matches, min_baseline(landmarks, grid))
        found, anchored = matches.landmarks[inliers], is_anchored(landmarks.entries[matches.landmarks])
        earlier_matches = landmarks.table["matches"][found]
        self._count_restart(earlier_matches)
        if len(found):
            if earlier_matches.max() > 1:
                self._predictor.learn(state.mean[TWIST] - twist, duration)
            landmarks.note_matches(found, image, matches.pixels[inliers], matches.warps[inliers])
        agreed = np.zeros(len(anchored), bool)
        agreed[inliers] = True
        landmarks.review(matches.landmarks[~agreed])
        return Searches(
            grid.to_given(matches.centres),
            grid.areas_to_given(matches.ellipses),
            anchored,
            agreed,
            grid.to_given(matches.pixels),
        )

    def _count_restart(self, earlier_matches: Array) -> None:
        """It is one when few of the landmarks that are found were ever found before."""
        if len(earlier_matches) and not self._predictor.waiting:
            self.restarts += self._mapped and int(np.count_nonzero(earlier_matches)) < MIN_INLIERS
            self._mapped = True

    def _renew(self, stamp: float, image: Array, searches: Searches) -> None:
        self.landmarks.add(image, self._grid.corners(image, self.landmarks.occupied()))
        self._seeded = not searches.inliers.any()
        deep = np.count_nonzero(searches.inliers & ~searches.anchored) >= MIN_INLIERS
        self._predictor.note(stamp, image, not self._seeded, bool(deep))

    def _is_lost(self, stamp: float) -> bool:
        return stamp - self._matched_at > self._settings.max_coast

    def _coast(self, stamp: float, reason: LossReason, searches: Searches = _NO_SEARCHES) -> Step:
        return self._step(
            stamp, Status.LOST if self._is_lost(stamp) else Status.PREDICTED, reason, searches
        )

    def _step(
        self, stamp: float, status: Status, reason: LossReason | None, searches: Searches = _NO_SEARCHES
    ) -> Step:
        state, metres = self.state, self.metres
        metres.update(state)
        twist, covariance = metres.motion(state)
        return Step(
            stamp,
            status,
            reason,
            from_parts(state.rotation, metres.placed(state.mean[POSITION])),
            covariance[POSE, POSE],
            twist,
            covariance[TWIST, TWIST],
            self.scaled,
            searches,
            state.used,
            self.restarts,
        )
