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
_RIVAL_VOTES = 0.3  # of the winner's: a place with fewer is not tried
_SAME_PLACE = 3  # key frames either way


class PlaceIndex:
    """The descriptors of all of a route's views."""

    def __init__(self, route: Route, camera: Camera) -> None:
        self._route, self._camera = route, camera
        self._descriptors = np.ascontiguousarray(route.descriptors["bits"])
        self._seen_views = np.ascontiguousarray(route.sightings["view"])

    def candidates(self, features: Features) -> Iterator[tuple[Array, int]]:
        """Rough poses, each with its key frame, likeliest first."""
        descriptors = self.describe(features)
        voters = np.argsort(features.ranks, kind="stable")[:_VOTERS]
        votes = self._votes(descriptors[voters])
        least = max(_RIVAL_VOTES * votes.max(), 1)
        for _ in range(_PLACES):
            key_frame = int(np.argmax(votes))
            if votes[key_frame] < least:
                return
            _flatten_peak(votes, key_frame)
            pose = self.pose_near(key_frame, descriptors, features.pixels)
            if pose is not None:
                yield pose, key_frame

    def describe(self, features: Features) -> Array:
        """The descriptors of a frame's corners, at the route's angular size."""
        return describe(features.image, self._camera, features.pixels, self._route.focal)

    def _votes(self, descriptors: Array) -> Array:
        choices, distances = nearest_descriptors(descriptors, self._descriptors)
        chosen = np.zeros(len(self._descriptors), np.uint8)
        chosen[choices[distances <= _MAX_DISTANCE]] = 1
        running = np.concatenate([[0], np.cumsum(chosen[self._seen_views], dtype=np.int32)])
        return np.diff(running[self._route.key_frames["first_sighting"]], append=running[-1])

    def pose_near(self, key_frame: int, descriptors: Array, pixels: Array) -> Array | None:
        """A rough pose from the corners that resemble what one key frame sees."""
        views = self._route.sightings_of(key_frame)["view"]
        corners, distances = nearest_descriptors(self._descriptors[views], descriptors)
        found, corners = keep_unique(corners, -distances, -_MAX_DISTANCE)
        points = self._route.landmarks.take(self._route.views.take(views[found])["landmark"])["position"]
        fit = solve_pose(self._camera.bearings(pixels[corners]), points, CORNER_TOLERANCE_PX)
        return None if fit is None else fit.map_from_camera


def _flatten_peak(votes: Array, peak: int) -> None:
    """Remove a peak with its slopes, so that the next best is another place."""
    ends = []
    for way in (-1, 1):
        end = min(max(peak + way * _SAME_PLACE, 0), len(votes) - 1)
        while 0 <= end + way < len(votes) and votes[end + way] < votes[end]:
            end += way
        ends.append(end)
    votes[ends[0] : ends[1] + 1] = 0
