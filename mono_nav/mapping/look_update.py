"""What a later pass does to a route's looks: it adds its own if none fits, and the least useful gives way."""

import math
from dataclasses import replace

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.localization.finder import Finder
from mono_nav.localization.fitting import KEYPOINTS, Registration
from mono_nav.mapping.looks import Picture, look_of
from mono_nav.route.look import Look
from mono_nav.route.route import Route
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.frame import Frame
from mono_nav.vision.keypoints import KeypointDetector
from mono_nav.vision.learned.feature_map import Keypoints

MOST_LOOKS = 3  # of any one stretch
_SPACING = 0.1  # of the scene's depth, or radians of turn, between pictures
_FITS = 0.25  # the share of its key points that a look must find, to need no other beside it
_MOST_MISFITS = 0.25  # of the pictures
_BESIDE = 2  # key frames either way, for which a picture speaks


class LookUpdate:
    """Watches the placed frames of one pass, and tries every look on some of them."""

    def __init__(self, route: Route, camera: Camera, detector: FeatureDetector, finder: Finder) -> None:
        self._route, self._camera, self._detector, self._finder = route, camera, detector, finder
        self._keypoints = KeypointDetector(detector)
        self._pictures: list[Picture] = []
        self._shares: list[Array] = []  # for each picture, what each look found of it
        self._passed_over: tuple[Frame, Array, Registration] | None = None

    @property
    def has_moved(self) -> bool:
        """Whether its pictures were taken from several places."""
        return len(self._pictures) > 2

    def take(self, frame: Frame, map_from_camera: Array, found: Registration) -> None:
        """The next frame that is well localized."""
        self._passed_over = frame, map_from_camera, found
        change = (
            map_from_camera - self._pictures[-1].map_from_camera
            if self._pictures
            else np.full((4, 4), np.inf)
        )
        if max(math.hypot(*change[:3, 3]) / found.depth, math.hypot(*change[:3, 2])) > _SPACING:
            self._keep()

    def looks(self, same_light: bool) -> tuple[Look, ...]:
        """Those of the route's next revision. In the `same_light`, a new look succeeds the likest old one."""
        self._keep()
        if not self._pictures:
            return self._route.looks
        shares, at = np.array(self._shares), np.array([picture.key_frame for picture in self._pictures])
        best = (
            np.where(shares.any(axis=1), shares.argmax(axis=1), -1)
            if shares.size
            else np.full(len(at), -1)
        )
        looks = [_judged(look, at, at[best == index]) for index, look in enumerate(self._route.looks)]
        if np.mean(shares.max(axis=1, initial=0) < _FITS) <= _MOST_MISFITS:
            return tuple(looks)
        next_revision = replace(self._route, revision=self._route.revision + 1)
        new = look_of(next_revision, self._pictures, self._camera)
        if new is not None and same_light and shares.any():
            likest = int(shares.sum(axis=0).argmax())
            looks[likest] = looks[likest].only(~_beside(looks[likest], new.shots["key_frame"]))
        return tuple(looks) if new is None else (*with_room_for(new, looks), new)

    def _keep(self) -> None:
        if self._passed_over and self._keypoints.learned:
            frame, pose, found = self._passed_over
            view = self._finder.view(frame.image)
            pixels, descriptors = self._keypoints.detect(view.image)
            own = Keypoints(self._detector.to_given(pixels), descriptors.astype(np.float16))
            self._pictures.append(Picture(pose, found.key_frame, own))
            tried = self._finder.in_each_look(view, found.pose, found.key_frame)
            self._shares.append(np.array([t.evidence[KEYPOINTS].share if t else 0.0 for t in tried]))
        self._passed_over = None


def _beside(look: Look, key_frames: Array) -> Array:
    """Which of a look's shots are at these key frames, or between neighbouring ones."""
    reach = max(_BESIDE, np.median(np.abs(np.diff(key_frames)))) if len(key_frames) > 1 else _BESIDE
    beside: Array = (np.abs(look.shots["key_frame"][:, None] - key_frames) <= reach).any(axis=1)
    return beside


def _judged(look: Look, passed: Array, helped: Array) -> Look:
    """With one more miss for each shot that was passed, and none for those where the look fitted best."""
    shots = look.shots.copy()
    missed = _beside(look, passed) & (shots["misses"] < np.iinfo(np.uint8).max)
    shots["misses"] = np.where(_beside(look, helped), 0, shots["misses"] + missed)
    return replace(look, shots=shots)


def with_room_for(new: Look, looks: list[Look]) -> list[Look]:
    """Where the stretch already has its fill, the look that has not helped for longest loses its shots."""
    overlaps = {
        k: own for k, look in enumerate(looks) if (own := _beside(look, new.shots["key_frame"])).any()
    }
    idlest = sorted(overlaps, key=lambda k: -looks[k].shots["misses"][overlaps[k]].mean())
    dropped = idlest[: max(len(idlest) + 1 - MOST_LOOKS, 0)]
    kept = (look.only(~overlaps[k]) if k in dropped else look for k, look in enumerate(looks))
    return [look for look in kept if len(look.shots)]
