"""Following the first key frame, until the camera has moved enough to give the scene a depth."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.first_motion import MIN_TRACKS, first_motion
from mono_nav.geometry.loose_pose import solve_loose_pose
from mono_nav.mapping.keypoint_tracks import KeypointTracks
from mono_nav.mapping.patch_tracks import ROUGH, PatchTracks
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.mapping.step import BROKEN, PLENTY, Step
from mono_nav.mapping.teach_frame import TeachFrame
from mono_nav.vision.movers import RIGID_PX, spread, surrounding

_SEARCH_RAD = 0.125
_FADING, _NARROWED = 0.25, 0.6  # of the first frame's points, and of the area that they covered
_MATCH_SIGMA_PX = 0.5  # Key points are given to `first_motion` in pixels that make this their noise.
_RIGID_ERRORS = 3.0  # of a key point
_FIRST_DEPTH = 15.0  # baselines, until it is measured


class Start:
    """Its steps stay at the origin, until one has a baseline of 1."""

    def __init__(self, reconstruction: Reconstruction, patches: PatchTracks, keypoints: KeypointTracks):
        self._reconstruction, self._patches, self._keypoints = reconstruction, patches, keypoints

    def step(self, frame: TeachFrame, first: Array, last: Array) -> Step | None:
        """From the tracks of the `first` frame, and those that reached the `last`. None if all is lost."""
        radius = _SEARCH_RAD * self._reconstruction.camera.focal
        tracks = self._patches.follow_blind(last, frame.features, radius)
        broken = len(tracks) < max(PLENTY, BROKEN * len(last))
        matched = self._by_keypoints(frame, first, tracks) if broken else None
        if (matched and matched.pose[:3, 3].any()) or len(tracks) < MIN_TRACKS:
            return matched
        narrowed = spread(tracks["key_pixel"]) < _NARROWED * spread(first["pixel"])
        fading = not matched and (narrowed or len(tracks) < _FADING * len(first))
        return self._by_patches(frame, tracks, fading) or matched or Step(frame, np.eye(4), tracks)

    def _by_patches(self, frame: TeachFrame, tracks: Array, fading: bool) -> Step | None:
        reconstruction, camera = self._reconstruction, self._reconstruction.camera
        before, now = camera.bearings(tracks["key_pixel"]), camera.bearings(tracks["pixel"])
        scene = surrounding(tracks["key_pixel"], tracks["pixel"], RIGID_PX)
        pose = first_motion(before[scene], now[scene], camera.focal, fading)
        if pose is None:
            return None
        reconstruction.measure_depth(tracks["point"][scene], now[scene, 2], pose)
        tracks["depth"] = ROUGH
        tracks = tracks.compress(reconstruction.triangulate(tracks["point"], now[:, 2], pose))
        return Step(frame, pose, self._patches.seen_from(tracks, pose))

    def _by_keypoints(self, frame: TeachFrame, first: Array, tracks: Array) -> Step | None:
        reconstruction, camera = self._reconstruction, self._reconstruction.camera
        reconstruction.depth, matches = _FIRST_DEPTH, self._keypoints.match(frame)
        if not matches.are_evident:
            return None
        sure = matches.loose.only(matches.distinct)
        pixels = camera.project(sure.directions), camera.project(sure.rays)
        sure = sure.only(surrounding(*pixels, _RIGID_ERRORS * frame.detector.error))
        rough = solve_loose_pose(sure, np.zeros(3), [np.eye(4)], 1.0, _FIRST_DEPTH)[0]
        matches = self._keypoints.agreeing(matches, rough)
        if not matches.are_evident:
            return None
        loose, focal = matches.loose, _MATCH_SIGMA_PX / matches.loose.sigmas[0]
        gains = np.array([[focal / camera.focal], [focal / camera.focal], [1]])
        before, now = (gains * camera.bearings_along(rays) for rays in (loose.directions, loose.rays))
        fading = len(matches.points) < max(PLENTY, _FADING * len(frame.keypoints.pixels))
        if (pose := first_motion(before, now, focal, fading)) is None:
            return Step(frame, np.eye(4), tracks, matches)
        reconstruction.measure_depth(matches.points, loose.rays, pose)
        return Step(frame, pose, self._patches.follow_from(first, frame.features, pose), matches)
