"""Finding where a teach run shows a place that it has shown before."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.loose_pose import LooseMatches, solve_loose_pose
from mono_nav.geometry.pose import invert
from mono_nav.geometry.two_view import triangulate
from mono_nav.localization.summaries import summary, vocabulary
from mono_nav.mapping.album import Picture
from mono_nav.mapping.chain import Link, key_trajectory
from mono_nav.mapping.patch_tracks import PatchTracks
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.keypoints import KeypointDetector, match_keypoints

_MAX_DRIFT = 0.25  # of the way between two visits. A look-alike place is seldom also this near.
_MAX_TURN_RAD = math.radians(60)  # between two views that can be matched, with drift
_LEAST_WAY = 2.0  # times the scene's depth: over less, tracking has made the tie already
_MIN_DISTINCT, _FITTING_SHARE = 40, 0.7  # of the distinct matches, that must fit one pose
_KNOWN_PARALLAX, _MIN_RANGES = 8.0, 10  # standard deviations; key points with a depth at both visits
_NEIGHBOURS = (-2, -1, 1, 2)  # pictures that give one its depths
_MIN_PATCHES, _PATCH_SEARCH_RAD = 60, 0.02


class Revisit(NamedTuple):
    """Two key frames of the whole run, as the images relate them."""

    earlier: int
    later: int
    earlier_from_later: Array  # in the unit of the earlier one's stretch
    scale: float  # of that stretch, over that of the later one
    depth: float  # of the scene, in the same unit


def find_revisits(links: list[Link], detector: FeatureDetector) -> list[Revisit]:
    """Each picture is tried against the likest of those that drift could have put it at."""
    keys, error = key_trajectory(links), KeypointDetector(detector).error
    visits = [
        _Visit(link.piece, index, error)
        for link in links
        for index, picture in enumerate(link.piece.pictures)
        if link.after < picture.stamp <= link.until
    ]
    rows = np.searchsorted(keys.stamps, [visit.picture.stamp for visit in visits]).tolist()
    along = np.append(0, np.linalg.norm(np.diff(keys.positions, axis=0), axis=1).cumsum())
    found = []
    for earlier, later in _candidates(visits, keys.poses[rows], along[rows]):
        if related := visits[earlier].relate(visits[later], detector):
            found.append(Revisit(rows[earlier], rows[later], *related, visits[earlier].depth))
    return found


def _candidates(visits: "list[_Visit]", poses: Array, along: Array) -> Iterator[tuple[int, int]]:
    summaries = None
    for later, visit in enumerate(visits):
        way, apart = along[later] - along, np.linalg.norm(poses[:, :3, 3] - poses[later, :3, 3], axis=1)
        facing = poses[:, :3, 2] @ poses[later, :3, 2] > math.cos(_MAX_TURN_RAD)
        possible = np.flatnonzero(facing & (apart < _MAX_DRIFT * way) & (way > _LEAST_WAY * visit.depth))
        if not len(possible):
            continue
        if summaries is None:
            descriptors = [other.picture.keypoints.descriptors for other in visits]
            words = vocabulary(np.vstack([own[::8] for own in descriptors]))
            summaries = np.array(
                [summary(own.astype(np.float32), words) for own in descriptors], np.float32
            )
        yield int(possible[np.argmax(summaries[possible] @ summaries[later])]), later


class _Visit:
    """One picture of a piece, and the depths of its key points."""

    def __init__(self, piece: Reconstruction, index: int, error: float) -> None:
        self._piece, self._index, self._error = piece, index, error
        self.picture = piece.pictures[index]
        self._key_frame = piece.key_frame_at(self.picture.stamp)
        self._sigma = math.sqrt(2) * piece.widened(error) / piece.camera.focal
        ranges = piece.positions(self._key_frame.points) - self._key_frame.pose[:3, 3]
        self.depth = float(np.median(np.linalg.norm(ranges, axis=1))) if len(ranges) else piece.depth

    def relate(self, later: "_Visit", detector: FeatureDetector) -> tuple[Array, float] | None:
        """The later picture's pose in this one's axes, and the ratio of their scales; if they agree."""
        own, theirs = self._distinct_matches(later.picture)
        if len(own) < _MIN_DISTINCT:
            return None
        (rays, nearness, baselines), count = self._points[:3], len(own)
        known = np.zeros((count, 3)), rays[own], nearness[own], baselines[own]
        matches = LooseMatches(*known, later._points[0][theirs], np.full(count, self._sigma))
        pose = solve_loose_pose(matches, np.zeros(3), [np.eye(4)], 0.05 * self.depth, self.depth)[0]
        fits = matches.fitting(pose, self.depth)
        ranged = fits & self._points[3][own] & later._points[3][theirs]
        if fits.sum() < max(_MIN_DISTINCT, _FITTING_SHARE * count) or ranged.sum() < _MIN_RANGES:
            return None
        pose = self._by_patches(later.picture, pose, detector)
        ranges = np.linalg.norm(rays[own[ranged]] / nearness[own[ranged], None] - pose[:3, 3], axis=1)
        return pose, float(np.median(ranges * later._points[1][theirs[ranged]]))

    def _by_patches(self, picture: Picture, rough: Array, detector: FeatureDetector) -> Array:
        """Patches are several times as exact, where they can be found."""
        patches, here = PatchTracks(detector, self._piece), self._key_frame.pose
        features = detector.detect_smoothed(picture.image)
        radius = _PATCH_SEARCH_RAD * detector.camera.focal
        found = patches.follow(patches.of_key_frame(self._key_frame), features, here @ rough, radius)
        return invert(here) @ found.pose if found and len(found.tracks) >= _MIN_PATCHES else rough

    def _distinct_matches(self, other: Picture) -> tuple[Array, Array]:
        own, theirs, distinct = match_keypoints(self.picture.keypoints, other.keypoints, self._error)
        return own[distinct], theirs[distinct]

    @cached_property
    def _points(self) -> tuple[Array, Array, Array, Array]:
        """Each key point's ray, inverse depth and longest baseline across it; and which are well known."""
        piece, camera = self._piece, self._piece.camera
        rays = camera.rays(self.picture.keypoints.pixels)
        nearness, baselines = np.zeros((2, len(rays)))
        for index in np.intersect1d(np.add(_NEIGHBOURS, self._index), range(len(piece.pictures))):
            other = piece.pictures[index]
            own, theirs = self._distinct_matches(other)
            pose = invert(self._key_frame.pose) @ piece.key_frame_at(other.stamp).pose
            seen = camera.rays(other.keypoints.pixels[theirs]) @ pose[:3, :3].T
            measured, misses = triangulate(rays[own], seen, pose[:3, 3])
            across = np.linalg.norm(np.cross(rays[own], pose[:3, 3]), axis=1)
            better = (misses < 2 * self._sigma) & (across > baselines[own])
            nearness[own[better]], baselines[own[better]] = measured[better].clip(0), across[better]
        return rays, nearness, baselines, nearness * baselines > _KNOWN_PARALLAX * self._sigma
