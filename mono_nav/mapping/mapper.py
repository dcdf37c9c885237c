"""Incremental reconstruction of a teach run (Royer et al. 2007, sections 2.3 to 2.5)."""

import math
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.loose_pose import LooseMatches, solve_loose_pose
from mono_nav.geometry.pose import vector_from_rotation
from mono_nav.mapping.album import Album
from mono_nav.mapping.keypoint_tracks import KeypointTracks, Matches
from mono_nav.mapping.lens import Learner
from mono_nav.mapping.pace import Pace, is_on_course, is_within_reach
from mono_nav.mapping.patch_tracks import ADJUSTED, NO_TRACKS, ROUGH, TRACK, PatchTracks
from mono_nav.mapping.reconstruction import MAX_AGE, KeyFrame, Reconstruction, TrackedFrame
from mono_nav.mapping.settings import MappingSettings
from mono_nav.mapping.start import MIN_TRACKS, first_motion, spread, surrounding
from mono_nav.mapping.teach_frame import TeachFrame
from mono_nav.mapping.van_ahead import RIGID_PX, VanAhead
from mono_nav.vision.alignment import USUAL_ERROR_PX
from mono_nav.vision.features import FeatureDetector

_NARROW_RAD, _WIDE_RAD = 0.06, 0.25  # search radii, with and without a good prediction
_FADING, _NARROWED = 0.25, 0.6  # of the first frame's tracks, and of the area that they covered
_KEY_FRAME_SURVIVAL = 0.6  # a key frame is due once fewer of the adjusted tracks are left
_BROKEN = 0.5  # of the last frame's tracks: with fewer left, key points are matched too
_PLENTY = 200  # adjusted tracks: a key frame with fewer needs key points
_NEW_VIEW_BASELINES, _NEW_VIEW_RAD = 0.1, 0.03  # With less travel and turn, a key frame adds nothing.
_PATIENCE = 2  # frames in a row, after which a pose that is off course is believed
_LEAST_STRIDE = 0.01  # of the scene's depth
_MATCH_SIGMA_PX = (
    0.5  # The start takes key points in pixels so large that their matches have this noise.
)
_FIRST_DEPTH = 15.0  # baselines, until it is measured


class _Step(NamedTuple):
    """A frame, its pose, and what was found in it."""

    frame: TeachFrame
    pose: Array
    tracks: Array
    matches: Matches | None = None


