"""The pictures that are kept of a teach run, for the route's look and for finding revisits."""

import math
import os
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from typing import NamedTuple

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.mapping.teach_frame import TeachFrame
from mono_nav.vision.learned.feature_map import Keypoints

_SPACING = 0.11  # of the scene's depth, or radians of turn
_DESCRIBED_SPACING = 0.04  # the same, for a frame whose key points have been found anyway
_MOST_WAITING, _NICENESS = 16, 5
_JPEG = cv2.IMWRITE_JPEG_QUALITY, 90


class Picture(NamedTuple):
    """A key frame's key points, with descriptors of float16; and its working image."""

    stamp: float
    keypoints: Keypoints
    jpeg: Array

    @property
    def image(self) -> Array:
        """Decoded."""
        return np.asarray(cv2.imdecode(self.jpeg, cv2.IMREAD_GRAYSCALE))


class Album:
    """Takes some of the key frames that it is offered, and describes them on another thread."""

    def __init__(self, worker: Executor) -> None:
        self._worker, self._pose = worker, np.eye(4)
        self._pictures: list[Future[Picture]] = []
        self._passed_over: TeachFrame | None = None

    def offer(self, frame: TeachFrame, pose: Array, depth: float) -> None:
        """The next key frame."""
        change = pose - self._pose
        apart = max(math.hypot(*change[:3, 3]) / depth, math.hypot(*change[:3, 2]))
        self._passed_over = frame
        if not self._pictures or apart > (_DESCRIBED_SPACING if frame.is_described else _SPACING):
            self._pose = pose.copy()
            self._keep()
        if len(self._pictures) > _MOST_WAITING:
            self._pictures[-_MOST_WAITING].result()

    def pictures(self) -> list[Picture]:
        """In order, with the last key frame's."""
        self._keep()
        return [picture.result() for picture in self._pictures]

    def _keep(self) -> None:
        if self._passed_over:
            self._pictures.append(self._worker.submit(_picture, self._passed_over))
        self._passed_over = None


def describing_thread() -> Executor:
    """For albums. It gives way to the tracking, which it would otherwise hold up on two cores."""
    return ThreadPoolExecutor(1, initializer=os.nice, initargs=(_NICENESS,))  # On Linux, of that thread


def _picture(frame: TeachFrame) -> Picture:
    pixels, descriptors = frame.keypoints
    jpeg = cv2.imencode(".jpg", frame.features.image, _JPEG)[1].ravel()
    return Picture(frame.stamp, Keypoints(pixels, descriptors.astype(np.float16)), jpeg)
