"""A frame with its search ellipses."""

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.slam.result import Searches

ANCHORED_RGB, EUCLIDEAN_RGB, _MISSED_RGB = (255, 170, 0), (63, 255, 110), (255, 60, 60)


def draw_searches(image: Array, searches: Searches) -> Array:
    """An RGB image: anchored landmarks are orange, Euclidean ones green, and those not found red."""
    drawn = cv2.cvtColor(image, cv2.COLOR_GRAY2RGB)
    squares, axes = np.linalg.eigh(searches.ellipses)
    sizes, angles = 2 * np.sqrt(np.abs(squares)), np.degrees(np.arctan2(axes[:, 1, 0], axes[:, 0, 0]))
    for i in np.flatnonzero(np.isfinite(sizes + searches.centres).all(1)):
        kind = ANCHORED_RGB if searches.anchored[i] else EUCLIDEAN_RGB
        box = searches.centres[i].tolist(), sizes[i].tolist(), float(angles[i])
        cv2.ellipse(drawn, box, kind if searches.inliers[i] else _MISSED_RGB, 1, cv2.LINE_AA)
    return drawn
