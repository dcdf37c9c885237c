"""Following one camera along a taught route (Royer et al. 2007, sections 3 and 4)."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert
from mono_nav.localization.camera_belief import CameraBelief
from mono_nav.localization.coasting import Coasting, prediction_of
from mono_nav.localization.evidence import SURE, outdoes
from mono_nav.localization.extrapolation import ConstantVelocity, Prediction
from mono_nav.localization.fitting import Registration
from mono_nav.localization.recognition import PlaceIndex
from mono_nav.localization.registration import SCANNED_LANDMARKS, Registrar
from mono_nav.localization.result import Fix, LossReason, Lost, Predicted, fix_on
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.route.route import Route
from mono_nav.vision.features import FeatureDetector, Features
from mono_nav.vision.frame import Frame

_DEFAULTS = LocalizerSettings()
_SAME_RESOLUTION = 1.25  # Frames whose focal length is off the route's by more are resampled.
_MAX_ENLARGEMENT = 2.0
_MEMORY_S = 1.0  # without a fix, after which the vehicle may be anywhere
_SAME_POSE = 0.03  # of the scene's depth: poses nearer than this are one answer
_SHARP_PX = 1.0  # A pose whose uncertainty moves the scene by less needs no other witness.
_HINT_REACH = 0.3  # of the scene's depth
_HINT_SEARCHES = 20  # after which a hint is forgotten
_SUSPICION_FRAMES, _MAX_SUSPICION_FRAMES = 4, 20


class View:
    """One frame. What is costly to find in it is found when it is first needed."""

    def __init__(self, image: Array, detector: FeatureDetector) -> None:
        self.image, self._detector = detector.smoothed(image), detector

    @cached_property
    def features(self) -> Features:
        """Its corners."""
        return self._detector.detect_smoothed(self.image)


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
        self._route, self._settings = route, settings
        ratio = route.focal / camera.focal
        scale = 1.0 if 1 / _SAME_RESOLUTION < ratio < _SAME_RESOLUTION else min(ratio, _MAX_ENLARGEMENT)
        self._detector = FeatureDetector(route.camera_for(camera), settings.corners, scale, mask)
        self._registrar = Registrar(route, self._detector, settings.landmarks)
        self._places = PlaceIndex(route, self._detector.camera)
        self._camera_from_base = invert(route.mount_for(base_from_camera))
        if not route.scaled:
            self._camera_from_base[:3, 3] = 0
        self._suspicion = 0
        self.coasting = Coasting(self._camera_from_base, settings.max_coast if route.scaled else 0.0)
        self.reset()

    def reset(self) -> None:
        """Forget the past."""
        self._registrar.fitter.belief = CameraBelief(self._detector.camera)
        self.last: Registration | None = None
        self._motion: ConstantVelocity | None = None
        self.coasting.forget()
        self._hint, self._hint_searches = np.eye(4), 0

    def hint(self, map_from_base: Array) -> None:
        """Search afresh, and favour this place among look-alikes."""
        self.reset()
        self._hint, self._hint_searches = map_from_base @ invert(self._camera_from_base), _HINT_SEARCHES

    def track(self, frame: Frame) -> Fix | Lost:
        """Follow on from the last fix; failing that, or if the view fits much worse, search the route."""
        view, time = View(frame.image, self._detector), frame.stamp
        carried = self.coasting.carried(frame.stamp)
        recent = self._motion if self._motion and 0 < time - self._motion.time <= _MEMORY_S else None
        predicted = prediction_of(carried) if carried else recent and recent.predict(time)
        followed = self._follow(view, predicted, self.last) if predicted and self.last else None
        steady = followed and self.last and not outdoes(self.last.evidence, followed.evidence)
        found = followed if followed and steady else self._search(view, followed)
        if isinstance(found, LossReason):
            return Lost(frame.stamp, found, carried)
        fix = self._trusted(frame.stamp, found, carried)
        if isinstance(fix, LossReason):
            return Lost(frame.stamp, fix, carried)
        if recent and predicted and found is followed:
            recent.update(time, fix.map_from_camera, predicted)
        else:
            self._motion = ConstantVelocity(time, fix.map_from_camera, found.depth)
        return fix

    def _follow(self, view: View, predicted: Prediction, last: Registration) -> Registration | None:
        """The first rough pose that leads to a sharp one; or else the one with the most evidence."""
        weak = []
        for rough in self._rough_poses(view, predicted, last.key_frame):
            if rough is not None and (found := self._verified(view, rough, last.key_frame)):
                if self._is_sharp(found) and not outdoes(last.evidence, found.evidence):
                    return found
                weak.append(found)
        return max(weak, key=lambda found: found.surprise, default=None)

    def _rough_poses(self, view: View, predicted: Prediction, near: int) -> Iterator[Array | None]:
        """Each way costs more than the one before, and needs less of the prediction."""
        registrar, pose = self._registrar, predicted.map_from_camera
        near, few = registrar.surroundings.expect(pose, near, SCANNED_LANDMARKS)
        yield registrar.scan(view.image, predicted, few)
        yield registrar.match(view.features, predicted, near)
        yield pose  # Where little is left of the route, its few corners are crowded out by new ones.
        yield self._places.pose_near(near, self._places.describe(view.features), view.features.pixels)

    def _search(self, view: View, followed: Registration | None) -> Registration | LossReason:
        """The one place that outdoes every other. A followed pose stands unless it is itself outdone."""
        if len(view.features.pixels) < self._settings.min_inliers:
            return followed or LossReason.NO_TEXTURE
        tried = (self._verified(view, *rough) for rough in self._places.candidates(view.features))
        places = sorted(filter(None, tried), key=lambda place: -place.share)
        favoured = followed or self._at_hint(view)
        if favoured and not (places and outdoes(places[0].evidence, favoured.evidence)):
            return favoured
        if not places:
            return LossReason.NOT_RECOGNISED
        best = places[0]
        rivals = (place for place in places if not _agree(place, best))
        return best if all(outdoes(best.evidence, r.evidence) for r in rivals) else LossReason.AMBIGUOUS

    def _at_hint(self, view: View) -> Registration | None:
        if self.last is not None or not self._hint_searches:
            return None
        self._hint_searches -= 1
        keys, features = self._route.key_poses, view.features
        facing = np.flatnonzero(keys[:, :3, 2] @ self._hint[:3, 2] > 0)
        if not len(facing):
            return None
        near = int(facing[np.linalg.norm(keys[facing, :2, 3] - self._hint[:2, 3], axis=1).argmin()])
        pose = self._places.pose_near(near, self._places.describe(features), features.pixels)
        found = None if pose is None else self._verified(view, pose, near)
        apart = math.dist(found.pose[:2, 3], self._hint[:2, 3]) / found.depth if found else math.inf
        return found if apart < _HINT_REACH else None

    def _verified(self, view: View, rough: Array, near: int) -> Registration | None:
        found, settings = self._registrar.refine(view.image, rough, near), self._settings
        if found is None or found.surprise < SURE:
            return None
        enough = len(found.pixels) >= settings.min_inliers and found.share >= settings.min_inlier_share
        return found if enough else None

    def _is_sharp(self, found: Registration) -> bool:
        sigma = math.sqrt(found.covariance[:3, :3].trace())
        return self._detector.camera.focal * sigma < _SHARP_PX * found.depth

    def _trusted(self, stamp: float, found: Registration, carried: Predicted | None) -> Fix | LossReason:
        """The fix, if the calibration holds, and the matches fix every direction."""
        if self._lens_is_suspect(found):
            return LossReason.WRONG_LENS
        if not found.covariance[:3, :3].trace() <= self._settings.max_position_sigma**2:
            return LossReason.UNCERTAIN
        own, witness = (
            (found.pose, found.covariance),
            None if not carried or self._is_sharp(found) else carried,
        )
        weighed = self.coasting.weighed(witness, *own) if witness else own
        if weighed is None:
            return LossReason.UNCERTAIN
        pixels = self._detector.to_given(found.pixels)
        fix = fix_on(self._route, found.key_frame, stamp, *weighed, self._camera_from_base, pixels)
        self.last = found
        self._registrar.fitter.belief.learn(found.fit)
        self.coasting.take(fix, found.covariance, witness)
        return fix

    def _lens_is_suspect(self, found: Registration) -> bool:
        """Suspicion lingers: under a wrong lens, one part of a frame can fit a wrong pose on its own."""
        if self._registrar.fitter.belief.is_wrong_lens(found.fit):
            self._suspicion = min(self._suspicion + _SUSPICION_FRAMES, _MAX_SUSPICION_FRAMES)
        else:
            self._suspicion = max(self._suspicion - 1, 0)
        return self._suspicion > 0


def _agree(one: Registration, other: Registration) -> bool:
    return math.dist(one.pose[:3, 3], other.pose[:3, 3]) < _SAME_POSE * other.depth
