"""From a grey image to its learned features."""

import functools
import math

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.vision.learned.engines import Engine, Runner, best_engine
from mono_nav.vision.learned.feature_map import FeatureMap, Keypoints
from mono_nav.vision.learned.weights import installed_weights
from mono_nav.vision.learned.xfeat import SIDE_MULTIPLE_PX, xfeat_model

USUAL_PIXELS = 640 * 480  # The network's time is in proportion to the pixels that it is given.
_SIZES_KEPT = 4
_LEAST_DEVIATION = 1e-3  # grey levels; for a blank image


class Network:
    """XFeat, ready to run. Several threads may use it at once."""

    def __init__(self, weights: dict[str, Array], engine: Engine) -> None:
        @functools.lru_cache(_SIZES_KEPT)
        def runner(height: int, width: int) -> Runner:
            return engine(*xfeat_model(weights, (height, width)))

        self._runner = runner

    def keypoints(
        self, image: Array, count: int, max_pixels: int = USUAL_PIXELS, min_pixels: int = 0
    ) -> Keypoints:
        """The strongest key points of a grey image, at most `count`."""
        return self.feature_map(image, max_pixels, min_pixels).keypoints(count)

    def feature_map(
        self, image: Array, max_pixels: int = USUAL_PIXELS, min_pixels: int = 0
    ) -> FeatureMap:
        """Run the network on a grey image, reduced or enlarged to an area between the two limits."""
        seen = _resized(image, min(max(image.size, min_pixels), max_pixels))
        tensor = _standardized(seen)
        descriptors, reliability, corners = self._runner(*tensor.shape)(tensor[None, None])
        return FeatureMap(descriptors[0], reliability[0, 0], corners[0], seen.shape, image.shape)


@functools.cache
def installed_network() -> Network | None:
    """The network, or None until ``mono-nav fetch-model`` has installed its weights."""
    weights = installed_weights()
    return None if weights is None else Network(weights, best_engine())


def _resized(image: Array, area_px: int) -> Array:
    if area_px == image.size:
        return image
    zoom = math.sqrt(area_px / image.size)
    size = [max(round(side * zoom), 1) for side in image.shape[::-1]]
    while zoom <= 0.5 and not (image.shape[0] % 2 or image.shape[1] % 2):  # Halving is far quicker.
        image, zoom = cv2.resize(image, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA), 2 * zoom
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC)


def _standardized(image: Array) -> Array:
    """With zero mean and unit variance; padded below and on the right to a size that the network takes."""
    mean, deviation = (float(moment[0, 0]) for moment in cv2.meanStdDev(image))
    below, right = (-side % SIDE_MULTIPLE_PX for side in image.shape)
    tensor = cv2.copyMakeBorder(image, 0, below, 0, right, cv2.BORDER_REPLICATE).astype(np.float32)
    tensor -= mean
    tensor /= max(deviation, _LEAST_DEVIATION)
    return tensor
