"""Where the image shows the vehicle itself, or dirt on the lens."""

import numpy as np

from mono_nav.arrays import Array
from mono_nav.vision.corners import BORDER_PX
from mono_nav.vision.features import Features
from mono_nav.vision.patches import corner_signatures

_UNCHANGED_SCORE = 0.97
_SAMPLED = 8  # One corner in so many tells whether most of the image has changed.


class Attached:
    """It is as at the last key frame, while most of the image is not."""

    def __init__(self) -> None:
        self._image: Array | None = None

    def learn(self, features: Features) -> None:
        self._image = features.image

    def at(self, features: Features, pixels: Array) -> Array:
        if self._image is None:
            return np.zeros(len(pixels), bool)
        corner = np.subtract(features.image.shape[::-1], BORDER_PX)
        places = np.vstack([pixels.clip(BORDER_PX, corner), features.pixels[::_SAMPLED]])
        before, now = (corner_signatures(image, places) for image in (self._image, features.image))
        asked, everywhere = np.split(
            np.einsum("ij,ij->i", before, now) > _UNCHANGED_SCORE, [len(pixels)]
        )
        attached: Array = asked & (np.count_nonzero(everywhere) < len(everywhere) / 2)
        return attached
