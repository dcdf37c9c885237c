"""Following one camera along a taught route (Royer et al. 2007, sections 3 and 4)."""

import math
from concurrent.futures import wait
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert
from mono_nav.localization.camera_belief import CameraBelief
from mono_nav.localization.carrying import Carrier, Estimate, Placed, fused
from mono_nav.localization.coasting import Coasting, prediction_of
from mono_nav.localization.evidence import ALONE, PLAIN, SURE, outdoes
from mono_nav.localization.extrapolation import ConstantVelocity, Prediction
from mono_nav.localization.finder import Finder, among, chosen, strongest
from mono_nav.localization.fitting import Registration
from mono_nav.localization.result import Fix, LossReason, Lost, Predicted, fix_on
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.localization.view import View
from mono_nav.route.route import Route
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.frame import Frame
from mono_nav.vision.stamps import Pace

_DEFAULTS = LocalizerSettings()
_SAME_RESOLUTION = 1.25  # Frames whose focal length is off the route's by more are resampled.
_MAX_ENLARGEMENT = 2.0
_MEMORY_S = 1.0  # without a fix, after which the vehicle may be anywhere
_DESCRIBED_SPACING = 0.04  # of the scene's depth, or radians of turn, between the network's frames
_DESCRIBED_FRAMES = 10  # the same, at a standstill
_USUAL_DEPTH_M = 10.0  # of a scene, which stands in for the metre on a route that has none
_HINT_REACH = 0.5  # of the scene's depth
_HINT_SEARCHES = 20  # after which a hint is forgotten
_WRONG_LENS, _WRONG_LENS_BY_KEYPOINTS = 0.05, 0.08  # Key points are the coarser witness.
_SUSPICION_FRAMES, _MAX_SUSPICION_FRAMES = 4, 20


class _Answer(NamedTuple):
    """The matches of a frame, and its pose from those and from the frames before."""

    found: Registration
    estimate: Estimate

    @classmethod
    def of(cls, found: Registration, carried: "_Answer | None" = None) -> "_Answer":
        own = Estimate(found.pose, found.covariance)
        return cls(found, fused(carried.estimate, own) if carried else own)


