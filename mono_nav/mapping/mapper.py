"""Incremental reconstruction of a teach run (Royer et al. 2007, sections 2.3 to 2.5)."""

import math
from concurrent.futures import Executor

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.course import Course, is_on_course, is_within_reach
from mono_nav.geometry.first_motion import MIN_TRACKS
from mono_nav.geometry.loose_pose import LooseMatches, solve_loose_pose
from mono_nav.geometry.pose import vector_from_rotation
from mono_nav.mapping.album import Album
from mono_nav.mapping.keypoint_tracks import KeypointTracks
from mono_nav.mapping.lens import Learner
from mono_nav.mapping.patch_tracks import ADJUSTED, NO_TRACKS, TRACK, PatchTracks
from mono_nav.mapping.reconstruction import KeyFrame, Reconstruction
from mono_nav.mapping.settings import MappingSettings
from mono_nav.mapping.start import Start
from mono_nav.mapping.step import BROKEN, PLENTY, Step
from mono_nav.mapping.teach_frame import TeachFrame
from mono_nav.mapping.van_ahead import VanAhead
from mono_nav.vision.features import FeatureDetector

_NARROW_RAD, _WIDE_RAD = 0.06, 0.25  # search radii, with and without a good prediction
_KEY_FRAME_SURVIVAL = 0.6  # a key frame is due once fewer of the adjusted tracks are left
_NEW_VIEW_BASELINES, _NEW_VIEW_RAD = 0.1, 0.03  # With less travel and turn, a key frame adds nothing.
_PATIENCE = 2  # frames in a row, after which a pose that is off course is believed
_LEAST_STRIDE = 0.01  # of the scene's depth


