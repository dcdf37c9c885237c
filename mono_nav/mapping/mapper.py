"""Incremental reconstruction of a teach run (Royer et al. 2007, sections 2.3 to 2.5)."""

import numpy as np
from scipy.spatial import cKDTree

from mono_nav.arrays import Array
from mono_nav.geometry.pose import invert, scale_motion
from mono_nav.mapping.patch_tracks import ADJUSTED, ROUGH, TRACK, Step, Tracker
from mono_nav.mapping.reconstruction import CUT, KeyFrame, Reconstruction, TrackedFrame
from mono_nav.mapping.settings import MappingSettings
from mono_nav.mapping.start import MIN_TRACKS, first_motion
from mono_nav.vision.corners import BORDER_PX
from mono_nav.vision.descriptors import describe
from mono_nav.vision.features import FeatureDetector, Features
from mono_nav.vision.patches import corner_signatures, cut_patches
from mono_nav.vision.warps import stretches

_NARROW_RAD, _WIDE_RAD = 0.06, 0.25  # search radii, with and without a good prediction
_FADING = 0.25  # of the first frame's tracks
_KEY_FRAME_SURVIVAL = 0.6  # a key frame is due once fewer of the adjusted tracks are left
_MAX_STRETCH = 1.4  # of a patch, before a new one is cut
_MAX_AGE = 30  # key frames for which a track lives: it bounds the band of the normal equations
_SPACING_PX = 6.0  # from a new track to any other
_UNCHANGED_SCORE = 0.97
_SAMPLED = 8  # One corner in so many tells whether most of the image has changed.
_MAX_EXTRAPOLATION = 12.0  # frame periods
_MAX_SPEEDUP, _SWERVE, _JOLT = 2.0, 0.3, 0.015  # of the predicted step; of the step made; of the depth


