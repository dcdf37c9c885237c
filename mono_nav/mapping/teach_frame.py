"""A frame of a teach run, with what has been found in it."""

from functools import cached_property

from mono_nav.vision.features import Features
from mono_nav.vision.keypoints import KeypointDetector
from mono_nav.vision.learned.feature_map import Keypoints


class TeachFrame:
    """Every frame has corners. Key points take ten times as long, so they are found only on demand."""

    def __init__(self, stamp: float, features: Features, detector: KeypointDetector) -> None:
        self.stamp, self.features, self.detector = stamp, features, detector

    @cached_property
    def keypoints(self) -> Keypoints:
        """In the working image."""
        return self.detector.detect(self.features.image)
