"""One frame as the localizer sees it. What is costly to find in it is found when it is first needed."""

from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property

from mono_nav.arrays import Array
from mono_nav.vision.features import FeatureDetector, Features
from mono_nav.vision.learned.feature_map import Keypoints
from mono_nav.vision.learned.network import USUAL_PIXELS, Network

_KEYPOINTS = 3000
_MOST_PIXELS = 3 * USUAL_PIXELS // 2  # for a camera that sees more than the teach camera did


class Describer:
    """Runs the network on a thread of its own, on images resampled to `focal` pixels to the radian."""

    def __init__(self, network: Network, detector: FeatureDetector, focal: float) -> None:
        self._network, self._allows, camera = network, detector.allows, detector.camera
        self._area = min(round(camera.width * camera.height * (focal / camera.focal) ** 2), _MOST_PIXELS)
        self._worker = ThreadPoolExecutor(1, "network")

    def start(self, image: Array) -> "Future[Keypoints]":
        """The key points of a working image, clear of its mask."""
        return self._worker.submit(self._describe, image)

    def _describe(self, image: Array) -> Keypoints:
        pixels, descriptors = self._network.keypoints(image, _KEYPOINTS, self._area, self._area)
        usable = self._allows(pixels)
        return Keypoints(pixels[usable], descriptors[usable])


class View:
    """A frame's working image, its corners and its key points."""

    def __init__(self, image: Array, detector: FeatureDetector, describer: Describer | None) -> None:
        self.image, self._detector, self._describer = detector.smoothed(image), detector, describer

    @cached_property
    def features(self) -> Features:
        """Its corners."""
        return self._detector.detect_smoothed(self.image)

    @cached_property
    def describing(self) -> "Future[Keypoints]":
        """Its key points, once the network is done. Only for a route that has a look."""
        assert self._describer
        return self._describer.start(self.image)

    @property
    def keypoints(self) -> Keypoints:
        """The same, waited for."""
        return self.describing.result()
