"""Key points that can be matched with no guess of where they are: learned ones, or else SIFT's."""

import math

import cv2
import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.geometry.camera import Camera
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.learned.feature_map import Keypoints
from mono_nav.vision.learned.matching import mutual_matches
from mono_nav.vision.learned.network import installed_network

MATCH_ERROR = 2**0.5  # of a key point's: both ends of a match have one
_COUNT = 2000
_LEAST_PIXELS, _MOST_PIXELS = 400 * 300, 640 * 480  # of the image that they are found in
_ERROR_PX = 0.8  # there, on each axis
_SIFT_CONTRAST = 0.01
_DISTINCT = 0.6  # the most that a match's shortfall from 1 may be, as a share of any rival's
_SAME_SPOT = 12.0  # errors: nearer key points share their surroundings, and are no rivals


def zoom_for(camera: Camera) -> float:
    """By how much a camera's images are enlarged to find their key points."""
    area = camera.width * camera.height
    return math.sqrt(min(max(area, _LEAST_PIXELS), _MOST_PIXELS) / area)


class KeypointDetector:
    """Describes the working images of a `FeatureDetector`, clear of its mask."""

    def __init__(self, detector: FeatureDetector) -> None:
        self._allows, self._network = detector.allows, installed_network()
        area = detector.camera.width * detector.camera.height
        self._zoom = zoom_for(detector.camera)
        self._area = round(area * self._zoom**2)

    @property
    def learned(self) -> bool:
        """Whether the network's weights are installed."""
        return self._network is not None

    @property
    def error(self) -> float:
        """The standard deviation of a key point's place, in pixels of the working image."""
        return _ERROR_PX / min(self._zoom, 1.0)

    def detect(self, image: Array) -> Keypoints:
        """Strongest first."""
        if self._network:
            pixels, descriptors = self._network.keypoints(image, _COUNT, self._area, self._area)
        else:
            pixels, descriptors = _root_sift(image, self._zoom)
        usable = self._allows(pixels)
        return Keypoints(pixels[usable], descriptors[usable])


def match_keypoints(one: Keypoints, other: Keypoints, error: float) -> tuple[Array, Array, Array]:
    """The rows of mutual matches in both, and which are distinct: nothing elsewhere is nearly as like.

    Two unrelated pictures have hundreds of mutual matches, and a tenth may fit one motion. Hardly any is
    distinct. So those are the evidence, and the others only add precision.
    """
    own, theirs, rivalry = rivalled_matches(one.descriptors, other, error)
    return own, theirs, rivalry < _DISTINCT


def rivalled_matches(descriptors: Array, other: Keypoints, error: float) -> tuple[Array, Array, Array]:
    """The rows of mutual matches, and each one's shortfall from 1 as a share of its nearest rival's."""
    ours, others = np.asarray(descriptors, np.float32), np.asarray(other.descriptors, np.float32)
    own, theirs = mutual_matches(ours, others)
    columns = np.ascontiguousarray(other.pixels.T, np.float32)
    return own, theirs, _rivalry(ours[own] @ others.T, theirs, columns, np.float32(_SAME_SPOT * error))


@kernel
def _rivalry(likeness: Array, choices: Array, pixels: Array, reach: np.float32) -> Array:
    rivalry, xs, ys = np.empty(len(choices)), pixels[0], pixels[1]
    for i in range(len(choices)):
        row, x, y, rival = likeness[i], xs[choices[i]], ys[choices[i]], np.float32(-1)
        for j in range(len(row)):
            if row[j] > rival and abs(xs[j] - x) + abs(ys[j] - y) > reach:
                rival = row[j]
        rivalry[i] = (1 - row[choices[i]]) / (1 - rival) if rival < 1 else 1.0
    return rivalry


def _root_sift(image: Array, zoom: float) -> Keypoints:
    """SIFT with the square root of each bin, so that descriptors have unit length (Arandjelovic 2012)."""
    method = cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
    sift = cv2.SIFT.create(_COUNT, contrastThreshold=_SIFT_CONTRAST)
    found, bins = sift.detectAndCompute(cv2.resize(image, None, None, zoom, zoom, method), None)
    if bins is None:
        return Keypoints(np.zeros((0, 2)), np.zeros((0, sift.descriptorSize()), np.float32))
    order = np.argsort([-point.response for point in found], kind="stable")
    pixels = (np.array([point.pt for point in found]) + 0.5) / zoom - 0.5
    return Keypoints(pixels[order], np.sqrt(bins / (bins.sum(1, keepdims=True) + 1e-6))[order])
