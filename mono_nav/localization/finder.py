"""Finding one frame on a route, by both kinds of evidence: near a guess, or anywhere."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.pose import difference
from mono_nav.geometry.reprojection import apply_step
from mono_nav.localization.evidence import ALONE, PLAIN, SURE, lead, outdoes
from mono_nav.localization.extrapolation import Prediction
from mono_nav.localization.fitting import KEYPOINTS, PATCHES, Registration
from mono_nav.localization.look_search import LookSearch
from mono_nav.localization.recognition import PlaceIndex
from mono_nav.localization.registration import SCANNED_LANDMARKS, Registrar
from mono_nav.localization.result import LossReason
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.localization.view import Describer, View
from mono_nav.route.route import Route
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.learned.network import installed_network

_SHARP_PX = 1.5  # Key points cannot better a pose whose uncertainty moves the scene by less.
_SAME_POSE = 0.03  # of the scene's depth: poses nearer than this are one answer
_WINDOWED_LANDMARKS = 150, 1000  # at the first try, and at the second
_LOOK_REACH = 12  # key frames from a shot, beyond which its look does not cover the route
_NETWORK_PLACES = 8  # that are tried in all of a network's looks, however many passes it has


class Finder:
    """It keeps nothing from one frame to the next, but what is believed of the camera."""

    def __init__(self, route: Route, detector: FeatureDetector, settings: LocalizerSettings) -> None:
        self._detector, self._settings = detector, settings
        self.registrar = Registrar(route, detector, settings.landmarks)
        self._places = PlaceIndex(route, detector.camera)
        network = installed_network() if route.looks else None
        self.looks = [LookSearch(route, look, detector) for look in route.looks if network]
        self._describer = Describer(network, detector, route.looks[0].focal) if network else None
        self._visits = self.registrar.surroundings.visits
        self._covered = np.zeros((len(self.looks), len(route.key_frames)), bool)
        for covered, search in zip(self._covered, self.looks, strict=True):
            for key_frame in search.look.shots["key_frame"].tolist():
                covered[self._visits.along(key_frame, np.arange(-_LOOK_REACH, _LOOK_REACH + 1))] = True
        self._most_places = _NETWORK_PLACES if route.passes else None

    def view(self, image: Array) -> View:
        """Of a frame as it was given."""
        return View(image, self._detector, self._describer)

    def holds(self, found: Registration | None) -> bool:
        """Whether patches fix a pose so plainly, in every direction, that it needs no other witness."""
        if found is None or not found.is_by_patches or found.evidence[PATCHES].surprise < PLAIN:
            return False
        return self._detector.camera.focal * found.position_sigma < _SHARP_PX * found.depth

    def by_patches_near(self, view: View, predicted: Prediction, near: int) -> Registration | None:
        """By taught patches, around a prediction and the key frame `near`; of whichever pass holds there."""
        visits, weak = self._visits.best_first(predicted.map_from_camera, near), []
        for ways in (
            (1, None) if len(visits) > 1 else (None,)
        ):  # the quickest for each, before the others
            for visit in visits:
                found = self.by_patches(
                    view, islice(self._rough_poses(view, predicted, visit), ways), visit
                )
                if self.holds(found):
                    return found
                weak.append(found)
        return strongest(weak)

    def _rough_poses(self, view: View, predicted: Prediction, near: int) -> Iterator[Array | None]:
        """Each way costs more than the one before, and needs less of the prediction."""
        near, few = self.registrar.surroundings.expect(
            predicted.map_from_camera, near, SCANNED_LANDMARKS
        )
        yield self.registrar.scan(view.image, predicted, few)
        for count in _WINDOWED_LANDMARKS:
            near, expected = self.registrar.surroundings.expect(predicted.map_from_camera, near, count)
            if (pose := self.registrar.match(view.features, predicted, expected)) is not None:
                yield pose
                break
        yield predicted.map_from_camera  # Few corners of the route may be left among new ones.
        yield self._places.pose_near(near, view.features)

    def by_patches(self, view: View, roughs: Iterable[Array | None], near: int) -> Registration | None:
        """From the first rough pose that leads to one that holds; or else the one with the most evidence."""
        weak: list[Registration] = []
        for rough in roughs:
            if rough is None or any(_agree(rough, found) for found in weak):
                continue
            if found := self._believed(self.registrar.refine(view.image, rough, near)):
                if self.holds(found):
                    return found
                weak.append(found)
        return strongest(weak)

    def remnants(self, view: View, close: Registration) -> Registration | None:
        """The patches that hold around a pose which other matches vouch for, however few."""
        near = self._visits.best_first(close.pose, close.key_frame)[0]
        found = self.registrar.remnants(view.image, close.pose, near)
        return found if found and found.surprise > SURE else None

    def by_looks(self, view: View, guess: Array, near: int) -> list[Registration]:
        """Every pose that key points give around a guess, which may be far off."""
        covering = self._covering(guess, near).items()
        roughs = {k: self.looks[k].poses_near(view.keypoints, guess, visit) for k, visit in covering}
        return self._in_looks(view, roughs, enough=PLAIN)

    def by_looks_at(
        self, view: View, close: Registration, patches: Registration | None
    ) -> Registration | None:
        """By the look that fits best at a pose which is a few pixels off, with the frame's patches."""
        found = strongest(self.in_each_look(view, close.pose, close.key_frame))
        return self._joined(found, patches) if found else patches

    def in_each_look(self, view: View, close: Array, near: int) -> list[Registration | None]:
        """What the key points give around a pose that is a few pixels off."""
        covering = self._covering(close, near)
        return [
            self._in_look(view, k, close, covering[k]) if k in covering else None
            for k in range(len(self.looks))
        ]

    def beside(self, view: View, found: Registration) -> list[Registration]:
        """What the key points settle on when they start to either side of a pose, where it is least sure.

        A row of panes can fit one pane along. Such poses lie close, and a search finds only some of them.
        """
        if self.holds(found) or KEYPOINTS not in found.evidence:
            return []
        variances, axes = np.linalg.eigh(found.covariance[:3, :3])
        steps = _SAME_POSE * found.depth * (found.covariance[:, :3] @ axes / variances).T[1:]
        settled = []
        for step in (*steps, *-steps):
            apply_step(start := found.pose.copy(), step)
            settled.append(strongest(self.in_each_look(view, start, found.key_frame)))
        return list(filter(None, settled))

    def anywhere(self, view: View) -> list[Registration]:
        """Every place that the frame may show: by the looks' summaries, or else by the corners' votes."""
        likest = [
            (*place, k) for k, look in enumerate(self.looks) for place in look.likest(view.keypoints)
        ]
        likest = sorted(likest, key=lambda place: -place[0])[: self._most_places]
        shots = ([shot for _, shot, owner in likest if owner == k] for k in range(len(self.looks)))
        roughs = {k: self.looks[k].poses_at(view.keypoints, own) for k, own in enumerate(shots) if own}
        places = self._in_looks(view, roughs)
        if not (places and self._covered.any(axis=0).all()):
            voted = self._places.candidates(view.features)
            places += filter(None, (self.by_patches(view, [pose], near) for pose, near in voted))
        return places

    def _covering(self, pose: Array, near: int) -> dict[int, int]:
        """The looks that show a place, each with the key frame of a visit that it covers."""
        covering: dict[int, int] = {}
        for visit in self._visits.best_first(pose, near):
            for look in np.flatnonzero(self._covered[:, visit]).tolist():
                covering.setdefault(look, visit)
        return covering

    def _in_looks(
        self, view: View, roughs: dict[int, Iterator[tuple[Array, int]]], enough: float = math.inf
    ) -> list[Registration]:
        """Key points find the place; patches then give the centimetres, wherever they hold."""
        tried: list[Registration] = []
        for look, poses in roughs.items():
            own: list[Registration] = []
            for pose, near in poses:
                is_new = not any(_agree(pose, other) for other in own)
                if is_new and (found := self._in_look(view, look, pose, near)):
                    own.append(found)
                    if found.surprise > enough:
                        return [self._joined(found, self._patches_at(view, found))]
            tried += own
        tried.sort(key=lambda found: -found.surprise)
        distinct = [
            found for k, found in enumerate(tried) if not any(_agree(found.pose, o) for o in tried[:k])
        ]
        return [self._joined(found, self._patches_at(view, found)) for found in distinct]

    def _in_look(self, view: View, look: int, rough: Array, near: int) -> Registration | None:
        return self._believed(
            self.looks[look].refine(self.registrar.fitter, view.keypoints, rough, near)
        )

    def _patches_at(self, view: View, close: Registration) -> Registration | None:
        found = self.by_patches(view, [close.pose], close.key_frame)
        return found if self.holds(found) else self.remnants(view, close)

    def _joined(self, keypoints: Registration, patches: Registration | None) -> Registration:
        if patches and self.holds(patches):
            return replace(patches, evidence={**keypoints.evidence, **patches.evidence})
        return self.registrar.fitter.joined(keypoints, patches) if patches else keypoints

    def _believed(self, found: Registration | None) -> Registration | None:
        if found is None or found.surprise < SURE:
            return None
        too_few = found.is_by_patches and found.share < self._settings.min_inlier_share
        return None if too_few or found.inliers < self._settings.min_inliers else found


