"""Following patches from one teach frame to the next (Royer et al. 2007, sections 2.2 and 2.4)."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.geometry.absolute_pose import refine_pose, solve_pose
from mono_nav.geometry.adjustment import OUTLIER_PX
from mono_nav.geometry.bundle import ANCHOR, DIRECTION
from mono_nav.geometry.loose_pose import LooseMatches
from mono_nav.geometry.pose import invert, transform
from mono_nav.mapping.reconstruction import CUT, MAX_AGE, KeyFrame, Reconstruction
from mono_nav.vision.alignment import align
from mono_nav.vision.descriptors import describe
from mono_nav.vision.features import FeatureDetector, Features
from mono_nav.vision.matching import match_in_strips, match_in_windows
from mono_nav.vision.patches import PATCH_SIZE, cut_patches, warped_signatures
from mono_nav.vision.warps import facing_axes, project_axes, stretches

# What is known of a track's depth: nothing, a two-view estimate, or an adjusted one.
UNKNOWN, ROUGH, ADJUSTED = range(3)
TRACK = np.dtype(
    [
        ("point", np.intp),
        ("view", np.intp),
        ("depth", np.intp),
        ("birth", np.intp),  # the key frame that it began in
        ("pixel", float, 2),  # where it was last found
        ("key_pixel", float, 2),  # in the last key frame
        ("warp", float, (2, 2)),  # from the patch to there
        ("whitener", float, (2, 2)),  # of that pixel
        ("viewpoint", float, 3),  # the camera's place then
        ("axes", float, (3, 2)),  # of the patch in the map, for each unit of its range from there
        ("patch", np.uint8, (PATCH_SIZE, PATCH_SIZE)),
    ],
    align=True,
)
NO_TRACKS = np.zeros(0, TRACK)
_MIN_POSE_INLIERS = 20
_MIN_ALIGNED_SCORE = 0.85
_WARP_SIGMA = 0.2
_COARSE_TRACKS = 300
_COARSE_TOLERANCE_PX = 3.0  # a corner is only near the point that its patch is centred on
_STRIP_PX = 2.0
_NEAREST = 0.15  # of the median depth: where the epipolar search ends
_MAX_STRETCH = 1.4  # of a patch, before a new one is cut
_SPACING_PX = 6.0  # from a new track to any other


class Followed(NamedTuple):
    """A frame's pose, and the tracks that reached it."""

    pose: Array
    tracks: Array


