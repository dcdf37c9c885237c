"""The frames of a teach run, with what has been found in them."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from copy import copy

import numpy as np

from mono_nav.arrays import Array
from mono_nav.vision.attached import Attached, cleared
from mono_nav.vision.features import FeatureDetector, Features
from mono_nav.vision.frame import Frame
from mono_nav.vision.keypoints import KeypointDetector
from mono_nav.vision.learned.feature_map import Keypoints

_FRAMES_AHEAD = 4


class TeachFrame:
    """Every frame has corners. Key points take ten times as long, so they are found only on demand."""

    def __init__(self, stamp: float, features: Features, detector: KeypointDetector, attached: Attached):
        self.stamp, self.features, self.detector = stamp, features, detector
        # Each tells which pixels show no scene, and so get no key point.
        self.covers: list[Callable[[Array], Array]] = [attached.covers]
        self._lock = threading.Lock()
        self._keypoints: Keypoints | None = None

    @property
    def is_described(self) -> bool:
        """Whether its key points have been found."""
        return self._keypoints is not None

    @property
    def keypoints(self) -> Keypoints:
        """In the working image. Any thread may ask."""
        with self._lock:
            if self._keypoints is None:
                pixels, descriptors = self.detector.detect(self.features.image)
                clear = ~np.any([covers(pixels) for covers in self.covers], axis=0)
                self._keypoints = Keypoints(pixels[clear], descriptors[clear])
            return self._keypoints


def teach_frames(frames: Iterable[Frame], detector: FeatureDetector) -> Iterator[TeachFrame]:
    """Decoded, detected and cleared of the vehicle's own parts a few frames early, on a second thread."""
    describer, attached = KeypointDetector(detector), Attached()
    detected = cleared(((frame.stamp, detector.detect(frame.image)) for frame in frames), attached)
    results = (TeachFrame(*found, describer, copy(attached)) for found in detected)
    with ThreadPoolExecutor(1) as worker:
        pending = deque(worker.submit(next, results, None) for _ in range(_FRAMES_AHEAD))
        while (result := pending.popleft().result()) is not None:
            pending.append(worker.submit(next, results, None))
            yield result