class Mapper:
    """Takes a teach run's frames one at a time, and keeps none of their images."""

    _last: Step

    def __init__(self, detector: FeatureDetector, settings: MappingSettings) -> None:
        self._detector, self._camera, self._settings = detector, detector.camera, settings
        self._restart()

    @property
    def started(self) -> bool:
        """Whether two key frames have given the scene a depth."""
        return len(self.reconstruction.key_frames) >= 2

    def add(self, stamp: float, features: Features) -> bool:
        """Track one frame, and make it a key frame if one is due. False if it cannot be tracked."""
        if not self.reconstruction.key_frames:
            return self._begin(stamp, features)
        starting = not self.started
        step = self._start(features) if starting else self._track(stamp, features)
        if step is None:
            return starting and self._begin(stamp, features)
        self._motion = (
            invert(self._last.pose) @ step.pose,
            stamp - self.reconstruction.frames[-1].stamp,
        )
        self._last, self._features = step, features
        self._record(stamp)
        if self._key_frame_due() if self.started else step.pose[:3, 3].any():
            self._add_key_frame(stamp)
            if starting:
                self._motion = self._motion[0], stamp - self.reconstruction.frames[0].stamp
        return True

    def finish(self) -> Reconstruction:
        """Make the last tracked frame a key frame, so that the map reaches the end of the run."""
        travel = np.linalg.norm(self._last.pose[:3, 3] - self.reconstruction.key_frames[-1].pose[:3, 3])
        if travel > 0.1 * self._settings.key_frame_baseline * self.reconstruction.depth:
            self._add_key_frame(self.reconstruction.frames[-1].stamp)
        return self.reconstruction

    def _restart(self) -> None:
        self.reconstruction = Reconstruction()
        self._tracker = Tracker(self._detector, self.reconstruction)
        self._last = Step(np.eye(4), np.zeros(0, TRACK))
        self._motion = np.eye(4), 1.0  # the last step, and the seconds that it took
        self._adjusted_at_key_frame = 0

    def _begin(self, stamp: float, features: Features) -> bool:
        """Take this frame for the first, as nothing before it led to a start."""
        if len(features.pixels) < MIN_TRACKS:
            return False
        self._restart()
        self._features = features
        self._add_key_frame(stamp)
        self._record(stamp)
        return True

    def _start(self, features: Features) -> Step | None:
        """Follow the first frame's corners. The pose stays put until the five-point method can work."""
        first, focal = self.reconstruction.key_frames[0], self._camera.focal
        tracks = self._tracker.follow_blind(self._last.tracks, features, _WIDE_RAD / 2 * focal)
        scene = tracks.compress(~self._attached(features, tracks["key_pixel"]))
        if len(scene) < MIN_TRACKS:
            return None
        bearings, fading = (
            self._camera.bearings(scene["pixel"]),
            len(scene) < _FADING * len(first.points),
        )
        pose = first_motion(first.bearings[scene["point"]], bearings, focal, fading)
        if pose is None:
            return Step(np.eye(4), tracks)
        self.reconstruction.depth = 1e-3  # not known yet, so no point is too near
        scene["depth"] = ROUGH
        return Step(
            pose, scene.compress(self._tracker.triangulate(scene["point"], bearings[:, 2], pose))
        )

    def _track(self, stamp: float, features: Features) -> Step | None:
        motion, seconds = self._motion
        periods = min((stamp - self.reconstruction.frames[-1].stamp) / seconds, _MAX_EXTRAPOLATION)
        predicted = self._last.pose @ scale_motion(motion, periods)
        for pose, angle in (
            (predicted, _NARROW_RAD),
            (predicted, _WIDE_RAD),
            (self._last.pose, _WIDE_RAD),
        ):
            step = self._tracker.follow(self._last, features, pose, angle * self._camera.focal)
            if step is not None and self._is_within_reach(step.pose, predicted):
                return step
        return None

    def _is_within_reach(self, pose: Array, predicted: Array) -> bool:
        """After dropped frames, a row of windows can fit one window along. A vehicle cannot go sideways."""
        moved, expected = (p[:3, 3] - self._last.pose[:3, 3] for p in (pose, predicted))
        along = np.clip(moved @ expected / max(expected @ expected, 1e-18), 0, _MAX_SPEEDUP) * expected
        slack = _SWERVE * np.linalg.norm(along) + _JOLT * self.reconstruction.depth
        return bool(np.linalg.norm(moved - along) <= slack)

    def _record(self, stamp: float) -> None:
        tracks = self._last.tracks
        points, pixels = tracks["point"].astype(np.int32), tracks["pixel"].astype(np.float32)
        self.reconstruction.frames.append(TrackedFrame(stamp, points, pixels))

    def _key_frame_due(self) -> bool:
        travel = np.linalg.norm(self._last.pose[:3, 3] - self.reconstruction.key_frames[-1].pose[:3, 3])
        adjusted = np.count_nonzero(self._last.tracks["depth"] == ADJUSTED)
        far_enough = travel > self._settings.key_frame_baseline * self.reconstruction.depth
        return bool(far_enough or adjusted < _KEY_FRAME_SURVIVAL * self._adjusted_at_key_frame)

    def _add_key_frame(self, stamp: float) -> None:
        """Record the last frame, adjust the window that it ends, and start new tracks in it."""
        pose, tracks = self._last
        corners = self._features.pixels
        if self.reconstruction.key_frames:
            tracks = tracks.compress(~self._attached(self._features, tracks["key_pixel"]))
            corners = corners[~self._attached(self._features, corners)]
        self.reconstruction.last_image = self._features.image
        tracks["depth"], tracks["age"] = ADJUSTED, tracks["age"] + 1
        key_frames = self.reconstruction.key_frames
        key_frames.append(self._key_frame(stamp, pose, tracks, tracks))
        if self.started:
            misfits = self.reconstruction.adjust_window()
            pose, tracks = key_frames[-1].pose, tracks.compress(~np.isin(tracks["point"], misfits))
        self._adjusted_at_key_frame = len(tracks)
        aligned = np.concatenate([tracks, self._new_tracks(pose, corners, tracks)], dtype=TRACK)
        tracks = self._with_fresh_patches(aligned)
        key_frames[-1] = self._key_frame(stamp, pose, aligned, tracks)
        tracks["key_pixel"] = tracks["pixel"]
        self._last = Step(pose.copy(), tracks.compress(tracks["age"] < _MAX_AGE))

    def _key_frame(self, stamp: float, pose: Array, aligned: Array, onward: Array) -> KeyFrame:
        points, pixels, views, warps = (
            aligned[name].copy() for name in ("point", "pixel", "view", "warp")
        )
        bearings = self._camera.bearings(pixels)
        return KeyFrame(
            stamp,
            pose,
            points,
            pixels,
            bearings,
            views,
            warps,
            onward["view"].copy(),
            aligned["whitener"].copy(),
        )

    def _attached(self, features: Features, pixels: Array) -> Array:
        """Where the image shows a bonnet or dirt: it is as at the last key frame, while most is not."""
        corner = np.subtract(features.image.shape[::-1], BORDER_PX)
        places = np.vstack([pixels.clip(BORDER_PX, corner), features.pixels[::_SAMPLED]])
        before, now = (
            corner_signatures(image, places)
            for image in (self.reconstruction.last_image, features.image)
        )
        asked, everywhere = np.split(
            np.einsum("ij,ij->i", before, now) > _UNCHANGED_SCORE, [len(pixels)]
        )
        attached: Array = asked & (np.count_nonzero(everywhere) < len(everywhere) / 2)
        return attached

    def _new_tracks(self, pose: Array, pixels: Array, tracks: Array) -> Array:
        if len(tracks):
            distances, _ = cKDTree(tracks["pixel"]).query(pixels, distance_upper_bound=_SPACING_PX)
            pixels = pixels[np.isinf(distances)]
        new = np.zeros(len(pixels), TRACK)
        new["point"] = self.reconstruction.add_points(pose, self._camera.rays(pixels))
        new["pixel"], new["view"], new["whitener"] = pixels, -1, np.eye(2)
        return new

    def _with_fresh_patches(self, tracks: Array) -> Array:
        """Cut a patch for each track that has none, or whose own no longer resembles the image."""
        least, greatest = stretches(tracks["warp"])
        stale = np.flatnonzero((least < 1 / _MAX_STRETCH) | (greatest > _MAX_STRETCH))
        image, pixels = self._features.image, tracks["pixel"][stale]
        views = np.zeros(len(stale), CUT)
        views["point"] = tracks["point"][stale]
        views["patch"] = cut_patches(image, pixels)
        views["descriptor"] = describe(image, self._camera, pixels, self._camera.focal)
        fresh = tracks.copy()
        fresh["view"][stale] = self.reconstruction.add_views(views)
        fresh["patch"][stale], fresh["warp"][stale] = views["patch"], np.eye(2)
        return fresh
