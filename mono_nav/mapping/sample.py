"""A run's frames, for looking at again once it is mapped."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.vision.frame import Frame

FrameNear = Callable[[float], Frame]  # gives a frame of the run that is as near to a stamp as it can


class Sample:
    """Frames that are kept as a run streams by, since a live source cannot be read twice.

    There are at most `capacity`, evenly spread over a run of any length, each of at most `megapixels`.
    """

    def __init__(self, capacity: int, megapixels: float) -> None:
        self._capacity, self._pixels = capacity, 1e6 * megapixels
        self._frames: list[Frame] = []
        self._offered, self._stride = 0, 1

    def offer(self, frame: Frame) -> None:
        """Take the run's next frame. Whenever the sample is full, every second one goes."""
        if self._offered == self._stride * self._capacity:
            self._frames, self._stride = self._frames[::2], 2 * self._stride
        if self._offered % self._stride == 0:
            height, width = frame.image.shape[:2]
            reduction = min(math.sqrt(self._pixels / (width * height)), 1.0)
            size = round(reduction * width), round(reduction * height)
            self._frames.append(
                Frame(frame.stamp, cv2.resize(frame.image, size, interpolation=cv2.INTER_AREA))
            )
        self._offered += 1

    def near(self, stamp: float) -> Frame:
        """The kept frame that is nearest in time."""
        return min(self._frames, key=lambda frame: abs(frame.stamp - stamp))


def sampled(frames: Iterable[Frame], samples: Iterable[Sample]) -> Iterator[Frame]:
    """The frames, each offered to the samples on its way."""
    for frame in frames:
        for sample in samples:
            sample.offer(frame)
        yield frame


class Rereader(NamedTuple):
    """The frames of a source that can be read in parts, from one index to another."""

    read: Callable[[int, int], Iterable[Frame]]
    stamps: Array  # of all of them

    def near(self, stamp: float) -> Frame:
        """The frame at that time; or one just before, as far as unreadable frames were skipped."""
        return next(iter(self.read(int(np.argmin(np.abs(self.stamps - stamp))), len(self.stamps))))