class Mapper:
    """Takes a teach run's frames one at a time. It follows patches, and key points where those break."""

    _last: _Step

    def __init__(
        self, detector: FeatureDetector, settings: MappingSettings, calibrated: bool, worker: Executor
    ) -> None:
        self._detector, self._baseline = detector, settings.key_frame_baseline
        self._calibrated, self._worker = calibrated, worker
        self._restart()

    @property
    def started(self) -> bool:
        """Whether two key frames have given the scene a depth."""
        return len(self.reconstruction.key_frames) >= 2

    @property
    def standing(self) -> bool:
        """Whether the camera was at rest in the last frame that was tracked."""
        return self._pace.standing

    def sees_its_last_view(self, frame: TeachFrame) -> bool:
        """Whether a frame shows most of what the last key frame did, from where the camera stood."""
        pose, radius = self._last.pose, _NARROW_RAD * self.reconstruction.camera.focal
        found = self._patches.follow(self._sought(), frame.features, pose, radius)
        same = found is not None and is_within_reach(found.pose, pose, pose, self.reconstruction.depth)
        return (
            same and found is not None and _adjusted(found.tracks) > _BROKEN * _adjusted(self._sought())
        )

    def add(self, frame: TeachFrame) -> bool:
        """Track one frame, and make it a key frame if one is due. False if it cannot be tracked."""
        if not self.reconstruction.key_frames:
            return self._begin(frame)
        self._frames_on += 1
        self._van.follow(frame.features)
        frame.covers.append(self._van.covers)
        step = self._track(frame) if self.started else self._start(frame)
        if step is None:
            return not self.started and self._begin(frame)
        self._take(step)
        if self._key_frame_due(step) if self.started else step.pose[:3, 3].any():
            self._add_key_frame()
        return True

    def finish(self) -> Reconstruction:
        """Make the last tracked frame a key frame, so that the map reaches the end of the run."""
        if self._has_new_view(self._last.pose):
            self._add_key_frame()
        self.reconstruction.pictures = self._album.pictures()
        return self.reconstruction

    def _restart(self) -> None:
        self.reconstruction = Reconstruction(self._detector.camera)
        self._patches = PatchTracks(self._detector, self.reconstruction)
        self._album, self._learner = (
            Album(self._worker),
            None if self._calibrated else Learner(self._detector.camera),
        )
        self._keypoints = KeypointTracks(self.reconstruction)
        self._pace, self._van = Pace(), VanAhead(self._patches, self.reconstruction)
        self._hidden = NO_TRACKS  # lost, but worth seeking again
        self._key_tracks = NO_TRACKS  # as the last key frame left them
        self._frames_on = 0  # since the last that was tracked

    def _begin(self, frame: TeachFrame) -> bool:
        """Take this frame for the first, as nothing before it led to a start."""
        if len(frame.features.pixels) < MIN_TRACKS:
            return False
        self._restart()
        self._last = _Step(frame, np.eye(4), NO_TRACKS)
        self._add_key_frame()
        self._record(self._last)
        return True

    def _start(self, frame: TeachFrame) -> _Step | None:
        """Follow the first frame's corners. The pose stays put until the five-point method can work."""
        radius = _WIDE_RAD / 2 * self.reconstruction.camera.focal
        tracks = self._patches.follow_blind(self._last.tracks, frame.features, radius)
        broken = len(tracks) < max(_PLENTY, _BROKEN * len(self._last.tracks))
        matched = self._start_by_keypoints(frame, tracks) if broken else None
        if (matched and matched.pose[:3, 3].any()) or len(tracks) < MIN_TRACKS:
            return matched
        followed = self._start_by_patches(frame, tracks, not matched and self._are_fading(tracks))
        return followed or matched or _Step(frame, np.eye(4), tracks)

    def _start_by_patches(self, frame: TeachFrame, tracks: Array, fading: bool) -> _Step | None:
        reconstruction, camera = self.reconstruction, self.reconstruction.camera
        before, now = camera.bearings(tracks["key_pixel"]), camera.bearings(tracks["pixel"])
        scene = surrounding(tracks["key_pixel"], tracks["pixel"], RIGID_PX)
        pose = first_motion(before[scene], now[scene], camera.focal, fading)
        if pose is None:
            return None
        reconstruction.measure_depth(tracks["point"][scene], now[scene, 2], pose)
        tracks["depth"] = ROUGH
        tracks = tracks.compress(reconstruction.triangulate(tracks["point"], now[:, 2], pose))
        return _Step(frame, pose, self._patches.seen_from(tracks, pose))

    def _are_fading(self, tracks: Array) -> bool:
        first = self._key_tracks["pixel"]
        narrowed = spread(tracks["key_pixel"]) < _NARROWED * spread(first)
        return narrowed or len(tracks) < _FADING * len(first)

    def _start_by_keypoints(self, frame: TeachFrame, tracks: Array) -> _Step | None:
        reconstruction, camera = self.reconstruction, self.reconstruction.camera
        reconstruction.depth, matches = _FIRST_DEPTH, self._keypoints.match(frame)
        if not matches.distinct.any():
            return None
        sure = matches.loose.only(matches.distinct)
        sure = sure.only(
            surrounding(
                camera.project(sure.directions), camera.project(sure.rays), 3 * frame.detector.error
            )
        )
        rough = solve_loose_pose(sure, np.zeros(3), [np.eye(4)], 1.0, _FIRST_DEPTH)[0]
        matches = self._keypoints.agreeing(matches, rough)
        if not matches.are_evident:
            return None
        focal = _MATCH_SIGMA_PX / matches.loose.sigmas[0]
        before, now = (
            camera.bearings_along(rays) * np.c_[[focal / camera.focal] * 2 + [1]]
            for rays in (matches.loose.directions, matches.loose.rays)
        )
        pose = first_motion(
            before, now, focal, len(matches.points) < _FADING * len(frame.keypoints.pixels)
        )
        if pose is None:
            return _Step(frame, np.eye(4), tracks, matches)
        reconstruction.measure_depth(matches.points, matches.loose.rays, pose)
        return _Step(
            frame, pose, self._patches.follow_from(self._key_tracks, frame.features, pose), matches
        )

    def _track(self, frame: TeachFrame) -> _Step | None:
        step = self._follow(frame)
        if step and self._patches_suffice(step):
            return step
        if self._has_new_view(self._last.pose):  # The nearer the view to match with, the better.
            self._add_key_frame()
            step = step and self._follow(frame)
        return self._match(frame, step) or step

    def _patches_suffice(self, step: _Step) -> bool:
        count = _adjusted(step.tracks)
        whole = count >= _BROKEN * _adjusted(self._last.tracks)
        return whole and (count >= _PLENTY or not self._key_frame_due(step))

    def _follow(self, frame: TeachFrame) -> _Step | None:
        """By patches, near where the pace puts them."""
        last, (by_clock, by_count) = self._last.pose, self._expected(frame)
        tracks, depth = self._sought(), self.reconstruction.depth
        for pose, angle in ((by_clock, _NARROW_RAD), (by_count, _WIDE_RAD), (last, _WIDE_RAD)):
            found = self._patches.follow(
                tracks, frame.features, pose, angle * self.reconstruction.camera.focal
            )
            if found and any(is_within_reach(found.pose, last, p, depth) for p in (by_clock, by_count)):
                return _Step(frame, *found)
        return None

    def _match(self, frame: TeachFrame, followed: _Step | None) -> _Step | None:
        """By key points, with the patches that were followed; and then by all that are found from there."""
        matches, key_pose = self._keypoints.match(frame), self.reconstruction.key_frames[-1].pose
        if not matches.distinct.any():
            return None
        loose, guesses = matches.loose.only(matches.distinct), [self._expected(frame)[1]]
        depth = self.reconstruction.depth
        stride = max(math.dist(guesses[0][:3, 3], key_pose[:3, 3]), _LEAST_STRIDE * depth)
        if followed:
            loose = LooseMatches.joined([loose, self._patches.loose(followed.tracks, key_pose[:3, 3])])
            guesses.append(followed.pose)
        poses = solve_loose_pose(loose, key_pose[:3, 3], guesses, stride, depth, self._pace.pivoting)
        if self._frames_on <= _PATIENCE:
            poses = [pose for pose in poses if is_on_course(pose, self._last.pose, guesses[0], depth)]
        if not poses:
            return None
        pose = poses[0]
        matches = self._keypoints.agreeing(matches, pose)
        if not matches.are_evident:
            return None
        return _Step(
            frame, pose, self._patches.follow_from(self._sought(), frame.features, pose), matches
        )

    def _expected(self, frame: TeachFrame) -> tuple[Array, Array]:
        return self._pace.expected(
            self._last.pose, frame.stamp - self._last.frame.stamp, self._frames_on
        )

    def _sought(self) -> Array:
        return np.concatenate([self._last.tracks, self._hidden], dtype=TRACK)

    def _take(self, step: _Step) -> None:
        """Go on from this frame. A track that it hides may return, until the camera has moved on."""
        reconstruction, last = self.reconstruction, self._last
        if self.started:
            seconds, frames = step.frame.stamp - last.frame.stamp, self._frames_on
        else:
            seconds, frames = (
                step.frame.stamp - reconstruction.frames[0].stamp,
                len(reconstruction.frames),
            )
        self._pace.learn(last.pose, step.pose, seconds, frames, reconstruction.depth)
        sought = self._sought()
        apart = np.linalg.norm(sought["viewpoint"] - step.pose[:3, 3], axis=1)
        near = apart < self._baseline / 4 * reconstruction.depth
        if step.matches:
            near[: len(last.tracks)] = True
        missed = (sought["depth"] == ADJUSTED) & near & ~np.isin(sought["point"], step.tracks["point"])
        self._hidden, self._last, self._frames_on = sought.compress(missed), step, 0
        self._record(step)

    def _record(self, step: _Step) -> None:
        points, pixels = step.tracks["point"], step.tracks["pixel"]
        errors = np.full(len(points), USUAL_ERROR_PX)
        if step.matches:
            points = np.append(points, step.matches.points)
            pixels = np.vstack([pixels, step.frame.keypoints.pixels[step.matches.keypoints]])
            errors = np.append(errors, np.full(len(step.matches.points), step.frame.detector.error))
        weights = USUAL_ERROR_PX / np.hypot(errors, self.reconstruction.excess)
        columns = points.astype(np.int32), pixels.astype(np.float32), weights.astype(np.float16)
        self.reconstruction.frames.append(TrackedFrame(step.frame.stamp, *columns))

    def _travel(self, pose: Array) -> float:
        """From the last key frame, in the baselines that key frames are to be apart."""
        apart = math.dist(pose[:3, 3], self.reconstruction.key_frames[-1].pose[:3, 3])
        return apart / (self._baseline * self.reconstruction.depth)

    def _has_new_view(self, pose: Array) -> bool:
        turn = vector_from_rotation(self.reconstruction.key_frames[-1].pose[:3, :3].T @ pose[:3, :3])
        return self._travel(pose) > _NEW_VIEW_BASELINES or math.hypot(*turn) > _NEW_VIEW_RAD

    def _key_frame_due(self, step: _Step) -> bool:
        kept = _adjusted(self._key_tracks)
        fading = step.matches is not None or _adjusted(step.tracks) < _KEY_FRAME_SURVIVAL * kept
        return self._travel(step.pose) > 1 or (fading and self._has_new_view(step.pose))

    def _add_key_frame(self) -> None:
        """Record the last frame, adjust the window that it ends, and start new tracks in it."""
        (frame, pose, tracks, matches), reconstruction = self._last, self.reconstruction
        features, index = frame.features, len(reconstruction.key_frames)
        if index:
            lost = self._key_tracks.compress(~np.isin(self._key_tracks["point"], tracks["point"]))
            self._van.catch(lost, tracks, features, pose)
            frame.covers.append(self._van.covers)
        tracks = tracks.compress(~self._van.covers(tracks["pixel"]))
        tracks["depth"] = ADJUSTED
        reconstruction.key_frames.append(KeyFrame.empty(frame.stamp, pose))
        reconstruction.add_patches(tracks, tracks["view"])
        self._keypoints.remember(frame, matches)
        if self.started:
            misfits = reconstruction.adjust_window(thorough=matches is not None)
            if self._learner:
                self._learner.learn(reconstruction)
            pose, tracks = (
                reconstruction.key_frames[-1].pose,
                tracks.compress(~np.isin(tracks["point"], misfits)),
            )
        aligned = np.concatenate(
            [tracks, self._patches.begun(pose, features.pixels, tracks)], dtype=TRACK
        )
        tracks = self._patches.with_fresh_patches(aligned, features.image)
        reconstruction.add_patches(aligned, tracks["view"])
        tracks["key_pixel"] = tracks["pixel"]
        self._key_tracks = self._patches.seen_from(
            tracks.compress(tracks["birth"] > index - MAX_AGE), pose
        )
        self._hidden = self._hidden.compress(self._hidden["birth"] > index - MAX_AGE)
        self._last = _Step(frame, pose.copy(), self._key_tracks)
        self._album.offer(frame, pose, reconstruction.depth)


def _adjusted(tracks: Array) -> int:
    """How many of them bear out a pose."""
    return int(np.count_nonzero(tracks["depth"] == ADJUSTED))