class Mapper:
    """Takes a teach run's frames one at a time. It follows patches, and key points where those break."""

    _last: Step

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
        return self._course.standing or self._blocked

    def sees_its_last_view(self, frame: TeachFrame) -> bool:
        """Whether a frame shows most of what the last key frame did, from where the camera stood."""
        pose, radius = self._last.pose, _NARROW_RAD * self.reconstruction.camera.focal
        found = self._patches.follow(self._sought(), frame.features, pose, radius)
        if found is None or not is_within_reach(found.pose, pose, pose, self.reconstruction.depth):
            return False
        return _adjusted(found.tracks) > BROKEN * _adjusted(self._sought())

    def add(self, frame: TeachFrame) -> bool:
        """Track one frame, and make it a key frame if one is due. False if it cannot be tracked."""
        if not self.reconstruction.key_frames:
            return self._begin(frame)
        self._frames_on += 1
        self._van.follow(frame.features)
        frame.covers.append(self._van.covers)
        if self.started:
            step = self._track(frame)
        else:
            step = self._start.step(frame, self._key_tracks, self._last.tracks)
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
        self._album = Album(self._worker)
        self._learner = None if self._calibrated else Learner(self._detector.camera)
        self._keypoints = KeypointTracks(self.reconstruction)
        self._course, self._van = Course(), VanAhead(self._patches, self.reconstruction)
        self._start = Start(self.reconstruction, self._patches, self._keypoints)
        self._hidden = NO_TRACKS  # lost, but worth seeking again
        self._key_tracks = NO_TRACKS  # as the last key frame left them
        self._clear_view = 0  # the most patches that it has followed since it last moved
        self._frames_on = 0  # since the last that was tracked

    def _begin(self, frame: TeachFrame) -> bool:
        """Take this frame for the first, as nothing before it led to a start."""
        if len(frame.features.pixels) < MIN_TRACKS:
            return False
        self._restart()
        self._last = Step(frame, np.eye(4), NO_TRACKS)
        self._add_key_frame()
        self.reconstruction.frames.append(self._last.record(0.0))
        return True

    def _track(self, frame: TeachFrame) -> Step | None:
        step = self._follow(frame)
        if self._blocked or (step and self._patches_suffice(step)):
            return step
        if self._has_new_view(self._last.pose):  # The nearer the view to match with, the better.
            self._add_key_frame()
            step = step and self._follow(frame)
        return self._match(frame, step) or step

    @property
    def _blocked(self) -> bool:
        """Whether most of the view was lost at rest. Key points would then follow what has hidden it."""
        return _adjusted(self._last.tracks) < BROKEN * self._clear_view

    def _patches_suffice(self, step: Step) -> bool:
        count = _adjusted(step.tracks)
        whole = count >= BROKEN * _adjusted(self._last.tracks)
        return whole and (count >= PLENTY or not self._key_frame_due(step))

    def _follow(self, frame: TeachFrame) -> Step | None:
        """By patches, near where its course puts them."""
        last, (by_clock, by_count) = self._last.pose, self._expected(frame)
        tracks, depth, focal = (
            self._sought(),
            self.reconstruction.depth,
            self.reconstruction.camera.focal,
        )
        for pose, angle in ((by_clock, _NARROW_RAD), (by_count, _WIDE_RAD), (last, _WIDE_RAD)):
            found = self._patches.follow(tracks, frame.features, pose, angle * focal)
            if found and any(is_within_reach(found.pose, last, p, depth) for p in (by_clock, by_count)):
                return Step(frame, *found)
        return None

    def _match(self, frame: TeachFrame, followed: Step | None) -> Step | None:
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
        poses = solve_loose_pose(loose, key_pose[:3, 3], guesses, stride, depth, self._course.pivoting)
        if self._frames_on <= _PATIENCE:
            poses = [pose for pose in poses if is_on_course(pose, self._last.pose, guesses[0], depth)]
        if not poses:
            return None
        pose, matches = poses[0], self._keypoints.agreeing(matches, poses[0])
        if not matches.are_evident:
            return None
        return Step(
            frame, pose, self._patches.follow_from(self._sought(), frame.features, pose), matches
        )

    def _expected(self, frame: TeachFrame) -> tuple[Array, Array]:
        return self._course.expected(
            self._last.pose, frame.stamp - self._last.frame.stamp, self._frames_on
        )

    def _sought(self) -> Array:
        return np.concatenate([self._last.tracks, self._hidden], dtype=TRACK)

    def _take(self, step: Step) -> None:
        """Go on from this frame. A track that it hides may return, until the camera has moved on."""
        reconstruction, last = self.reconstruction, self._last
        since = last.frame.stamp if self.started else reconstruction.frames[0].stamp
        frames = self._frames_on if self.started else len(reconstruction.frames)
        self._course.learn(last.pose, step.pose, step.frame.stamp - since, frames, reconstruction.depth)
        stood = self._course.standing and not self._course.pivoting
        moved = not stood and self._has_new_view(step.pose)
        self._clear_view = max(_adjusted(step.tracks), 0 if moved else self._clear_view)
        sought = self._sought()
        apart = np.linalg.norm(sought["viewpoint"] - step.pose[:3, 3], axis=1)
        near = apart < self._baseline / 4 * reconstruction.depth
        if step.matches:
            near[: len(last.tracks)] = True
        missed = (sought["depth"] == ADJUSTED) & near & ~np.isin(sought["point"], step.tracks["point"])
        self._hidden, self._last, self._frames_on = sought.compress(missed), step, 0
        reconstruction.frames.append(step.record(reconstruction.excess))

    def _travel(self, pose: Array) -> float:
        """From the last key frame, in the baselines that key frames are to be apart."""
        apart = math.dist(pose[:3, 3], self.reconstruction.key_frames[-1].pose[:3, 3])
        return apart / (self._baseline * self.reconstruction.depth)

    def _has_new_view(self, pose: Array) -> bool:
        turn = vector_from_rotation(self.reconstruction.key_frames[-1].pose[:3, :3].T @ pose[:3, :3])
        return self._travel(pose) > _NEW_VIEW_BASELINES or math.hypot(*turn) > _NEW_VIEW_RAD

    def _key_frame_due(self, step: Step) -> bool:
        kept = _adjusted(self._key_tracks)
        fading = step.matches is not None or _adjusted(step.tracks) < _KEY_FRAME_SURVIVAL * kept
        return self._travel(step.pose) > 1 or (fading and self._has_new_view(step.pose))

    def _add_key_frame(self) -> None:
        """Record the last frame, adjust the window that it ends, and start new tracks in it."""
        (frame, pose, tracks, matches), reconstruction = self._last, self.reconstruction
        if reconstruction.key_frames:
            self._van.catch(self._key_tracks, tracks, frame.features, pose)
            frame.covers.append(self._van.covers)
            tracks = tracks.compress(~self._van.covers(tracks["pixel"]))
        tracks["depth"] = ADJUSTED
        reconstruction.key_frames.append(KeyFrame.empty(frame.stamp, pose))
        reconstruction.add_patches(tracks, tracks["view"])
        self._keypoints.remember(frame, matches)
        if self.started:
            misfits = reconstruction.adjust_window(thorough=matches is not None)
            tracks = tracks.compress(~np.isin(tracks["point"], misfits))
            if self._learner:
                self._learner.learn(reconstruction)
        pose = reconstruction.key_frames[-1].pose.copy()
        self._key_tracks = self._patches.renewed(tracks, frame.features, pose)
        self._hidden = self._patches.young(self._hidden)
        self._last = Step(frame, pose, self._key_tracks)
        self._album.offer(frame, pose, reconstruction.depth)


def _adjusted(tracks: Array) -> int:
    """How many of them bear out a pose."""
    return int(np.count_nonzero(tracks["depth"] == ADJUSTED))
