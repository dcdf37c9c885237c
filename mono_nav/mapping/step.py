"""What the mapper has made of one frame."""

from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.mapping.keypoint_tracks import Matches
from mono_nav.mapping.reconstruction import TrackedFrame
from mono_nav.mapping.teach_frame import TeachFrame
from mono_nav.vision.alignment import USUAL_ERROR_PX

BROKEN = 0.5  # of the last frame's patches: with fewer left, key points are matched too
PLENTY = 200  # patches: a key frame with fewer needs key points


class Step(NamedTuple):
    """A frame, its pose, and the patches and key points that were found in it."""

    frame: TeachFrame
    pose: Array
    tracks: Array
    matches: Matches | None = None

    def record(self, excess: float) -> TrackedFrame:
        """What is kept of it. `excess` is the pixels of error that the run adds to all."""
        points, pixels = self.tracks["point"], self.tracks["pixel"]
        errors = np.full(len(points), USUAL_ERROR_PX)
        if self.matches:
            points = np.append(points, self.matches.points)
            pixels = np.vstack([pixels, self.frame.keypoints.pixels[self.matches.keypoints]])
            errors = np.append(errors, np.full(len(self.matches.points), self.frame.detector.error))
        weights = (USUAL_ERROR_PX / np.hypot(errors, excess)).astype(np.float16)
        return TrackedFrame(
            self.frame.stamp, points.astype(np.int32), pixels.astype(np.float32), weights
        )
