"""Following key points by their descriptors, where patches are too few or cannot be followed."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.loose_pose import LooseMatches
from mono_nav.mapping.reconstruction import MAX_AGE, Reconstruction
from mono_nav.mapping.teach_frame import TeachFrame
from mono_nav.vision.keypoints import MATCH_ERROR, match_keypoints

_RECENT = 3  # key frames that a frame is matched with: one or two may be blurred, blocked or torn
_MIN_DISTINCT, _DISTINCT_SHARE = 25, 0.15
_PLENTY = 250


class Matches(NamedTuple):
    """A frame's key points, matched with the recent key frames'. One may be matched several times."""

    keypoints: Array  # (n,) indices; the newest key frame's matches come first
    points: Array  # (n,)
    births: Array  # (n,) the key frames that first saw those
    distinct: Array  # (n,) bool
    loose: LooseMatches

    @property
    def are_evident(self) -> bool:
        """Whether so many are distinct that chance cannot have made them."""
        return int(self.distinct.sum()) >= max(_MIN_DISTINCT, _DISTINCT_SHARE * len(self.points))

    def chosen(self, fitting: Array) -> "Matches":
        """Of those that fit, the newest for each key point and for each point."""
        rows = np.flatnonzero(fitting)
        for column in (self.keypoints, self.points):
            rows = np.sort(rows[np.unique(column[rows], return_index=True)[1]])
        return Matches._make([*(column[rows] for column in self[:-1]), self.loose.only(rows)])


@dataclass
class _Recent:
    index: int
    frame: TeachFrame
    points: Array | None = None  # of its key points, once they are sightings
    births: Array = field(default_factory=lambda: np.zeros(0, int))


class KeypointTracks:
    """Remembers the last few key frames, and gives their key points depths only once they are needed."""

    def __init__(self, reconstruction: Reconstruction) -> None:
        self._reconstruction = reconstruction
        self._recent: deque[_Recent] = deque(maxlen=_RECENT)

    def remember(self, frame: TeachFrame, matches: Matches | None) -> None:
        """Take the newest key frame. With `matches`, its key points become sightings now."""
        self._recent.append(_Recent(len(self._reconstruction.key_frames) - 1, frame))
        if matches is not None:
            self._sight(self._recent[-1], matches)

    def match(self, frame: TeachFrame) -> Matches:
        """By descriptors alone."""
        for count, recent in enumerate(self._recent):
            if recent.points is None:
                pose = self._reconstruction.key_frames[recent.index].pose
                matches = self._match(recent.frame, list(self._recent)[:count]) if count else None
                self._sight(recent, matches and self.agreeing(matches, pose))
        return self._match(frame, list(self._recent))

    def agreeing(self, matches: Matches, pose: Array) -> Matches:
        """Those that fit a pose; of plenty, only the distinct."""
        fitting = matches.loose.fitting(pose, self._reconstruction.depth)
        distinct = matches.chosen(fitting & matches.distinct)
        return distinct if len(distinct.points) >= _PLENTY else matches.chosen(fitting)

    def _match(self, frame: TeachFrame, earlier: list[_Recent]) -> Matches:
        reconstruction, keypoints = self._reconstruction, frame.keypoints
        rays, parts = reconstruction.camera.rays(keypoints.pixels), []
        sigma = MATCH_ERROR * reconstruction.widened(frame.detector.error) / reconstruction.camera.focal
        for recent in reversed(earlier):
            assert recent.points is not None
            own, theirs, distinct = match_keypoints(
                keypoints, recent.frame.keypoints, frame.detector.error
            )
            pose, born = reconstruction.key_frames[recent.index].pose, recent.births == recent.index
            # No adjustment moves a point that one key frame alone has seen.
            reconstruction.anchor(
                recent.points[born],
                pose,
                reconstruction.camera.rays(recent.frame.keypoints.pixels[born]),
            )
            origins = np.tile(pose[:3, 3], (len(own), 1))
            parts.append((own, recent.points[theirs], recent.births[theirs], distinct, origins))
        own, points, births, distinct, origins = map(np.concatenate, zip(*parts, strict=True))
        loose = LooseMatches.of(
            reconstruction.points[points], origins, rays[own], np.full(len(own), sigma)
        )
        return Matches(own, points, births, distinct, loose)

    def _sight(self, recent: _Recent, matches: Matches | None) -> None:
        """Matched key points go on with their points, and the others start new ones."""
        reconstruction, pixels = self._reconstruction, recent.frame.keypoints.pixels
        pose, rays = reconstruction.key_frames[recent.index].pose, reconstruction.camera.rays(pixels)
        points, births = np.full(len(pixels), -1), np.full(len(pixels), recent.index)
        if matches is not None:
            young = matches.births > recent.index - MAX_AGE
            rows = matches.keypoints[young]
            points[rows], births[rows] = matches.points[young], matches.births[young]
            reconstruction.triangulate(points[rows], rays[rows], pose)
        points[points < 0] = reconstruction.add_points(pose, rays[points < 0])
        reconstruction.add_keypoints(recent.index, points, pixels, recent.frame.detector.error)
        recent.points, recent.births = points, births
