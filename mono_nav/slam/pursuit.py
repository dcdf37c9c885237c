"""Keeping the search on its landmarks, where the motion model does not say where they are.

The model is tried first, if it is sure enough. Then the frame is compared with the last one that was
placed: by optical flow, and failing that by key points. Each gives a prediction, and the landmarks
judge between them. Only when none serves is a new map begun, from two views.
"""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.course import is_on_course
from mono_nav.geometry.pose import invert
from mono_nav.slam.attempt import Attempt
from mono_nav.slam.correction import MIN_INLIERS
from mono_nav.slam.distractions import Distractions
from mono_nav.slam.grid import ImageGrid
from mono_nav.slam.image_motion import Motion, is_torn, solve_motion, solve_turn
from mono_nav.slam.landmarks import Landmarks
from mono_nav.slam.prediction import Predictor
from mono_nav.slam.rest import Rest
from mono_nav.slam.search import search
from mono_nav.slam.start import START_PX, first_motion, first_tracks
from mono_nav.slam.state import FIRST_POSE, HELD_POSE, State
from mono_nav.slam.views import View

_VAGUE_RAD = 0.025  # A less certain step makes the ellipses slow to search, and full of false matches.
# A map that is younger is begun again, if a smaller share of its matches turns out to lie on the scene.
_YOUNG_FRAMES, _CLEAN_SHARE = 15, 0.8


class Pursuit:
    """Holds two views: the last that was placed, and the one that a new map would begin at."""

    def __init__(self, state: State, landmarks: Landmarks, grid: ImageGrid, predictor: Predictor):
        self._state, self._landmarks, self._grid, self._predictor = state, landmarks, grid, predictor
        self.distractions, self._rest = Distractions(grid), Rest(grid.camera.focal)
        self._age = _YOUNG_FRAMES  # of a map that two views began
        self._held: View | None = None
        self._first: View | None = None

    def find(self, view: View) -> Attempt:
        """Seek the landmarks. The state is left at the prediction that served best."""
        self.distractions.follow(view)
        if self._held is None:
            return self._seek(view)
        predictor, predicted = self._predictor, self._state.odom_from_camera
        guess = invert(self._state.recalled(HELD_POSE)) @ predicted
        if predictor.sensed:
            self._rest.hear_of(guess, self._landmarks.nearness)
        standing = self.stands(view)
        trusted = standing or predictor.sensed
        best = self._recover(view, self._held, guess, trusted)
        if standing and best.proven < MIN_INLIERS:  # Whatever else agrees is crossing the view.
            return best.refused()
        unlinked = best.motion is None and best.proven < MIN_INLIERS and not trusted
        if self._first and (predictor.waiting or unlinked):
            return self._begin(view, self._first, predicted) or best
        return best

    def stands(self, view: View) -> bool:
        """Whether the camera was at rest when it was last placed."""
        return self._rest.holds(view.time) and not self._predictor.waiting

    def note(self, view: View, placed: bool) -> None:
        """End a frame, once the state has been corrected."""
        state, held = self._state, self._held
        if placed and held and not self._predictor.waiting:
            self._advance(held, view, invert(state.recalled(HELD_POSE)) @ state.odom_from_camera)
            self._first = None
        if placed or held is None:
            state.remember(HELD_POSE)
            self._held = view
        if not placed or (self._predictor.waiting and self._first is None):
            state.remember(FIRST_POSE)
            self._first = view

    def _advance(self, held: View, view: View, step: Array) -> None:
        nearness, began, matched = self._landmarks.nearness, held is self._first, view.landmarks.pixels
        self._age = 0 if began else self._age + 1
        self._predictor.wear(step)
        self._rest.note(view.time, step, nearness, hidden=2 * len(matched) < self._landmarks.in_view)
        if self.stands(view):
            self._predictor.settle()
        news = self.distractions.watch(held, view, step, nearness, began)
        clean = not news or np.count_nonzero(view.shows_scene(matched)) >= _CLEAN_SHARE * len(matched)
        if self._age < _YOUNG_FRAMES and not clean:
            self._landmarks.clear(nearness)
            self._predictor.start_over()
        else:
            view.succeed(held, invert(step), nearness)

    def _recover(self, view: View, held: View, guess: Array, trusted: bool) -> Attempt:
        """The best attempt, of as few as it takes."""
        state, predictor, duration = self._state, self._predictor, view.time - held.time
        vague = held.has_depth and (predictor.waiting or predictor.vagueness(duration) > _VAGUE_RAD)
        best = None if vague and not trusted else self._seek(view)
        if best and (best.convincing or (predictor.sensed and not held.has_depth)):
            return best
        nearness, surprised = self._landmarks.nearness, self._first is None and not predictor.waiting
        torn, by_model = False, state.motion()
        for compare in (held.flow_to, held.matches_to):
            tracks = compare(view)
            motion = solve_motion(tracks, guess, nearness) if held.has_depth else solve_turn(tracks)
            if motion is None:
                continue
            torn = surprised and is_torn(tracks, motion.pose, guess, nearness, self._grid.camera)
            if torn:
                continue
            kept = state.motion()
            predictor.leap(motion, duration)
            attempt = self._seek(view, motion, deep=held.has_depth)
            likely = not surprised or is_on_course(motion.pose, np.eye(4), guess, 1 / nearness)
            if not (attempt.beats(best, trusted) and (likely or attempt.convincing)):
                state.restore(kept)
                continue
            predictor.waiting &= not held.has_depth
            best = attempt
            if best.convincing:
                break
        if torn:
            state.restore(by_model)
            return (best or self._seek(view)).refused(torn=True)
        return best or self._seek(view)

    def _begin(self, view: View, first: View, predicted: Array) -> Attempt | None:
        """Go back to the first view, start a map there, and come forward by the motion between the two."""
        landmarks, predictor, tracks = self._landmarks, self._predictor, first_tracks(first, view)
        if tracks is None:
            self._first = None
            return None
        coasted = None if predictor.waiting else invert(self._state.recalled(FIRST_POSE)) @ predicted
        motion = first_motion(tracks, coasted, landmarks.nearness, self._grid.camera.focal)
        if motion is None:
            return None
        landmarks.clear(motion.nearness)
        predictor.go_back()
        landmarks.add(first.image, first.corners(landmarks.crowding))
        predictor.set_off(motion, view.time - first.time)
        self._held = first
        return self._seek(view, motion)

    def _seek(self, view: View, motion: Motion | None = None, deep: bool = False) -> Attempt:
        """While waiting, parallax is left unexplained, unless the motion is `deep`."""
        predictor = self._predictor
        slack = START_PX if predictor.waiting and not deep else 0.0
        matches = search(self._state, self._landmarks, self._grid, view.image, slack)
        narrow = predictor.sensed or self.stands(view) or predictor.vagueness() < _VAGUE_RAD
        return Attempt.of(matches, self._landmarks, motion, narrow)
