"""A finished route as a bundle again, so that it can be bent as its images allow.

Each bearing is where the route itself projects the landmark. The bundle is then at rest in the route's own
shape, which was adjusted with many more points than the route keeps.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.bundle import Bundle, positions
from mono_nav.geometry.pose import invert
from mono_nav.geometry.vectors import perpendicular, unit
from mono_nav.route.route import Route, covariances_of
from mono_nav.route.table import whole

_FARTHEST = 1e3  # times the median range: as good as infinity


@dataclass(frozen=True)
class Skeleton:
    """A route's key frames and landmarks as they were mapped, and as they now lie."""

    mapped: Bundle
    bundle: Bundle
    mapped_covariances: Array  # (n, 3, 3)
    homes: Array  # (n,) the last key frame that sees each landmark, which is mostly the nearest
    camera_height: float  # metres above the road

    @classmethod
    def of(cls, route: Route) -> "Skeleton":
        """In the route's own frame."""
        poses, landmarks = route.key_poses, whole(route.landmarks)
        counts = np.diff(route.key_frames["first_sighting"], append=len(route.sightings))
        seen = route.views["landmark"][route.sightings["view"]].astype(np.int64)
        pairs = np.unique(seen * len(poses) + np.repeat(np.arange(len(poses)), counts))
        owners, cameras = np.divmod(pairs, len(poses))
        starts = np.searchsorted(owners, np.arange(len(landmarks) + 1))
        anchors = poses[cameras[starts[:-1]], :3, 3]
        offsets = landmarks["position"] - anchors
        ranges = np.linalg.norm(offsets, axis=1, keepdims=True)
        rays = np.einsum(
            "nji,nj->ni", poses[cameras, :3, :3], landmarks["position"][owners] - poses[cameras, :3, 3]
        )
        points = np.hstack([anchors, offsets / ranges, 1 / ranges])
        bundle = Bundle(poses, points, starts, cameras, _bearings_along(rays, route.focal))
        return cls(
            bundle, bundle, covariances_of(landmarks), cameras[starts[1:] - 1], route.camera_height
        )

    def bent(self, poses: Array, scales: Array) -> "Skeleton":
        """With new key poses, around each of which the scene grows by its scale."""
        return replace(self, bundle=self.bundle.bent(poses, scales))

    def only(self, landmarks: Array) -> "Skeleton":
        """With some of its landmarks, given in rising order."""
        kept = np.isin(self.bundle.owners, landmarks)
        starts = np.append(0, np.cumsum(np.diff(self.bundle.starts)[landmarks]))
        mapped, bundle = (
            Bundle(old.poses, old.points[landmarks], starts, old.cameras[kept], old.bearings[kept])
            for old in (self.mapped, self.bundle)
        )
        return Skeleton(
            mapped, bundle, self.mapped_covariances[landmarks], self.homes[landmarks], self.camera_height
        )

    @property
    def centres(self) -> Array:
        """The key frames' positions (k, 3)."""
        return self.bundle.poses[:, :3, 3]

    @cached_property
    def positions(self) -> Array:
        """The landmarks' positions (n, 3)."""
        return _positions(self.bundle)

    @cached_property
    def stretches(self) -> Array:
        """The turn and growth (n, 3, 3) of the scene at each landmark, since it was mapped."""
        now, before = (
            np.linalg.norm(_positions(bundle) - bundle.poses[self.homes, :3, 3], axis=1)
            for bundle in (self.bundle, self.mapped)
        )
        turns = (self.bundle.poses @ invert(self.mapped.poses))[self.homes, :3, :3]
        stretches: Array = (now / before)[:, None, None] * turns
        return stretches

    @cached_property
    def covariances(self) -> Array:
        """The landmarks' covariances (n, 3, 3)."""
        covariances: Array = self.stretches @ self.mapped_covariances @ self.stretches.transpose(0, 2, 1)
        return covariances


def _positions(bundle: Bundle) -> Array:
    return positions(bundle.points, _FARTHEST / float(np.median(bundle.points[:, -1])))


def _bearings_along(rays: Array, focal: float) -> Array:
    """Bearings (m, 3, 3) through a lens that has `focal` pixels to the radian everywhere."""
    rays, across = unit(rays), perpendicular(rays)
    return np.stack([focal * across, focal * np.cross(rays, across), rays], axis=1)
