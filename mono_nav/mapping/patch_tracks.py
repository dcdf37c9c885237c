"""Following patches from one teach frame to the next (Royer et al. 2007, sections 2.2 and 2.4)."""

from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.absolute_pose import refine_pose, solve_pose
from mono_nav.geometry.adjustment import OUTLIER_PX
from mono_nav.geometry.bundle import ANCHOR, DIRECTION, INVERSE_DEPTH
from mono_nav.geometry.pose import invert, transform
from mono_nav.geometry.two_view import triangulate
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.vision.alignment import align
from mono_nav.vision.features import FeatureDetector, Features
from mono_nav.vision.matching import match_in_strips, match_in_windows
from mono_nav.vision.patches import PATCH_SIZE, warped_signatures
from mono_nav.vision.warps import facing_axes, project_axes

# What is known of a track's depth: nothing, a two-view estimate, or an adjusted one.
UNKNOWN, ROUGH, ADJUSTED = range(3)
TRACK = np.dtype(
    [
        ("point", np.intp),
        ("view", np.intp),
        ("depth", np.intp),
        ("age", np.intp),  # in key frames
        ("pixel", float, 2),  # in the last frame
        ("key_pixel", float, 2),  # in the last key frame
        ("warp", float, (2, 2)),  # from the patch to the last frame
        ("whitener", float, (2, 2)),  # of that pixel
        ("patch", np.uint8, (PATCH_SIZE, PATCH_SIZE)),
    ],
    align=True,
)
MIN_POSE_INLIERS = 20
_MIN_ALIGNED_SCORE = 0.85
_WARP_SIGMA = 0.2
_COARSE_TRACKS = 300
_COARSE_TOLERANCE_PX = 3.0  # a corner is only near the point that its patch is centred on
_STRIP_PX = 2.0
_NEAREST = 0.15  # of the median depth: where the epipolar search ends


class Step(NamedTuple):
    """A frame's pose, and the tracks that reached it."""

    pose: Array
    tracks: Array


