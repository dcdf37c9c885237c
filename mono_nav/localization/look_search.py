"""Finding a frame's learned key points in a route's looks: the place, a rough pose, then every landmark."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.absolute_pose import solve_pose
from mono_nav.localization.fitting import (
    KEYPOINTS,
    NO_LANDMARK,
    PIXEL_SIGMA,
    Fitter,
    Registration,
    Search,
)
from mono_nav.localization.recognition import peaks
from mono_nav.localization.summaries import likenesses, summary
from mono_nav.localization.surroundings import rays_to
from mono_nav.route.look import Look, descriptors_of, landmarks_of
from mono_nav.route.route import Route
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.keypoints import rivalled_matches
from mono_nav.vision.learned.feature_map import Keypoints
from mono_nav.vision.matching import keep_unique

# In the pixels that the network saw: a match's error, and how far off rivals for it are sought.
_SIGMA_PX, _WINDOW_PX = 1.3, 32.0
_TOLERANCE_SIGMAS, _REACH_SIGMAS, _DECOY_SIGMAS = 4.0, 8.0, 12.0
_LEAST_LIKENESS = 0.6
_SHOTS = 3  # whose landmarks are sought
_SHOT_REACH = 6  # either way, from the key frame that was last nearest
_PLACES, _SAME_PLACE = 4, 1  # the most that are tried; shots either way
_DISTINCT_MATCHES, _ANSWERS = 150, 2  # that go into RANSAC; that are asked of it
_ROUNDS = 2  # of seeking and fitting


class _Shot(NamedTuple):
    positions: Array
    covariances: Array
    descriptors: Array


class LookSearch:
    """One look, as one camera sees it."""

    def __init__(self, route: Route, look: Look, detector: FeatureDetector) -> None:
        self.look, self._detector = look, detector
        self._closed = route.path.is_closed or any(own.path.is_closed for own in route.passes)
        self._poses, self._rulers = look.poses(route.key_poses)
        self._pixel = detector.camera.focal / look.focal  # one of the network's, in the working image
        self._shot = lru_cache(4 * _SHOTS)(self._read)

    def likest(self, keypoints: Keypoints) -> list[tuple[float, int]]:
        """The places that resemble a frame most: each one's likeness, and its shot."""
        ours = summary(keypoints.descriptors, self.look.words["descriptor"])
        likeness = likenesses(self.look.shots["summary"], ours)
        places = peaks(likeness - np.median(likeness) + 1, _PLACES, _SAME_PLACE)
        return [(likeness[shot], shot) for shot in places]

    def poses_at(self, keypoints: Keypoints, places: list[int]) -> Iterator[tuple[Array, int]]:
        """Rough poses at such shots, each with its key frame."""
        for rank, peak in enumerate(places):
            near = int(self.look.shots["key_frame"][peak])
            for shot in [peak] if rank else self._shots_near(self._poses[peak], near):
                yield from ((pose, near) for pose in self._poses_from(shot, keypoints))

    def poses_near(self, keypoints: Keypoints, guess: Array, near: int) -> Iterator[tuple[Array, int]]:
        """Rough poses from the shots around a guess, which may be far off."""
        for shot in self._shots_near(guess, near):
            yield from ((pose, near) for pose in self._poses_from(shot, keypoints))

    def refine(
        self, fitter: Fitter, keypoints: Keypoints, pose: Array, near: int
    ) -> Registration | None:
        """Seek the nearest shots' landmarks around where a rough pose puts them, and fit the pose."""
        found = None
        for _ in range(_ROUNDS if len(keypoints.pixels) else 0):
            shots = self._shots_near(pose, near)
            near = int(self.look.shots["key_frame"][shots[0]])
            if (found := fitter.register(self._search(shots, keypoints, pose), pose, near)) is None:
                return None
            pose = found.pose
        return found

    def _shots_near(self, pose: Array, near: int) -> list[int]:
        """The likest viewpoints. Only those around `near` count, so that a crossing cannot mislead."""
        count = len(self._poses)
        middle = int(np.abs(self.look.shots["key_frame"] - near).argmin())
        around = np.arange(middle - _SHOT_REACH, middle + _SHOT_REACH + 1)
        around = np.unique(around % count if self._closed else around.clip(0, count - 1))
        change, ruler = self._poses[around] - pose, self._rulers[middle]
        # A ruler's length of travel changes the view about as a quarter of a radian's turn does.
        apart = np.linalg.norm(change[:, :3, 3], axis=1) / ruler + 4 * np.linalg.norm(
            change[:, :3, 2], axis=1
        )
        nearest: list[int] = around[np.argsort(apart)[:_SHOTS]].tolist()
        return nearest

    def _poses_from(self, index: int, keypoints: Keypoints) -> Iterator[Array]:
        """The pose that most matches agree on, then that of the rest: one door is much like the next."""
        shot, sigma = self._shot(index), _SIGMA_PX * self._pixel
        ours, theirs, rivalry = rivalled_matches(shot.descriptors, keypoints, self._pixel)
        order = np.argsort(rivalry)
        bearings = self._detector.camera.bearings(keypoints.pixels[theirs[order]])
        points = shot.positions[ours[order]]
        for _ in range(_ANSWERS):
            fit = solve_pose(
                bearings[:_DISTINCT_MATCHES], points[:_DISTINCT_MATCHES], _TOLERANCE_SIGMAS * sigma
            )
            if fit is None:
                return
            yield fit.map_from_camera
            explained = np.flatnonzero(fit.inliers)
            bearings, points = np.delete(bearings, explained, 0), np.delete(points, explained, 0)

    def _search(self, shots: list[int], keypoints: Keypoints, pose: Array) -> Search:
        positions, covariances, descriptors = map(
            np.concatenate, zip(*map(self._shot, shots), strict=True)
        )
        expected = self._detector.camera.project(rays_to(positions, pose)[0])
        seen = np.flatnonzero(self._detector.allows(expected))
        order = np.argsort(keypoints.pixels[:, 0])
        pixels = keypoints.pixels[order]
        others = keypoints.descriptors[order]
        sigma = _SIGMA_PX * self._pixel

        def find(rows: Array, starts: Array) -> tuple[Array, Array, Array]:
            choices, likeness = likest_nearby(
                descriptors[seen[rows]], starts, others, pixels, _WINDOW_PX * self._pixel
            )
            likeness[np.hypot(*(pixels[choices] - starts).T) > _REACH_SIGMAS * sigma] = -1
            found, chosen = keep_unique(choices, likeness, _LEAST_LIKENESS)
            return found, pixels[chosen], np.tile(PIXEL_SIGMA / sigma * np.eye(2), (len(found), 1, 1))

        columns = np.full(len(seen), NO_LANDMARK), positions[seen], covariances[seen], expected[seen]
        return Search(KEYPOINTS, *columns, find, _DECOY_SIGMAS * sigma, len(shots))

    def _read(self, index: int) -> _Shot:
        points = self.look.points_of(index)
        return _Shot(
            *landmarks_of(points, self._poses[index], self._rulers[index]), descriptors_of(points)
        )


@kernel
def likest_nearby(
    descriptors: Array, centres: Array, others: Array, pixels: Array, reach: float
) -> tuple[Array, Array]:
    """For each descriptor, the likest key point in a square, and its likeness. `pixels` go left to right."""
    choices, likeness = np.zeros(len(centres), np.int64), np.full(len(centres), -1.0)
    across = pixels[:, 0].copy()
    for i in range(len(centres)):
        x, y = centres[i, 0], centres[i, 1]
        for j in range(np.searchsorted(across, x - reach), np.searchsorted(across, x + reach)):
            if abs(pixels[j, 1] - y) < reach:
                product = np.float32(0)
                for k in range(descriptors.shape[1]):
                    product += descriptors[i, k] * others[j, k]
                if product > likeness[i]:
                    choices[i], likeness[i] = j, product
    return choices, likeness
