"""Localization against a taught route (Royer et al. 2007, sections 3 and 4)."""

import math

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert, shift_covariance, yaw_of
from mono_nav.localization.coasting import Coasting
from mono_nav.localization.extrapolation import ConstantVelocity
from mono_nav.localization.lens_belief import LensBelief
from mono_nav.localization.recognition import PlaceIndex
from mono_nav.localization.registration import Prediction, Registrar, Registration
from mono_nav.localization.result import Fix, LossReason, Lost
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.route.path import Deviation
from mono_nav.route.route import Route
from mono_nav.vision.features import FeatureDetector, Features
from mono_nav.vision.frame import Frame

_DEFAULTS = LocalizerSettings()
_SAME_RESOLUTION = 1.25  # Frames whose focal length is off the route's by more are resampled.
_MAX_ENLARGEMENT = 2.0
_FIRST_FIX_MARGIN = 1.5  # With no prior, the least share of inliers is this much higher.
# Margins between two places' support: to search the route while tracking, to give up the tracked
# place, and to choose one with no prior. Identical houses differ only by what stands between them.
_SUDDEN_DROP, _CLEAR_LEAD, _SURE_LEAD = 3.0, 2.0, 4.0
_SHARE_NOISE = 0.03  # from one key frame's landmarks to the next one's
_SAME_POSE = 0.3  # metres: poses nearer than this are one answer
_MARGINAL = 1.3  # times the fewest inliers: odometry, while it lasts, is worth more than such a fix
_HINT_REACH_M = 3.0
_HINT_SEARCHES = 20  # after which a hint is forgotten
_WRONG_LENS_SIGMAS = 5.0
_SUSPICION_FRAMES, _MAX_SUSPICION_FRAMES = 4, 20
_PATH_REACH_M = (
    2.0  # beyond the distance to the key frame, in which the nearest point of the path is sought
)


