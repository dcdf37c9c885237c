"""Localizing the sights of one pass, the *guest*, on the map of another, the *host*."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.geometry.absolute_pose import solve_pose
from mono_nav.geometry.vectors import norm
from mono_nav.localization.evidence import PLAIN, SURE, Evidence
from mono_nav.localization.finder import strongest
from mono_nav.localization.fitting import Registration
from mono_nav.localization.look_search import LookSearch
from mono_nav.localization.registration import Registrar
from mono_nav.localization.settings import LocalizerSettings
from mono_nav.localization.surroundings import rays_to
from mono_nav.mapping.network.sights import Cloud, Sights
from mono_nav.vision.keypoints import rivalled_matches, zoom_for
from mono_nav.vision.learned.feature_map import Keypoints

_BEST_MATCHES, _ANSWERS = 150, 2  # that go into RANSAC; that are asked of it
_TOLERANCE_PX = 6.0  # of the network's
_DISTINCT = 0.6  # the rivalry of a match that has nothing nearly as like it elsewhere in the picture
_AROUND = 1  # shots either way: each keeps a third of its key points, and another pass kept others
_SAME_POINT_PX = 2.0
_LEAST_RANGES = 8


class Placing(NamedTuple):
    """A guest's sight, in the host's map."""

    sight: int
    key_frame: int  # the host's nearest
    pose: Array
    covariance: Array
    scale: float  # of the host's map, over that of the guest's; NaN if too few points tell it
    evidence: Evidence
    # If it is faint: how many of the distinct matches fit it, and how many there are.
    distinct: tuple[int, int] = (0, 0)

    @property
    def surprise(self) -> float:
        """Of all its evidence."""
        return sum(tally.surprise for tally in self.evidence.values())

    @property
    def is_faint(self) -> bool:
        """Whether it needs a second opinion."""
        return self.surprise < PLAIN


class Comparison:
    """By key points if both passes have a look, and by patches wherever those hold."""

    def __init__(self, host: Sights, guest: Sights) -> None:
        self.host, self.guest = host, guest
        self._learned = host.has_look and guest.has_look
        self._registrar = Registrar(host.route, guest.detector, LocalizerSettings().landmarks)
        self._looks = [LookSearch(host.route, look, guest.detector) for look in host.route.looks]
        self._cloud = lru_cache(4)(
            lambda sight, learned: guest.cloud(guest.all[sight], learned, _AROUND)
        )
        self._picture = lru_cache(1)(lambda sight: guest.picture(guest.all[sight]))
        self._matches = lru_cache(1)(self._match)
        self._pixel = 1 / min(zoom_for(guest.detector.camera), 1)  # one of the network's

    def rough_poses(self, sight: int, near: int) -> Iterator[Array]:
        """With no guess but a key frame: the pose that most matches agree on, and then that of the rest."""
        pixels, points, _ = (column[:_BEST_MATCHES] for column in self._matches(sight, near))
        bearings = self.guest.detector.camera.bearings(pixels)
        for _ in range(_ANSWERS):
            if (fit := solve_pose(bearings, points, _TOLERANCE_PX * self._pixel)) is None:
                return
            yield fit.map_from_camera
            bearings, points = bearings[~fit.inliers], points[~fit.inliers]

    def placed(self, sight: int, rough: Array, near: int, is_a_guess: bool = False) -> Placing | None:
        """From a pose that is a few pixels off, beside the host's key frame `near`.

        Most guesses are wrong, and key points are the quicker to tell.
        """
        fitter, by_keypoints = self._registrar.fitter, None
        if self._learned:
            keypoints = _keypoints(self._cloud(sight, True))
            by_keypoints = _sure(
                strongest(own.refine(fitter, keypoints, rough, near) for own in self._looks)
            )
            if is_a_guess and not by_keypoints:
                return None
        start = by_keypoints.pose if by_keypoints else rough
        by_patches = _sure(self._registrar.refine(self._picture(sight), start, near))
        found = fitter.joined(by_keypoints, by_patches) if by_keypoints and by_patches else None
        if (found := found or by_keypoints or by_patches) is None:
            return None
        key_frame = self.host.surroundings.nearest_key_frame(found.pose, near)
        scale = self._scale(sight, found)
        placing = Placing(sight, key_frame, found.pose, found.covariance, scale, found.evidence)
        return (
            placing._replace(distinct=self._distinct(sight, near, found.pose))
            if placing.is_faint
            else placing
        )

    def _match(self, sight: int, near: int) -> tuple[Array, Array, Array]:
        """The guest's pixels and the host's points that are each other's likest; by their rising rivalry."""
        nearest = self.host.all[int(np.abs(self.host.key_frames - near).argmin())]
        ours = self._cloud(sight, self._learned)
        theirs = self.host.cloud(nearest, self._learned, _AROUND)
        rows, own, rivalry = rivalled_matches(theirs.descriptors, _keypoints(ours), self._pixel)
        order = np.argsort(rivalry)
        return ours.pixels[own[order]], theirs.positions[rows[order]], rivalry[order]

    def _distinct(self, sight: int, near: int, pose: Array) -> tuple[int, int]:
        pixels, points, rivalry = self._matches(sight, near)
        errors = norm(self.guest.detector.camera.project(rays_to(points, pose)[0]) - pixels)[
            rivalry < _DISTINCT
        ]
        return int(np.count_nonzero(errors < _TOLERANCE_PX * self._pixel)), len(errors)

    def _scale(self, sight: int, found: Registration) -> float:
        """By the ranges at which the two maps have the same points."""
        clouds = [self._cloud(sight, learned) for learned in {False, self._learned}]
        pixels, ranges = (np.concatenate([cloud[column] for cloud in clouds]) for column in (1, 2))
        matches = found.matches.take(np.flatnonzero(found.fit.inliers))
        apart, nearest = cKDTree(pixels).query(matches.pixels)
        ratios = norm(matches.positions - found.pose[:3, 3]) / ranges[nearest]
        ratios = ratios[(apart < _SAME_POINT_PX) & np.isfinite(ratios)]
        return float(np.median(ratios)) if len(ratios) >= _LEAST_RANGES else math.nan


def _keypoints(cloud: Cloud) -> Keypoints:
    return Keypoints(cloud.pixels, cloud.descriptors)


def _sure(found: Registration | None) -> Registration | None:
    return found if found and found.surprise > SURE else None
