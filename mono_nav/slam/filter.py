"""EKF monocular SLAM (Gonzalez, Devy and Sola 2011): predict, search, correct, renew the map."""

import math
from collections.abc import Iterable
from itertools import islice

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import BODY_FROM_OPTICAL, from_parts
from mono_nav.slam.attempt import Attempt
from mono_nav.slam.clock import Clock, Tick
from mono_nav.slam.correction import MIN_INLIERS, correct
from mono_nav.slam.grid import ImageGrid
from mono_nav.slam.landmarks import Landmarks
from mono_nav.slam.metres import Metres
from mono_nav.slam.points import is_anchored
from mono_nav.slam.prediction import Predictor, Sensor
from mono_nav.slam.pursuit import Pursuit
from mono_nav.slam.result import LossReason, Searches, Status, Step
from mono_nav.slam.search import min_baseline
from mono_nav.slam.settings import SlamSettings
from mono_nav.slam.state import POSE, POSITION, TWIST, State
from mono_nav.slam.views import Depths, View
from mono_nav.slam.wheels import Wheels
from mono_nav.vision.attached import MOST_HELD
from mono_nav.vision.frame import Frame
from mono_nav.vision.thermal import ThermalImager

_DEFAULTS = SlamSettings()
_STATES_A_CELL, _MIN_CELLS = 18, 32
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
        self.metres = Metres(origin, isinstance(sensor, Wheels))
        self.state = State(settings.states, from_parts(mount[:3, :3], np.zeros(3)))
        self.landmarks = Landmarks(self.state, self._grid.camera)
        self._clock = Clock(settings.max_coast, has_sensor=sensor is not None)
        self._predictor = Predictor(self.state, self.landmarks, sensor)
        self._pursuit = Pursuit(self.state, self.landmarks, self._grid, self._predictor)
        self._sample = b""  # of the last frame
        self._placed_at = -math.inf
        self._last = Status.LOST
        self._blind = False  # whether the last frame showed nothing
        self._unit_held_at: Array | None = None  # where known depths last told how far it had come
        self.restarts = 0
        self.image = np.zeros(self._shape, np.uint8)  # the last frame, in 8 bits

    @property
    def scaled(self) -> bool:
        """Whether lengths are in metres: the wheels' samples have been used, or the IMU's have sufficed."""
        return self.metres.known

    def preview(self, frames: Iterable[Frame]) -> None:
        """Look ahead into a recording for a bonnet, so that not even the first landmarks lie on it."""
        imager = ThermalImager() if self._imager else None
        for frame in islice(frames, MOST_HELD):
            self._check(frame.image)
            image = self._grid.prepare(imager.convert(frame.image) if imager else frame.image)
            if self._pursuit.distractions.preview(View(self._grid, 0.0, image)):
                return

    def track(self, frame: Frame) -> Step:
        """Take the next frame."""
        self._check(frame.image)
        tick = self._clock.tick(frame.stamp)
        if tick is None:
            return self._step(frame.stamp, Status.LOST, LossReason.OUT_OF_ORDER)
        self._predict(tick)
        image = self._prepare(frame.image)
        self._blind = isinstance(image, LossReason)
        if isinstance(image, LossReason):
            return self._coast(frame.stamp, image)
        view = View(self._grid, tick.time, image)
        attempt = self._pursuit.find(view)
        searches = self._correct(view, attempt)
        placed = attempt.motion is not None or bool(searches.inliers.any())
        self._renew(view, attempt.matches.landmarks[~searches.inliers], placed)
        if placed or (not tick.duration and len(self.landmarks.table) >= MIN_INLIERS):
            self._placed_at, self._last = frame.stamp, Status.OK
            return self._step(frame.stamp, Status.OK, None, searches)
        unmatched = LossReason.NO_MATCH if tick.bridged else LossReason.GAP
        return self._coast(frame.stamp, LossReason.TORN if attempt.torn else unmatched, searches)

    def _check(self, image: Array) -> None:
        if image.shape != self._shape or (self._imager is None and image.dtype != np.uint8):
            raise InputError(
                f"expected {self._shape[1]}x{self._shape[0]} grey frames, of 8 bits unless thermal, but "
                f"one is {'x'.join(map(str, image.shape[1::-1] + image.shape[2:]))} {image.dtype}"
            )

    def _predict(self, tick: Tick) -> None:
        if not tick.bridged:
            self._placed_at = -math.inf
        if tick.duration:
            adrift = not tick.bridged or (self._blind and self._is_lost(tick.end))
            self._predictor.predict(tick, adrift)

    def _prepare(self, raw: Array) -> Array | LossReason:
        """The working image, or why there is nothing to see."""
        sample = raw[::4].tobytes()
        repeated, self._sample = sample == self._sample, sample
        if not repeated:
            self.image = self._imager.convert(raw) if self._imager else raw
        image = self._grid.prepare(self.image)
        return (
            LossReason.BLANK if self._grid.is_blank(image) else LossReason.FROZEN if repeated else image
        )

    def _correct(self, view: View, attempt: Attempt) -> Searches:
        """Correct the state with the landmarks that were found, and remember how they looked."""
        landmarks, grid, matches = self.landmarks, self._grid, attempt.matches
        landmarks.note_view(matches.landmarks, *matches.in_view)
        ranged = landmarks.ranged(matches.landmarks)
        inliers = correct(self.state, landmarks, matches, attempt.agreed, min_baseline(landmarks, grid))
        found, anchored = matches.landmarks[inliers], is_anchored(landmarks.entries[matches.landmarks])
        if (len(found) or attempt.motion) and not self._predictor.waiting:
            measured = attempt.motion is not None and attempt.motion.measured
            self._keep_unit(held=measured or int(ranged[inliers].sum()) >= MIN_INLIERS)
            self._adapt(view, attempt)
        if len(found):
            landmarks.note_matches(found, view.image, matches.pixels[inliers], matches.warps[inliers])
            view.landmarks = Depths(matches.pixels[inliers], *landmarks.depths(found))
        agreed = np.zeros(len(anchored), bool)
        agreed[inliers] = True
        return Searches(
            grid.to_given(matches.centres),
            grid.areas_to_given(matches.ellipses),
            anchored,
            agreed,
            grid.to_given(matches.pixels),
        )

    def _keep_unit(self, held: bool) -> None:
        """It is a restart when the camera has moved, and no known depth has told how far."""
        place, before = self.state.mean[POSITION].copy(), self._unit_held_at
        if held:
            self._unit_held_at = place
        elif before is not None and math.dist(place, before) > min_baseline(self.landmarks, self._grid):
            self.restarts, self._unit_held_at = self.restarts + 1, place
            self._predictor.lose_unit()

    def _adapt(self, view: View, attempt: Attempt) -> None:
        """Fit the process noise, and the number of landmarks, to the footage."""
        if attempt.proven >= MIN_INLIERS and self._last is Status.OK:
            self._predictor.learn()
        if not self._pursuit.stands(view):
            found = attempt.proven or len(attempt.agreed)
            self.landmarks.crowd(found / self._grid.cells, hard=attempt.motion is not None)

    def _renew(self, view: View, missed: Array, placed: bool) -> None:
        """Drop the landmarks that have failed, and take new ones. At rest, those could only be traffic."""
        landmarks, at_rest = self.landmarks, self._pursuit.stands(view)
        if placed:
            landmarks.review(missed, at_rest)
        else:
            landmarks.pass_over()
        self._pursuit.note(view, placed)
        if view.covers:
            landmarks.drop_hidden(view.shows_scene)
        if not at_rest and (not placed or landmarks.are_due):
            taken = landmarks.occupied() if placed else np.zeros((0, 2))
            landmarks.add(view.image, view.corners(landmarks.crowding, taken))

    def _is_lost(self, stamp: float) -> bool:
        return stamp - self._placed_at > self._settings.max_coast

    def _coast(self, stamp: float, reason: LossReason, searches: Searches = _NO_SEARCHES) -> Step:
        self._last = Status.LOST if self._is_lost(stamp) else Status.PREDICTED
        return self._step(stamp, self._last, reason, searches)

    def _step(
        self, stamp: float, status: Status, reason: LossReason | None, searches: Searches = _NO_SEARCHES
    ) -> Step:
        state, metres = self.state, self.metres
        metres.update(state)
        twist, covariance = metres.motion(state, self._predictor.drift.covariance)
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
