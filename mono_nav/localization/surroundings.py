"""The landmarks around a key frame, and how they should look from a pose near it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.reprojection import dot, offset_from, row_of
from mono_nav.localization.visits import REACH, Visits
from mono_nav.route.route import Route, covariances_of
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.warps import project_axes, stretches

_MIN_STRETCH, _MAX_STRETCH = 0.4, 2.5  # beyond which a patch cannot be recognised
_BEHIND = (2, 4, 6, 9, 12)  # key frames back, which saw from afar what is now to the side
# The map takes a landmark's sightings for independent, but those aligned from one patch share its error.
_SIGHTINGS_AS_ONE = 4
_TURN_STEPS = 2.0  # A radian's turn counts as so many of the longest steps between key frames there.
_FEW = 0.6  # of the landmarks wanted: with fewer in view, those key frames are asked too


class Expected(NamedTuple):
    """Landmarks, as they should appear from a pose."""

    landmarks: Array  # (n,) indices
    positions: Array
    covariances: Array
    patches: Array
    pixels: Array
    warps: Array
    ranges: Array


class Seen(NamedTuple):
    """Landmarks, with their patches and the axes of those."""

    landmarks: Array
    positions: Array
    covariances: Array
    patches: Array
    axes: Array


class Surroundings:
    """Reads a route's landmarks a key frame at a time."""

    def __init__(self, route: Route, detector: FeatureDetector) -> None:
        self._route, self._detector = route, detector
        self._key_poses, self.visits = route.key_poses, Visits(route)
        self._seen_by, self._neighbours = lru_cache(8)(self._gather), lru_cache(4)(self._around)

    def nearest_key_frame(self, pose: Array, near: int) -> int:
        """Only those around `near` count, so that a route which crosses itself keeps to its branch.

        Beside a cusp or a turn on the spot, the nearest in place may face another way. So that counts too.
        """
        nearby, viewpoints, weights = self._neighbours(near)
        return int(nearby[((viewpoints - pose[:3, 2:].T.ravel()) ** 2 @ weights).argmin()])

    def offset_from(self, key_frame: int, pose: Array) -> float:
        """How far a camera is to one side of a key frame."""
        key_pose = self._key_poses[key_frame]
        return abs(float((pose[:3, 3] - key_pose[:3, 3]) @ key_pose[:3, 0]))

    def expect(self, pose: Array, near: int, count: int) -> tuple[int, Expected]:
        """The nearest key frame; and up to `count` landmarks to be recognised, spread over the image."""
        key_frame = self.nearest_key_frame(pose, near)
        expected = self.project(self._seen_by((key_frame,)), pose, count)
        if len(expected.landmarks) >= _FEW * count:
            return key_frame, expected
        behind = self.visits.along(key_frame, -np.array(_BEHIND)).tolist()
        return key_frame, self.project(self._seen_by((key_frame, *behind)), pose, count)

    def _around(self, key_frame: int) -> tuple[Array, Array, Array]:
        """The key frames, their axes and centres, and the weights of those."""
        nearby = self.visits.along(key_frame, np.arange(-REACH, REACH + 1))
        axes, centres = self._key_poses[nearby, :3, 2], self._key_poses[nearby, :3, 3]
        turn = _TURN_STEPS * max(np.linalg.norm(np.diff(centres, axis=0), axis=1).max(), math.ulp(1.0))
        return nearby, np.hstack([axes, centres]), np.repeat([turn**2, 1.0], 3)

    def _gather(self, key_frames: tuple[int, ...]) -> Seen:
        rows = np.concatenate([self._route.sightings_of(k)["view"] for k in key_frames])
        views = self._route.views.take(rows)
        if len(key_frames) > 1:
            views = views.take(np.sort(np.unique(views["landmark"], return_index=True)[1]))
        landmarks = self._route.landmarks.take(views["landmark"])
        positions, axes = landmarks["position"].copy(), views["axes"].astype(float)
        return Seen(
            views["landmark"].copy(),
            positions,
            _SIGHTINGS_AS_ONE * covariances_of(landmarks),
            views["patch"].copy(),
            axes,
        )

    def project(self, seen: Seen, pose: Array, count: int) -> Expected:
        """The first `count` that can be recognised from a pose."""
        camera, (rays, ranges) = self._detector.camera, rays_to(seen.positions, pose)
        pixels = camera.project(rays)
        rows = self._detector.allows(pixels).nonzero()[0][: count + count // 4]
        bearings, ranges = camera.bearings_along(rays.take(rows, axis=0)), ranges.take(rows)
        warps = project_axes(seen.axes.take(rows, axis=0), bearings, pose, ranges)
        least, greatest = stretches(warps)
        usable = ((least > _MIN_STRETCH) & (greatest < _MAX_STRETCH)).nonzero()[0][:count]
        rows = rows.take(usable)
        columns = [column.take(rows, axis=0) for column in (*seen[:4], pixels)]
        return Expected._make([*columns, warps.take(usable, axis=0), ranges.take(usable)])


@kernel
def rays_to(positions: Array, map_from_camera: Array) -> tuple[Array, Array]:
    """The unit rays (n, 3) in a camera's axes, and the ranges (n,), of points in the map."""
    rays, ranges, axes = np.empty((len(positions), 3)), np.empty(len(positions)), map_from_camera.T
    for i in range(len(positions)):
        offset = offset_from(map_from_camera, positions, i)
        ranges[i] = math.sqrt(dot(offset, offset))
        for k in range(3):
            rays[i, k] = dot(row_of(axes, k), offset) / ranges[i]
    return rays, ranges