class RouteTracker:
    """The state behind `Localizer`, for frames of one calibration and size."""

    def __init__(
        self,
        route: Route,
        camera: Camera,
        base_from_camera: Array | None = None,
        mask: Array | None = None,
        settings: LocalizerSettings = _DEFAULTS,
    ) -> None:
        self._route, self._settings, self._shape = route, settings, (camera.height, camera.width)
        ratio = route.focal / camera.focal
        scale = 1.0 if 1 / _SAME_RESOLUTION < ratio < _SAME_RESOLUTION else min(ratio, _MAX_ENLARGEMENT)
        self.detector = FeatureDetector(route.camera_for(camera), settings.corners, scale, mask)
        self.finder = Finder(route, self.detector, settings)
        self._camera_from_base = invert(route.mount_for(base_from_camera))
        if not route.scaled:
            self._camera_from_base[:3, 3] = 0
        self._pace, self._time, self._suspicion = Pace(), 0.0, 0
        self.coasting = Coasting(self._camera_from_base, settings.max_coast if route.scaled else 0.0)
        self.reset()

    def warm_up(self) -> None:
        """Have the network made ready for frames of this size."""
        if self.finder.looks:
            self.finder.view(np.zeros(self._shape, np.uint8)).describing.result()

    def reset(self) -> None:
        """Forget the past."""
        self._belief = self.finder.registrar.fitter.belief = CameraBelief(self.detector.camera)
        self.last: Registration | None = None  # the matches of the last fix
        self._forget_motion()
        self._described, self._undescribed = np.eye(4), _DESCRIBED_FRAMES
        self._ambiguous_at = -math.inf
        self.coasting.forget()
        self._hint, self._hint_searches = np.eye(4), 0

    def _forget_motion(self) -> None:
        self._motion: ConstantVelocity | None = None
        self._carrier: Carrier | None = None
        self._waiting: tuple[View, _Answer] | None = None  # a carried frame that the network still has

    def hint(self, map_from_base: Array) -> None:
        """Search afresh, and favour this place among look-alikes."""
        self.reset()
        self._hint, self._hint_searches = map_from_base @ invert(self._camera_from_base), _HINT_SEARCHES

    def track(self, frame: Frame) -> Fix | Lost:
        """Follow on from the last fix; failing that, or if the view fits much worse, search the route."""
        view, coasted = self.finder.view(frame.image), self.coasting.carried(frame.stamp)
        predicted = self._predict(frame.stamp, coasted)
        followed = self._follow(view, predicted) if predicted else None
        steady = followed if followed and not self._fits_worse(followed.found) else None
        answer = steady or self._search(view, followed)
        if isinstance(answer, LossReason):
            return Lost(frame.stamp, answer, coasted)
        fix = self._trusted(frame.stamp, answer, coasted)
        if isinstance(fix, LossReason):
            if fix is LossReason.UNCERTAIN and not answer.found.is_borrowed:
                self._disown_past()
            return Lost(frame.stamp, fix, coasted)
        self._remember(view, answer, predicted if answer is followed else None)
        return fix

    def _predict(self, stamp: float, coasted: Predicted | None) -> Prediction | None:
        seconds, jumped = self._pace.advance(stamp)
        self._time += seconds
        if self._motion and (jumped or self._time - self._motion.time > _MEMORY_S):
            self._motion = None
        if coasted:
            return prediction_of(coasted)
        return self._motion.predict(self._time) if self._motion else None

    def _follow(self, view: View, predicted: Prediction) -> _Answer | None:
        """By taught patches where they hold; else by borrowed ones; else by key points nearby."""
        assert self.last
        finder, near, held = self.finder, self.last.key_frame, self.finder.holds(self.last)
        found = finder.by_patches_near(view, predicted, near) if held else None
        if found and finder.holds(found):
            return _Answer.of(found)
        if carried := self._carry(view, predicted):
            return self._borne_out(view, carried)
        if not held:
            found = finder.by_patches_near(view, predicted, near)
        if found and finder.holds(found):
            return _Answer.of(found)
        places = [*finder.by_looks(view, predicted.map_from_camera, near), *filter(None, [found])]
        admitted = [p for p in places if predicted.admits(p.pose, p.covariance, p.depth)]
        best = chosen(places, strongest(admitted))
        if isinstance(best, LossReason):
            return None
        return self._among(view, best, [place for place in admitted if place is not best])

    def _among(self, view: View, best: Registration, rivals: list[Registration]) -> _Answer:
        """A pose that no earlier frame has carried, as unsure as its rivals and its neighbours leave it."""
        rivals = [*rivals, *self.finder.beside(view, best)]
        return _Answer(best, Estimate(best.pose, among(rivals, best)))

    def _borne_out(self, view: View, carried: _Answer) -> _Answer:
        """A carried pose, with whatever the route can add: its last few patches, and key points when due."""
        finder = self.finder
        found = finder.remnants(view, carried.found)
        if finder.looks and not finder.holds(found) and self._is_described(view, carried):
            found = finder.by_looks_at(view, carried.found, found)
        return _Answer.of(found, None if finder.holds(found) else carried) if found else carried

    def _carry(self, view: View, predicted: Prediction) -> _Answer | None:
        """From the last frame that the route bore out, perhaps one that the network has just finished."""
        if self._waiting and self._waiting[0].describing.done():
            (older, carried), self._waiting = self._waiting, None
            if found := self.finder.by_looks_at(older, carried.found, None):
                self._lend(older, _Answer.of(found, carried))
        followed = self._carrier and self._carrier.follow(view, predicted)
        return _Answer(*followed) if followed and followed[0].surprise > SURE else None

    def _is_described(self, view: View, carried: _Answer) -> bool:
        """Give the network this frame if one is due. Returns whether its answer came in time."""
        change = carried.found.pose - self._described
        moved = max(math.hypot(*change[:3, 3]) / carried.found.depth, math.hypot(*change[:3, 2]))
        self._undescribed += 1
        lent = (carried.estimate.covariance - carried.found.covariance)[:3, :3].trace()
        doubled = carried.found.position_sigma**2 > lent  # the variance, by carrying
        is_due = doubled or moved > _DESCRIBED_SPACING or self._undescribed >= _DESCRIBED_FRAMES
        if self._waiting or not is_due:
            return False
        self._described, self._undescribed = carried.found.pose, 0
        if wait([view.describing], self._settings.max_network_wait).not_done:
            self._waiting = view, carried
        return not self._waiting

    def _fits_worse(self, found: Registration) -> bool:
        return self._carrier is not None and outdoes(self._carrier.latest.found.evidence, found.evidence)

    def _search(self, view: View, followed: _Answer | None) -> _Answer | LossReason:
        if len(view.features.pixels) < self._settings.min_inliers:
            return followed or LossReason.NO_TEXTURE
        # Among look-alikes, a search that is repeated often enough will at last miss every rival.
        least = PLAIN if self._time - self._ambiguous_at <= _MEMORY_S else ALONE
        places = self.finder.anywhere(view)
        found = chosen(places, followed.found if followed else self._at_hint(view), least)
        if len(places) > 1 and isinstance(found, LossReason):
            self._ambiguous_at = self._time
        if isinstance(found, LossReason):
            return found
        return followed if followed and found is followed.found else self._among(view, found, [])

    def _at_hint(self, view: View) -> Registration | None:
        keys, finder = self._route.key_poses, self.finder
        facing = np.flatnonzero(keys[:, :3, 2] @ self._hint[:3, 2] > 0)
        if self.last or not self._hint_searches or not len(facing):
            return None
        self._hint_searches -= 1
        near = int(facing[np.linalg.norm(keys[facing, :2, 3] - self._hint[:2, 3], axis=1).argmin()])
        found = finder.by_patches_near(view, Prediction(keys[near], np.zeros(3), 0), near)
        found = found or strongest(finder.by_looks(view, keys[near], near))
        apart = math.dist(found.pose[:2, 3], self._hint[:2, 3]) / found.depth if found else math.inf
        return found if apart < _HINT_REACH else None

    def _trusted(self, stamp: float, answer: _Answer, coasted: Predicted | None) -> Fix | LossReason:
        """The fix, if the calibration holds, the matches fix every direction, and the odometry agrees."""
        found, estimate = answer
        if self._lens_is_suspect(found):
            return LossReason.WRONG_LENS
        metre = 1.0 if self._route.scaled else max(found.depth / _USUAL_DEPTH_M, 1.0)
        if not estimate.covariance[:3, :3].trace() <= (metre * self._settings.max_position_sigma) ** 2:
            return LossReason.UNCERTAIN
        witness = None if not coasted or self.finder.holds(found) else coasted
        weighed = self.coasting.weighed(witness, *estimate) if witness else estimate
        if weighed is None:
            return LossReason.UNCERTAIN
        pixels = self.detector.to_given(found.pixels)
        fix = fix_on(self._route, found.key_frame, stamp, *weighed, self._camera_from_base, pixels)
        self.coasting.take(fix, estimate.covariance, witness)
        return fix

    def _disown_past(self) -> None:
        """The route does not bear the last poses out. Where they were carried, one of two look-alikes won."""
        if self._carrier and self.last and not self.finder.holds(self.last):
            self._ambiguous_at = self._time
        self._forget_motion()

    def _lens_is_suspect(self, found: Registration) -> bool:
        """Suspicion lingers, as one part of a frame can fit a wrong lens on its own. So does credit."""
        most = _WRONG_LENS if found.is_by_patches else _WRONG_LENS_BY_KEYPOINTS
        if not found.is_borrowed and self._belief.lens_error(found.fit) > most:
            self._suspicion = min(self._suspicion + _SUSPICION_FRAMES, _MAX_SUSPICION_FRAMES)
        else:
            self._suspicion = max(self._suspicion - 1, -_MAX_SUSPICION_FRAMES)
        return self._suspicion > 0

    def _remember(self, view: View, answer: _Answer, predicted: Prediction | None) -> None:
        """`predicted` is None for a fix that does not follow from the last."""
        self.last, pose = answer.found, answer.estimate.pose
        if predicted and self._motion:
            self._motion.update(self._time, pose, predicted)
        else:
            self._motion = ConstantVelocity(self._time, pose, answer.found.depth)
        if not predicted:
            self._carrier = None
        if not predicted or self.finder.holds(answer.found):
            self._waiting = None
        if not answer.found.is_borrowed:
            self._belief.learn(answer.found.fit)
            self._lend(view, answer)

    def _lend(self, view: View, answer: _Answer) -> None:
        earlier = self._carrier.latest if self._carrier else None
        placed = Placed(view.image, answer.estimate, answer.found)
        self._carrier = Carrier(self.finder.registrar, placed, earlier)
