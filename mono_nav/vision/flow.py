"""Optical flow between two images, across a jerk of the camera or a change of its exposure."""

import cv2
import numpy as np

from mono_nav.arrays import Array

FLOW_ERROR_PX = 0.3
_ROUND_TRIP_PX = 0.7
_WINDOW_PX, _LEVELS, _LEVELS_BACK = (11, 11), 3, 1
_STOP = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.03  # iterations, pixels
# The way back is sought from beside its end, so that not moving proves nothing.
_ASIDE_PX = np.float32(1)
_THUMBNAIL_PIXELS = 64 * 48


def follow(before: Array, after: Array, pixels: Array, guesses: Array) -> tuple[Array, Array]:
    """Where pixels (n, 2) have gone, near some guesses, and which of them the flow also leads back."""
    if not len(pixels):
        return pixels, np.zeros(0, bool)
    before, after, start = cv2.equalizeHist(before), cv2.equalizeHist(after), pixels.astype(np.float32)
    there, found = _flow(before, after, start, guesses.astype(np.float32), _LEVELS)
    back, returned = _flow(after, before, there, start + _ASIDE_PX, _LEVELS_BACK)
    return there.astype(float), found & returned & (np.abs(back - start).max(1) < _ROUND_TRIP_PX)


def rough_shift(before: Array, after: Array) -> Array:
    """How far the middle of the picture has moved (2,), by up to a quarter of its size."""
    zoom = min((_THUMBNAIL_PIXELS / before.size) ** 0.5, 1.0)
    first, second = (
        cv2.resize(each, None, None, zoom, zoom, cv2.INTER_AREA) for each in (before, after)
    )
    top, left = (max(side // 4, 1) for side in first.shape)
    scores = cv2.matchTemplate(second, first[top:-top, left:-left], cv2.TM_CCOEFF_NORMED)
    shift: Array = np.subtract(cv2.minMaxLoc(scores)[3], (left, top)) / zoom
    return shift


def _flow(
    before: Array, after: Array, pixels: Array, guesses: Array, levels: int
) -> tuple[Array, Array]:
    there, found, _ = cv2.calcOpticalFlowPyrLK(
        before,
        after,
        pixels,
        guesses,
        None,
        None,
        _WINDOW_PX,
        levels,
        _STOP,
        cv2.OPTFLOW_USE_INITIAL_FLOW,
    )
    return there, found[:, 0] > 0