def strongest(tried: Iterable[Registration | None]) -> Registration | None:
    """The one with the most evidence."""
    return max(filter(None, tried), key=lambda found: found.surprise, default=None)


def chosen(
    places: list[Registration], favoured: Registration | None, least: float = ALONE
) -> Registration | LossReason:
    """The one place that outdoes every other. One that the past favours stands unless it is outdone."""
    best = strongest(places)
    if favoured and not (best and outdoes(best.evidence, favoured.evidence)):
        return favoured
    if best is None or best.surprise < ALONE:
        return LossReason.NOT_RECOGNISED
    rivals = (place for place in places if not _agree(place.pose, best))
    is_clear = best.surprise >= least and all(outdoes(best.evidence, rival.evidence) for rival in rivals)
    return best if is_clear else LossReason.AMBIGUOUS


def among(places: list[Registration], best: Registration) -> Array:
    """The covariance of the chosen place, widened by its rivals as far as each may be the right one."""
    weights = np.exp([0.0, *(-max(lead(best.evidence, place.evidence), 0) for place in places)])
    misses = np.array([np.zeros(6), *(difference(place.pose, best.pose) for place in places)])
    covariance: Array = best.covariance + misses.T * (weights / weights.sum()) @ misses
    return covariance


def _agree(pose: Array, other: Registration) -> bool:
    return math.dist(pose[:3, 3], other.pose[:3, 3]) < _SAME_POSE * other.depth