class RouteTracker:
    """Gives each frame of a camera a pose on a route, or the reason why it has none."""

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
        self._coasting = Coasting(self._camera_from_base, settings.max_coast)
        self.reset()

    @property
    def landmarks(self) -> Array:
        """The route's rows (n,) of the last fix's inliers."""
        return self._last.landmarks if self._last else np.zeros(0, int)

    def reset(self) -> None:
        """Forget the past: the next frame is placed as a lone photograph."""
        self._motion, self._registrar.lens = ConstantVelocity(), LensBelief()
        self._last: Registration | None = None
        self._coasting.forget()
        self._hint, self._hint_searches = np.eye(4), 0

    def hint(self, map_from_base: Array) -> None:
        """Search afresh, and favour this place among look-alikes. The image must still bear it out."""
        self.reset()
        self._hint, self._hint_searches = map_from_base @ invert(self._camera_from_base), _HINT_SEARCHES

    def add_odometry(
        self, stamp: float, odom_from_base: Array, twist_covariance: Array | None = None
    ) -> None:
        """Take a pose of the base in metres, in any fixed frame. It is optional."""
        if self._route.scaled:
            self._coasting.odometry.add(stamp, odom_from_base, twist_covariance)

    def track(self, frame: Frame) -> Fix | Lost:
        """A fix; or why there is none, with a predicted pose if odometry may still carry the last."""
        found, continuous = self._register(frame)
        result = (
            found if isinstance(found, LossReason) else self._trusted(frame.stamp, found, continuous)
        )
        return (
            result
            if isinstance(result, Fix)
            else Lost(frame.stamp, result, self._coasting.pose(frame.stamp))
        )

    def _trusted(self, stamp: float, found: Registration, continuous: bool) -> Fix | LossReason:
        if self._lens_is_suspect(found):
            return LossReason.WRONG_LENS
        own = found.fit.map_from_camera, found.covariance
        if math.sqrt(own[1][:3, :3].trace()) > self._settings.max_position_sigma:
            return LossReason.UNCERTAIN
        if len(found.landmarks) < _MARGINAL * self._settings.min_inliers and self._coasting.pose(stamp):
            return LossReason.UNCERTAIN
        weighed = self._coasting.weighed(stamp, *own) if found.is_weak else own
        if weighed is None:
            return LossReason.UNCERTAIN
        self._last, fix = found, self._fix(stamp, found, *weighed)
        self._motion.update(stamp, fix.map_from_camera, continuous)
        self._registrar.lens.learn(found.free_fit)
        self._coasting.take(fix, own[1] if found.is_weak else None)
        return fix

    def _register(self, frame: Frame) -> tuple[Registration | LossReason, bool]:
        """Track from the predicted pose; failing that, or in doubt, search the whole route.

        Also returns whether the answer is the tracked one.
        """
        image = self._detector.smoothed(frame.image)
        predicted = self._coasting.prediction(frame.stamp) or self._motion.predict(frame.stamp)
        tracked = self._follow(image, predicted)
        if tracked and not self._in_doubt(tracked):
            return tracked, True
        features = self._detector.detect_smoothed(image)
        if len(features.pixels) < self._settings.min_inliers:
            return LossReason.NO_TEXTURE, False
        tracked = tracked or self._track(features, predicted)
        found = tracked if tracked and not self._in_doubt(tracked) else self._search(features, tracked)
        return found, found is tracked

    def _follow(self, image: Array, predicted: Prediction | None) -> Registration | None:
        """The short way, for when all goes well: a good prediction, and most landmarks there."""
        if predicted is None or self._last is None or not self._last.is_ample:
            return None
        pose = self._registrar.search(image, predicted, self._last.key_frame)
        found = None if pose is None else self._verified(image, pose, self._last.key_frame, 1.0)
        return found if found and found.is_ample else None

    def _track(self, features: Features, predicted: Prediction | None) -> Registration | None:
        if predicted is None or self._last is None:
            return None
        pose = self._registrar.match(features, predicted, self._last.key_frame)
        if pose is None:
            return None
        return self._verified(features.image, pose, self._last.key_frame, 1.0, predicted.map_from_camera)

    def _in_doubt(self, tracked: Registration) -> bool:
        return self._last is not None and _is_weaker(tracked, self._last, _SUDDEN_DROP)

    def _search(self, features: Features, tracked: Registration | None) -> Registration | LossReason:
        """The one place that clearly fits best. A tracked pose stands unless another clearly beats it."""
        tried = (
            self._verified(features.image, *rough, _FIRST_FIX_MARGIN)
            for rough in self._places.candidates(features)
        )
        places = sorted(filter(None, tried), key=lambda place: -place.share)
        tracked = tracked or self._at_hint(features)
        if tracked and (
            not places or _agree(tracked, places[0]) or not _is_weaker(tracked, places[0], _CLEAR_LEAD)
        ):
            return tracked
        if not places:
            return LossReason.NOT_RECOGNISED
        best = places[0]
        if any(not (_is_weaker(rival, best, _SURE_LEAD) or _agree(rival, best)) for rival in places):
            return LossReason.AMBIGUOUS
        return best

    def _at_hint(self, features: Features) -> Registration | None:
        if self._last is not None or not self._hint_searches:
            return None
        self._hint_searches -= 1
        keys = self._route.key_poses
        apart = np.linalg.norm(keys[:, :2, 3] - self._hint[:2, 3], axis=1)
        near = int(np.argmin(apart - _HINT_REACH_M * keys[:, :3, 2] @ self._hint[:3, 2]))
        pose = self._places.pose_near(near, self._places.describe(features), features.pixels)
        found = None if pose is None else self._verified(features.image, pose, near, _FIRST_FIX_MARGIN)
        if (
            found is None
            or math.dist(found.fit.map_from_camera[:2, 3], self._hint[:2, 3]) > _HINT_REACH_M
        ):
            return None
        return found

    def _lens_is_suspect(self, found: Registration) -> bool:
        """Suspicion lingers: under a wrong lens, one part of a frame can fit a wrong pose on its own."""
        if np.abs(found.free_fit.nuisances).max() > _WRONG_LENS_SIGMAS:
            self._suspicion = min(self._suspicion + _SUSPICION_FRAMES, _MAX_SUSPICION_FRAMES)
        else:
            self._suspicion = max(self._suspicion - 1, 0)
        return self._suspicion > 0

    def _verified(
        self, image: Array, pose: Array, near: int, margin: float, predicted: Array | None = None
    ) -> Registration | None:
        found = self._registrar.refine(image, pose, near, predicted)
        if found is None or len(found.landmarks) < self._settings.min_inliers:
            return None
        return found if found.share >= margin * self._settings.min_inlier_share else None

    def _fix(self, stamp: float, found: Registration, map_from_camera: Array, covariance: Array) -> Fix:
        map_from_base = map_from_camera @ self._camera_from_base
        deviation = self._deviation(map_from_base, found.key_frame)
        geography = self._route.geography
        return Fix(
            stamp,
            map_from_camera,
            covariance,
            map_from_base,
            shift_covariance(covariance, map_from_base[:3, 3] - map_from_camera[:3, 3]),
            *deviation,
            self._detector.to_given(found.pixels),
            geography.place_of(map_from_camera[:3, 3], covariance, found.key_frame)
            if geography
            else None,
        )

    def _deviation(self, map_from_base: Array, key_frame: int) -> Deviation:
        """From the stretch of path beside the key frame, which on a loop may be across the seam."""
        path, (frame, _, near) = self._route.path, self._route.key_frames[key_frame]
        pose = map_from_base[0, 3], map_from_base[1, 3], float(yaw_of(map_from_base))
        reach = _PATH_REACH_M + 2 * math.dist(
            map_from_base[:3, 3], self._route.trajectory.positions[frame]
        )
        deviation = path.deviation(*pose, near, reach)
        if not 0 <= deviation.s <= path.length and path.is_closed:
            return path.deviation(*pose, deviation.s % path.length, reach)
        return deviation


def _is_weaker(one: Registration, other: Registration, margin: float) -> bool:
    """By that many standard deviations of a difference in the share of landmarks found."""
    variance = sum(r.share**2 * (1 - r.share) / len(r.landmarks) for r in (one, other))
    return other.share - one.share > margin * math.sqrt(variance + _SHARE_NOISE**2)


def _agree(one: Registration, other: Registration) -> bool:
    return math.dist(one.fit.map_from_camera[:3, 3], other.fit.map_from_camera[:3, 3]) < _SAME_POSE