class PatchTracks:
    """Moves tracks to a new frame, and keeps the rough depths of the reconstruction's young points."""

    def __init__(self, detector: FeatureDetector, reconstruction: Reconstruction) -> None:
        self._allows, self._reconstruction = detector.allows, reconstruction

    def follow_blind(self, tracks: Array, features: Features, radius: float) -> Array:
        """Follow tracks by their looks alone, before there is any geometry."""
        pixels, warps = tracks["pixel"].copy(), tracks["warp"].copy()
        signatures = warped_signatures(tracks["patch"].copy(), warps)
        found, corners = match_in_windows(features, signatures, pixels, np.full(len(tracks), radius))
        pixels[found] = features.pixels[corners]
        return self._aligned(tracks, features, pixels, warps)

    def follow(
        self, tracks: Array, features: Features, predicted: Array, radius: float
    ) -> Followed | None:
        """Find the pose from adjusted points near their predicted places, then every track from it."""
        reconstruction = self._reconstruction
        pose = self._coarse_pose(tracks, features, predicted, radius)
        if pose is None:
            return None
        tracks = self._found_from(tracks, features, pose)
        bearings, adjusted = reconstruction.camera.bearings(tracks["pixel"]), tracks["depth"] == ADJUSTED
        points = reconstruction.positions(tracks["point"][adjusted])
        fit = refine_pose(bearings[adjusted], points, pose, reconstruction.tolerance / 3)
        if fit is None or np.count_nonzero(fit.inliers) < _MIN_POSE_INLIERS:
            return None
        pose, fits = fit.map_from_camera, np.empty(len(tracks), bool)
        fits[adjusted] = fit.inliers
        fits[~adjusted] = reconstruction.triangulate(
            tracks["point"][~adjusted], bearings[~adjusted, 2], pose
        )
        return Followed(pose, self.seen_from(tracks.compress(fits), pose, bearings[fits]))

    def follow_from(self, tracks: Array, features: Features, pose: Array) -> Array:
        """The tracks that are found where a known pose puts them."""
        tracks = self._found_from(tracks, features, pose)
        tracks = tracks.compress(self.loose(tracks).fitting(pose, self._reconstruction.depth))
        rays = self._reconstruction.camera.rays(tracks["pixel"])
        self._reconstruction.triangulate(tracks["point"], rays, pose)
        return self.seen_from(tracks, pose)

    def loose(self, tracks: Array, viewpoint: Array | None = None) -> LooseMatches:
        """Tracks as matches of their points, as those were known from `viewpoint` or from their own."""
        reconstruction, camera = self._reconstruction, self._reconstruction.camera
        origins = tracks["viewpoint"] if viewpoint is None else np.tile(viewpoint, (len(tracks), 1))
        sigmas = np.full(len(tracks), reconstruction.widened(OUTLIER_PX / 3) / camera.focal)
        return LooseMatches.of(
            reconstruction.points[tracks["point"]], origins, camera.rays(tracks["pixel"]), sigmas
        )

    def seen_from(self, tracks: Array, pose: Array, bearings: Array | None = None) -> Array:
        """Note, in place, that their pixels and warps are those of a camera at `pose`."""
        if bearings is None:
            bearings = self._reconstruction.camera.bearings(tracks["pixel"])
        tracks["viewpoint"] = pose[:3, 3]
        tracks["axes"] = facing_axes(bearings, pose, np.ones(len(tracks))) @ tracks["warp"]
        return tracks

    def renewed(self, tracks: Array, features: Features, pose: Array) -> Array:
        """Record the tracks and new ones in the newest key frame. Returns those that go on from there."""
        aligned = np.concatenate([tracks, self._begun(pose, features.pixels, tracks)], dtype=TRACK)
        tracks = self._with_fresh_patches(aligned, features.image)
        self._reconstruction.add_patches(aligned, tracks["view"])
        tracks["key_pixel"] = tracks["pixel"]
        return self.seen_from(self.young(tracks), pose)

    def young(self, tracks: Array) -> Array:
        """Those that may be followed to another key frame."""
        return tracks.compress(tracks["birth"] >= len(self._reconstruction.key_frames) - MAX_AGE)

    def of_key_frame(self, key_frame: KeyFrame) -> Array:
        """The tracks that left a key frame of a compact reconstruction."""
        rows = np.flatnonzero(key_frame.views >= 0)
        tracks, views = np.zeros(len(rows), TRACK), key_frame.views[rows]
        tracks["point"] = key_frame.points[rows]
        tracks["pixel"] = key_frame.pixels[rows]
        tracks["depth"] = ADJUSTED
        tracks["patch"] = self._reconstruction.views[0]["patch"][views]
        tracks["warp"] = key_frame.warps[rows]
        tracks["warp"][views != key_frame.aligned_views[rows]] = np.eye(2)
        return self.seen_from(tracks, key_frame.pose)

    def _begun(self, pose: Array, corners: Array, tracks: Array) -> Array:
        """New tracks, at those corners of the newest key frame that no track is near."""
        reconstruction = self._reconstruction
        if len(tracks):
            distances, _ = cKDTree(tracks["pixel"]).query(corners, distance_upper_bound=_SPACING_PX)
            corners = corners[np.isinf(distances)]
        new = np.zeros(len(corners), TRACK)
        new["point"] = reconstruction.add_points(pose, reconstruction.camera.rays(corners))
        new["pixel"], new["view"], new["birth"] = corners, -1, len(reconstruction.key_frames) - 1
        new["whitener"] = np.eye(2)
        return new

    def _with_fresh_patches(self, tracks: Array, image: Array) -> Array:
        """Cut a patch for each track that has none, or whose own no longer resembles the image."""
        least, greatest = stretches(tracks["warp"])
        stale = np.flatnonzero((least < 1 / _MAX_STRETCH) | (greatest > _MAX_STRETCH))
        camera, pixels = self._reconstruction.camera, tracks["pixel"][stale]
        views = np.zeros(len(stale), CUT)
        views["point"] = tracks["point"][stale]
        views["patch"] = cut_patches(image, pixels)
        views["descriptor"] = describe(image, camera, pixels, camera.focal)
        fresh = tracks.copy()
        fresh["view"][stale] = self._reconstruction.add_views(views)
        fresh["patch"][stale], fresh["warp"][stale] = views["patch"], np.eye(2)
        return fresh

    def _coarse_pose(
        self, tracks: Array, features: Features, predicted: Array, radius: float
    ) -> Array | None:
        reconstruction, adjusted = self._reconstruction, np.flatnonzero(tracks["depth"] == ADJUSTED)
        tracks = tracks.take(adjusted[:: 1 + len(adjusted) // _COARSE_TRACKS])
        pixels, warps = self._predict(tracks, predicted)
        signatures = warped_signatures(tracks["patch"].copy(), warps)
        found, corners = match_in_windows(features, signatures, pixels, np.full(len(tracks), radius))
        matched = self._aligned(tracks.take(found), features, features.pixels[corners], warps[found])
        fit = solve_pose(
            reconstruction.camera.bearings(matched["pixel"]),
            reconstruction.positions(matched["point"]),
            max(_COARSE_TOLERANCE_PX, reconstruction.tolerance),
        )
        return None if fit is None else fit.map_from_camera

    def _found_from(self, tracks: Array, features: Features, pose: Array) -> Array:
        known = tracks["depth"] != UNKNOWN
        fresh = self._search_epipolar(tracks.compress(~known), features, pose)
        tracks = np.concatenate([tracks.compress(known), fresh], dtype=TRACK)
        return self._aligned(tracks, features, *self._predict(tracks, pose))

    def _search_epipolar(self, tracks: Array, features: Features, pose: Array) -> Array:
        """The second pass: seek each new track along its epipolar line, and give it a rough depth."""
        reconstruction, camera = self._reconstruction, self._reconstruction.camera
        reconstruction.assume_depth(tracks["point"])
        state, strip = reconstruction.points[tracks["point"]], max(_STRIP_PX, reconstruction.tolerance)
        far = state[:, DIRECTION] @ pose[:3, :3]
        anchors = transform(invert(pose), state[:, ANCHOR])
        baselines = np.linalg.norm(anchors, axis=1, keepdims=True)
        near = far + anchors / np.maximum(_NEAREST * reconstruction.depth, 3 * baselines)
        ends = camera.project(far), camera.project(near)
        boxes = np.hstack([np.fmin(*ends) - 2 * strip, np.fmax(*ends) + 2 * strip])
        normals = np.cross(far, anchors)
        normals *= camera.focal / strip / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12)
        signatures = warped_signatures(tracks["patch"].copy(), self._predict(tracks, pose)[1])
        rays = camera.rays(features.pixels)
        found, corners = match_in_strips(features, signatures, boxes, rays, normals)
        reconstruction.triangulate(tracks["point"][found], rays[corners], pose)
        # With little travel, the median depth is near enough for those whose corner was not found.
        tried = np.abs(ends[0] - ends[1]).max(1) < 2 * PATCH_SIZE
        tried[found] = True
        tracks["depth"] = ROUGH
        return tracks.compress(tried)

    def _predict(self, tracks: Array, pose: Array) -> tuple[Array, Array]:
        """The tracks' pixels and warps at `pose`."""
        camera, points = self._reconstruction.camera, self._reconstruction.positions(tracks["point"])
        seen, offsets = (points - pose[:3, 3]) @ pose[:3, :3], points - tracks["viewpoint"]
        before, now = (np.sqrt(np.einsum("ij,ij->i", v, v)) for v in (offsets, seen))
        bearings = camera.bearings_along(seen / now[:, None])
        return camera.project(seen), project_axes(tracks["axes"].copy(), bearings, pose, now / before)

    def _aligned(self, tracks: Array, features: Features, pixels: Array, warps: Array) -> Array:
        found = align(features.image, tracks["patch"], pixels, warps, _WARP_SIGMA)
        good = (found.scores > _MIN_ALIGNED_SCORE) & self._allows(found.pixels)
        moved = tracks.compress(good)
        moved["pixel"], moved["warp"] = found.pixels[good], found.warps[good]
        moved["whitener"] = found.whiteners[good]
        return moved
