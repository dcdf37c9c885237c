"""Finding the places on a route that one image may show.

The paper matches the image with every key frame in turn. Here each corner votes, by its nearest
binary descriptor, for the key frames that see that landmark; only the peaks of the vote are tried.
"""

from collections.abc import Iterator

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.absolute_pose import solve_pose
from mono_nav.geometry.camera import Camera
from mono_nav.localization.registration import CORNER_TOLERANCE_PX
from mono_nav.route.route import Route
from mono_nav.vision.descriptors import describe, nearest_descriptors
from mono_nav.vision.features import Features
from mono_nav.vision.matching import keep_unique

_VOTERS = 600
_MAX_DISTANCE = 56  # bits of 256
_PLACES = 6  # the most that are tried
_RIVAL_SCORE = 0.3  # of the winner's: a place with less is not tried
_SAME_PLACE = 3  # key frames either way


class PlaceIndex:
    """The descriptors of all of a route's views."""

    def __init__(self, route: Route, camera: Camera) -> None:
        self._route, self._camera = route, camera
        self._descriptors = np.ascontiguousarray(route.descriptors["bits"])
        self._seen_views = np.ascontiguousarray(route.sightings["view"])

    def candidates(self, features: Features) -> Iterator[tuple[Array, int]]:
        """Rough poses, each with its key frame, likeliest first."""
        descriptors = self._describe(features)
        votes = self._votes(descriptors[np.argsort(features.ranks, kind="stable")[:_VOTERS]])
        for key_frame in peaks(votes, _PLACES, _SAME_PLACE):
            if (pose := self._pose_from(key_frame, descriptors, features.pixels)) is not None:
                yield pose, key_frame

    def pose_near(self, key_frame: int, features: Features) -> Array | None:
        """A rough pose from the corners that resemble what one key frame sees."""
        return self._pose_from(key_frame, self._describe(features), features.pixels)

    def _describe(self, features: Features) -> Array:
        return describe(features.image, self._camera, features.pixels, self._route.focal)

    def _votes(self, descriptors: Array) -> Array:
        choices, distances = nearest_descriptors(descriptors, self._descriptors)
        chosen = np.zeros(len(self._descriptors), np.uint8)
        chosen[choices[distances <= _MAX_DISTANCE]] = 1
        running = np.concatenate([[0], np.cumsum(chosen[self._seen_views], dtype=np.int32)])
        return np.diff(running[self._route.key_frames["first_sighting"]], append=running[-1])

    def _pose_from(self, key_frame: int, descriptors: Array, pixels: Array) -> Array | None:
        views = self._route.sightings_of(key_frame)["view"]
        corners, distances = nearest_descriptors(self._descriptors[views], descriptors)
        found, corners = keep_unique(corners, -distances, -_MAX_DISTANCE)
        points = self._route.landmarks.take(self._route.views.take(views[found])["landmark"])["position"]
        fit = solve_pose(self._camera.bearings(pixels[corners]), points, CORNER_TOLERANCE_PX)
        return None if fit is None else fit.map_from_camera


def peaks(scores: Array, count: int, width: int) -> Iterator[int]:
    """The highest places, at most `count`. Each is taken with its slopes, so that the next is another."""
    scores, least = scores.copy(), _RIVAL_SCORE * scores.max()
    for _ in range(count):
        peak, ends = int(np.argmax(scores)), []
        if scores[peak] <= least:
            return
        yield peak
        for way in (-1, 1):
            end = min(max(peak + way * width, 0), len(scores) - 1)
            while 0 <= end + way < len(scores) and scores[end + way] < scores[end]:
                end += way
            ends.append(end)
        scores[ends[0] : ends[1] + 1] = 0
