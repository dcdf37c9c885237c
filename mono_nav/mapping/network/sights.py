"""A route keeps no frames. But what it keeps of a place can be shown to another route's localizer."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.vectors import norm
from mono_nav.localization.surroundings import Surroundings, rays_to
from mono_nav.mapping.network.lines import depths_of, unbroken_steps
from mono_nav.mapping.travel import step_lengths
from mono_nav.route.look import Look, descriptors_of, landmarks_of
from mono_nav.route.route import Route, covariances_of
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.patches import PATCH_RADIUS

_EVERY_LANDMARK = 1000
_PAINTED_PX = 10  # around a landmark. Beyond its patch, the patch's border is repeated.
_SPACING = 0.05  # of the scene's depth, or radians of turn, between the sights of a route with no look
_MOST_BARE = 0.25  # of the way, that may be in stretches of over a depth with no shot
_KNOWN_RANGE = 0.1  # the standard deviation, as a share, of a range that may measure a scale


class Cloud(NamedTuple):
    """Points of the map, as one sight shows them."""

    positions: Array
    pixels: Array
    ranges: Array  # NaN where one is not well known
    descriptors: Array  # of unit length


class Sight(NamedTuple):
    """A place from which a pass saw enough to be found by."""

    key_frame: int
    pose: Array
    look: Look | None = None
    shot: int = 0


class Sights:
    """Those of one plain route, in driving order: its looks' shots, or else some of its key frames."""

    def __init__(self, route: Route) -> None:
        self.route, self.key_poses, self.depths = route, route.key_poses, depths_of(route)
        self.detector = FeatureDetector(route.refined_camera, 1, route.focal / route.camera.focal)
        self.surroundings = Surroundings(route, self.detector)
        # Key frames with the same number have no gap between them.
        self.stretches = np.append(0, np.cumsum(~unbroken_steps(route)))
        self.travelled = np.append(
            0, np.cumsum(step_lengths(self.key_poses[:, :3, 3]) / self.depths[1:])
        )
        self._shot_poses = {id(look): look.poses(self.key_poses) for look in route.looks}
        shots = self._shots()
        # An update may have given a look to only a part of the route.
        bare = np.diff([0, *self.travelled[[sight.key_frame for sight in shots]], self.travelled[-1]])
        self.has_look = bool(shots) and bool(bare[bare > 1].sum() <= _MOST_BARE * self.travelled[-1])
        self.all = shots if self.has_look else self._spaced_key_frames()

    @cached_property
    def key_frames(self) -> Array:
        """That of each sight."""
        return np.array([sight.key_frame for sight in self.all])

    def cloud(self, sight: Sight, learned: bool, around: int = 0) -> Cloud:
        """Its key frame's corners; or if `learned`, its key points, and those of the shots `around` it."""
        if learned:
            assert sight.look
            poses, rulers = self._shot_poses[id(sight.look)]
            shots = range(max(sight.shot - around, 0), min(sight.shot + around + 1, len(poses)))
            parts = [
                (*landmarks_of(points, poses[shot], rulers[shot]), descriptors_of(points))
                for shot, points in zip(shots, map(sight.look.points_of, shots), strict=True)
            ]
            return self._cloud(sight, *map(np.concatenate, zip(*parts, strict=True)))
        views = self.route.sightings_of(sight.key_frame)["view"]
        landmarks = self.route.landmarks.take(self.route.views.take(views)["landmark"])
        bits = np.unpackbits(self.route.descriptors["bits"][views].view(np.uint8), axis=1)
        descriptors = (2 * bits.astype(np.float32) - 1) / np.float32(bits.shape[1] ** 0.5)
        return self._cloud(sight, landmarks["position"].copy(), covariances_of(landmarks), descriptors)

    def picture(self, sight: Sight) -> Array:
        """Its working image, as far as the patches around its landmarks show it."""
        camera = self.detector.camera
        _, seen = self.surroundings.expect(sight.pose, sight.key_frame, _EVERY_LANDMARK)
        return _painted(
            camera.height, camera.width, seen.patches, seen.pixels, np.linalg.inv(seen.warps)
        )

    def _cloud(self, sight: Sight, positions: Array, covariances: Array, descriptors: Array) -> Cloud:
        rays, ranges = rays_to(positions, sight.pose)
        pixels = self.detector.camera.project(rays)
        ranges[np.einsum("nii->n", covariances) > (_KNOWN_RANGE * ranges) ** 2] = np.nan
        seen = self.detector.allows(pixels)
        return Cloud(positions[seen], pixels[seen], ranges[seen], descriptors[seen])

    def _shots(self) -> list[Sight]:
        """Where several looks have a shot at one key frame, the first serves."""
        sights: dict[int, Sight] = {}
        for look in self.route.looks:
            for shot, key_frame in enumerate(look.shots["key_frame"].tolist()):
                pose = self._shot_poses[id(look)][0][shot]
                sights.setdefault(key_frame, Sight(key_frame, pose, look, shot))
        return [sights[key_frame] for key_frame in sorted(sights)]

    def _spaced_key_frames(self) -> list[Sight]:
        turned = np.append(0, np.cumsum(norm(np.diff(self.key_poses[:, :3, 2], axis=0))))
        _, firsts = np.unique((self.travelled + turned) // _SPACING, return_index=True)
        return [Sight(key_frame, self.key_poses[key_frame]) for key_frame in firsts.tolist()]


@kernel
def _painted(height: int, width: int, patches: Array, pixels: Array, unwarps: Array) -> Array:
    """Each pixel is taken from the patch whose middle it is nearest to."""
    image = np.full((height, width), 128, np.uint8)
    nearest = np.full((height, width), np.inf, np.float32)
    last = 2 * PATCH_RADIUS - 1e-6
    for i in range(len(patches)):
        x, y, patch = pixels[i, 0], pixels[i, 1], patches[i]
        for row in range(max(int(y) - _PAINTED_PX, 0), min(int(y) + _PAINTED_PX + 2, height)):
            for column in range(max(int(x) - _PAINTED_PX, 0), min(int(x) + _PAINTED_PX + 2, width)):
                u = unwarps[i, 0, 0] * (column - x) + unwarps[i, 0, 1] * (row - y)
                v = unwarps[i, 1, 0] * (column - x) + unwarps[i, 1, 1] * (row - y)
                if max(abs(u), abs(v)) < nearest[row, column]:
                    nearest[row, column] = max(abs(u), abs(v))
                    u, v = min(max(u + PATCH_RADIUS, 0.0), last), min(max(v + PATCH_RADIUS, 0.0), last)
                    left, top = int(u), int(v)
                    u, v = u - left, v - top
                    upper = (1 - u) * patch[top, left] + u * patch[top, left + 1]
                    lower = (1 - u) * patch[top + 1, left] + u * patch[top + 1, left + 1]
                    image[row, column] = np.uint8((1 - v) * upper + v * lower + 0.5)
    return image