class Tracker:
    """Moves tracks to a new frame, and keeps the rough depths of the reconstruction's young points."""

    def __init__(self, detector: FeatureDetector, reconstruction: Reconstruction) -> None:
        self._detector, self._camera = detector, detector.camera
        self._reconstruction = reconstruction

    def follow_blind(self, tracks: Array, features: Features, radius: float) -> Array:
        """Follow tracks by their looks alone, before there is any geometry."""
        pixels, warps = tracks["pixel"].copy(), tracks["warp"].copy()
        signatures = warped_signatures(tracks["patch"].copy(), warps)
        found, corners = match_in_windows(features, signatures, pixels, np.full(len(tracks), radius))
        pixels[found] = features.pixels[corners]
        return self._aligned(tracks, features, pixels, warps)

    def follow(self, last: Step, features: Features, predicted: Array, radius: float) -> Step | None:
        """Find the pose from adjusted points near their predicted places, then every track from it."""
        pose = self._coarse_pose(last, features, predicted, radius)
        if pose is None:
            return None
        known = last.tracks["depth"] != UNKNOWN
        fresh = self._search_epipolar(last.tracks.compress(~known), last.pose, features, pose)
        tracks = np.concatenate([last.tracks.compress(known), fresh], dtype=TRACK)
        pixels, warps = self._predict(tracks, last.pose, pose)
        tracks = self._aligned(tracks, features, pixels, warps)
        bearings, adjusted = self._camera.bearings(tracks["pixel"]), tracks["depth"] == ADJUSTED
        points = self._reconstruction.positions(tracks["point"][adjusted])
        fit = refine_pose(bearings[adjusted], points, pose, OUTLIER_PX / 3)
        if fit is None or np.count_nonzero(fit.inliers) < MIN_POSE_INLIERS:
            return None
        fits = np.empty(len(tracks), bool)
        fits[adjusted] = fit.inliers
        young = tracks["point"][~adjusted]
        fits[~adjusted] = self.triangulate(young, bearings[~adjusted, 2], fit.map_from_camera)
        return Step(fit.map_from_camera, tracks.compress(fits))

    def triangulate(self, points: Array, rays: Array, pose: Array) -> Array:
        """Set the depths of points from their first ray and these. Returns which are plausible."""
        state = self._reconstruction.points[points]
        baselines = pose[:3, 3] - state[:, ANCHOR]
        inverse_depths, misses = triangulate(state[:, DIRECTION], rays @ pose[:3, :3].T, baselines)
        tolerance = OUTLIER_PX / self._camera.focal
        along = np.einsum("ij,ij->i", baselines, state[:, DIRECTION])
        behind = -inverse_depths * np.sqrt(
            np.abs(np.einsum("ij,ij->i", baselines, baselines) - along**2)
        )
        nearest = _NEAREST / 2 * self._reconstruction.depth
        self._reconstruction.points[points, INVERSE_DEPTH] = inverse_depths.clip(0, 1 / nearest)
        plausible: Array = (misses < tolerance) & (behind < tolerance)
        return plausible

    def _coarse_pose(
        self, last: Step, features: Features, predicted: Array, radius: float
    ) -> Array | None:
        adjusted = np.flatnonzero(last.tracks["depth"] == ADJUSTED)
        tracks = last.tracks.take(adjusted[:: 1 + len(adjusted) // _COARSE_TRACKS])
        pixels, warps = self._predict(tracks, last.pose, predicted)
        signatures = warped_signatures(tracks["patch"].copy(), warps)
        found, corners = match_in_windows(features, signatures, pixels, np.full(len(tracks), radius))
        matched = self._aligned(tracks.take(found), features, features.pixels[corners], warps[found])
        points = self._reconstruction.positions(matched["point"])
        fit = solve_pose(self._camera.bearings(matched["pixel"]), points, _COARSE_TOLERANCE_PX)
        return None if fit is None else fit.map_from_camera

    def _search_epipolar(
        self, tracks: Array, last_pose: Array, features: Features, pose: Array
    ) -> Array:
        """The second pass: seek each new track along its epipolar line, and give it a rough depth."""
        reconstruction, camera = self._reconstruction, self._camera
        reconstruction.points[tracks["point"], INVERSE_DEPTH] = 1 / reconstruction.depth
        state = reconstruction.points[tracks["point"]]
        far = state[:, DIRECTION] @ pose[:3, :3]
        anchors = transform(invert(pose), state[:, ANCHOR])
        baselines = np.linalg.norm(anchors, axis=1, keepdims=True)
        near = far + anchors / np.maximum(_NEAREST * reconstruction.depth, 3 * baselines)
        ends = camera.project(far), camera.project(near)
        boxes = np.hstack([np.fmin(*ends) - 2 * _STRIP_PX, np.fmax(*ends) + 2 * _STRIP_PX])
        normals = np.cross(far, anchors)
        normals *= camera.focal / _STRIP_PX / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12)
        signatures = warped_signatures(tracks["patch"].copy(), self._predict(tracks, last_pose, pose)[1])
        rays = camera.rays(features.pixels)
        found, corners = match_in_strips(features, signatures, boxes, rays, normals)
        self.triangulate(tracks["point"][found], rays[corners], pose)
        # With little travel, the median depth is near enough for those whose corner was not found.
        tried = np.abs(ends[0] - ends[1]).max(1) < 2 * PATCH_SIZE
        tried[found] = True
        tracks["depth"] = ROUGH
        return tracks.compress(tried)

    def _predict(self, tracks: Array, last_pose: Array, pose: Array) -> tuple[Array, Array]:
        """The tracks' pixels and warps at `pose`."""
        points = self._reconstruction.positions(tracks["point"])
        seen, offsets = (points - pose[:3, 3]) @ pose[:3, :3], points - last_pose[:3, 3]
        before, now = (np.sqrt(np.einsum("ij,ij->i", v, v)) for v in (offsets, seen))
        axes = facing_axes(self._camera.bearings(tracks["pixel"]), last_pose, before)
        bearings = self._camera.bearings_along(seen / now[:, None])
        return self._camera.project(seen), project_axes(axes, bearings, pose, now) @ tracks["warp"]

    def _aligned(self, tracks: Array, features: Features, pixels: Array, warps: Array) -> Array:
        found = align(features.image, tracks["patch"], pixels, warps, _WARP_SIGMA)
        good = (found.scores > _MIN_ALIGNED_SCORE) & self._detector.allows(found.pixels)
        moved = tracks.compress(good)
        moved["pixel"], moved["warp"] = found.pixels[good], found.warps[good]
        moved["whitener"] = found.whiteners[good]
        return moved
