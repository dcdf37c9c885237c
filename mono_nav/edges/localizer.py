"""Localization against a CAD model, frame after frame (Dhome et al. 1990)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.edges import flow
from mono_nav.edges.chains import Chains
from mono_nav.edges.fit import Fit
from mono_nav.edges.model import EdgeModel
from mono_nav.edges.result import LossReason, Outcome
from mono_nav.edges.search import Search
from mono_nav.edges.settings import EdgeSettings
from mono_nav.edges.stance import Stance
from mono_nav.edges.verdict import is_clear, is_rough
from mono_nav.edges.view import Viewer
from mono_nav.edges.voting import Prior
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert, scale_motion, vector_from_rotation
from mono_nav.geometry.vectors import norm
from mono_nav.vision.frame import Frame

_MAX_PIXELS = 700_000  # Larger frames are reduced.
_SURPRISE_PX, _LARGE_MOVE_PX = 6.0, 30.0
_FIRM_LOOSENESS = 0.005  # A fit that is less sure is more easily led astray.
_FLOW_DRIFT, _LEAST_DRIFT_PX = 0.1, 0.1  # in a frame: as a share of its move, and with none
_SMOOTH_PX, _SMOOTH_SUPPORT = 1.0, 0.95  # from the predicted pose; and as a share of the last fit's
_NEW_VIEW_PX = 4.0
_USUAL_SUPPORT, _USUAL_WEAKEST = 0.85, 0.6  # as shares of the last fit's
_ODOMETRY_ERROR = 0.5  # the most, as a share of each move
_LEVER_M = 1.0  # An error of turning moves a camera that is this far from the axle.
_LEAST_REACH, _LEAST_REACH_RAD = 0.04, math.radians(4)  # the first, as a share of the edges' distance
_BLIND_REACH, _BLIND_REACH_RAD = 0.3, math.radians(25)  # with no odometry, or of a pose given by hand
_MAX_LOST_FRAMES = 5  # after which the camera may be anywhere
_TRUSTED_M = 1.5  # of a prior's reach, within which odometry may still choose between like places
_SEARCH_PERIOD_S = 0.5


@dataclass(frozen=True)
class _Last:
    """The last frame that had a pose."""

    stamp: float
    image: Array
    fit: Fit
    step: tuple[float, Array] | None  # the time and the motion since the one before


class EdgeLocalizer:
    """Give it a first pose with `start_at`, or a `stance` with which to search the floor for one.

    With neither, a model of few edges is sought from all sides.
    """

    def __init__(
        self,
        model: EdgeModel,
        camera: Camera,
        settings: EdgeSettings | None = None,
        stance: Stance | None = None,
        mask: Array | None = None,
    ) -> None:
        shrink = min(math.sqrt(_MAX_PIXELS / (camera.width * camera.height)), 1.0)
        self._size = round(shrink * camera.width), round(shrink * camera.height)
        if mask is not None:
            mask = cv2.resize(mask.astype(np.uint8), self._size, interpolation=cv2.INTER_NEAREST)
        self.viewer = Viewer(model, camera.resized(*self._size), mask)
        self.settings, self.stance = settings or EdgeSettings(), stance
        self._level: Array | None
        self.pixel_size = 1 / shrink  # of a fit's pixels, in a frame's
        self._units_unchecked = True
        self.start_at()

    @cached_property
    def chains(self) -> Chains:
        """For a search with nothing given. A model of many edges has none."""
        return Chains(self.viewer.model)

    @property
    def is_lost(self) -> bool:
        """Whether it has no recent pose, so that the next frame may take a search of seconds."""
        return self._last is None or self._lost_frames >= _MAX_LOST_FRAMES

    def start_at(self, *model_from_camera: Array) -> None:
        """Forget the past. The camera is near one of those poses; or with none, anywhere."""
        self._given, self._level = list(model_from_camera), None
        self._last: _Last | None = None
        self._moved: Array | None = None  # since the last pose, by odometry
        self._probed: Array | None = None  # the last pose whose neighbours were tried
        self._is_smooth = False  # whether the last pose was where it was predicted
        self._lost_frames, self._searched_at, self._reason = 0, -math.inf, LossReason.NO_START

    def resume(self, frame: Frame, model_from_camera: Array) -> None:
        """Carry on from a frame whose pose is known already, with no search and no check."""
        self.start_at(model_from_camera)
        image = self.reduced(frame.image)
        fit = Search(self.viewer, image, self.settings).settle(model_from_camera)
        self._remember(Outcome(fit), frame.stamp, image)

    def track(
        self, frame: Frame, moved: Array | None = None, checkpoint: Callable[[], None] = lambda: None
    ) -> Outcome:
        """`moved` is the camera's pose in that of the frame before, by odometry.

        `checkpoint` is called often. It may raise an exception to end a search; then call `start_at`.
        Raises an error, once, if the first pose would be found with the model in other units.
        """
        image = self.reduced(frame.image)
        search = Search(self.viewer, image, self.settings, self._level, checkpoint)
        self._moved = None if moved is None or self._moved is None else self._moved @ moved
        if self._last is not None and not self.is_lost:
            outcome = self._follow(search, frame.stamp, image, self._last)
        else:
            outcome = self._start(search, frame.stamp)
        self._remember(outcome, frame.stamp, image)
        return outcome

    def reduced(self, image: Array) -> Array:
        """The image at the size to which the pixels of a fit refer."""
        fits = image.shape[::-1] == self._size
        return image if fits else cv2.resize(image, self._size, interpolation=cv2.INTER_AREA)

    def _follow(self, search: Search, stamp: float, image: Array, last: _Last) -> Outcome:
        """After a small move, M4 alone. After a large one, or if the fit has worsened, M3 before it."""
        prior, view = self._predict(last, stamp), last.fit.view
        followed, fit = self._carried(search, image, last, prior.pose)
        if fit.looseness > _FIRM_LOOSENESS and is_clear(fit) and self._is_new_view(fit):
            fit = search.probed(fit)
            self._probed = fit.model_from_camera
        surprise, move = fit.shift_from(prior.pose), fit.shift_from(view.model_from_camera)
        self._is_smooth = surprise < _SMOOTH_PX
        is_small = surprise < _SURPRISE_PX and move < _LARGE_MOVE_PX
        is_usual = fit.support > _USUAL_SUPPORT * last.fit.support
        if is_small and is_usual and fit.weakest_support > _USUAL_WEAKEST * last.fit.weakest_support:
            return self._steadied(search.judge([fit], fit), followed, move)
        rivals = search.around(prior, last.fit.polarities(len(self.viewer.model.ends)))
        was_unclear = not is_clear(last.fit)  # Then there are many fits, and only continuity can choose.
        is_steady = fit.shift_from(followed) < _SURPRISE_PX and (is_small or is_usual or was_unclear)
        favourite = fit if is_steady and (was_unclear or not self._lost_frames) else None
        outcome = search.judge([fit, *rivals], favourite)
        return self._steadied(outcome, followed, move) if outcome.fit is favourite else outcome

    def _carried(self, search: Search, image: Array, last: _Last, guess: Array) -> tuple[Array, Fit]:
        """Where the flow takes the last pose, and the fit there. Smooth motion can do without the flow."""
        if self._is_smooth and not self._lost_frames and is_clear(last.fit):
            fit = search.settle(guess)
            if fit.shift_from(guess) < _SMOOTH_PX and fit.support > _SMOOTH_SUPPORT * last.fit.support:
                return guess, fit
        # A rough fit's pose was steadied after its view was made.
        view = self.viewer.view(last.fit.model_from_camera) if is_rough(last.fit) else last.fit.view
        followed = flow.follow(view, last.image, image, self.viewer.camera, guess, search.axes)
        return followed, search.settle(followed)

    def _steadied(self, outcome: Outcome, followed: Array, move_px: float) -> Outcome:
        """A rough model has a fit every few pixels, and hopping from one to the next leads far astray.

        So such a fit corrects the flow only as fast as that may drift, against how far off its edges may be.
        """
        fit = outcome.accepted
        if fit is None or not is_rough(fit):
            return outcome
        off_px = fit.model_sigma * self.viewer.camera.focal / fit.view.depth
        gain = min(math.hypot(_FLOW_DRIFT * move_px, _LEAST_DRIFT_PX) / off_px, 1.0)
        pose = followed @ scale_motion(invert(followed) @ fit.model_from_camera, gain)
        return Outcome(replace(fit, model_from_camera=pose))

    def _is_new_view(self, fit: Fit) -> bool:
        return self._probed is None or fit.shift_from(self._probed) > _NEW_VIEW_PX

    def _start(self, search: Search, stamp: float) -> Outcome:
        """With no recent pose, a fit must also be better than any other in the whole site."""
        if 0 <= stamp - self._searched_at < _SEARCH_PERIOD_S and self._lost_frames >= _MAX_LOST_FRAMES:
            return Outcome(None, self._reason)
        if not (self.stance or self._given) and len(self.chains):
            last = self._last.fit.model_from_camera if self._last else None
            outcome = search.unaided(self.chains, last)
        elif self._last is not None:
            prior, was_unclear = self._predict(self._last, stamp), not is_clear(self._last.fit)
            is_reckoned = self._moved is not None and prior.metres < _TRUSTED_M
            outcome = search.anywhere(
                self.stance, [prior], is_reckoned or (was_unclear and not self.stance)
            )
        else:
            outcome = self._first_pose(search)
        if search.was_wide:  # That is too slow to do for every frame.
            self._searched_at = stamp
        return outcome

    def _first_pose(self, search: Search) -> Outcome:
        self._given = [pose if self._moved is None else pose @ self._moved for pose in self._given]
        self._moved, view = np.eye(4), self.viewer.view
        priors = [Prior(pose, _BLIND_REACH * view(pose).depth, _BLIND_REACH_RAD) for pose in self._given]
        outcome = search.anywhere(self.stance, priors, trusted=len(priors) == 1)
        if self._units_unchecked and outcome.reason not in (LossReason.NO_EDGES, LossReason.NO_START):
            self._units_unchecked = False
            if outcome.reason not in (None, LossReason.AMBIGUOUS):
                search.check_units(self.stance, self._given, outcome.fit)
        return outcome

    def _predict(self, last: _Last, stamp: float) -> Prior:
        pose, depth = last.fit.model_from_camera, last.fit.view.depth
        if self._moved is not None:
            distance, turn = norm(self._moved[:3, 3]), norm(vector_from_rotation(self._moved[:3, :3]))
            metres = _ODOMETRY_ERROR * float(distance + turn * _LEVER_M) + _LEAST_REACH * depth
            return Prior(pose @ self._moved, metres, _ODOMETRY_ERROR * float(turn) + _LEAST_REACH_RAD)
        if last.step is not None and not self._lost_frames:
            pose = pose @ scale_motion(last.step[1], min(max((stamp - last.stamp) / last.step[0], 0), 2))
        return Prior(pose, _BLIND_REACH * depth, _BLIND_REACH_RAD)

    def _remember(self, outcome: Outcome, stamp: float, image: Array) -> None:
        fit, last = outcome.accepted, self._last
        if fit is None:
            self._lost_frames, self._reason = self._lost_frames + 1, outcome.reason or self._reason
            return
        self._last = _Last(stamp, image, fit, None)
        if last is not None and stamp > last.stamp and not self._lost_frames:
            motion = invert(last.fit.model_from_camera) @ fit.model_from_camera
            self._last = replace(self._last, step=(stamp - last.stamp, motion))
        self._moved, self._lost_frames = np.eye(4), 0
        if self.settings.planar and self._level is None:
            self._level = fit.model_from_camera
