"""ZNCC matching of signatures with a frame's corners (Royer et al. 2007, section 2.2)."""

import numpy as np

from mono_nav.arrays import Array, kernel
from mono_nav.vision.corners import BUCKET_PX
from mono_nav.vision.features import Features

MIN_SCORE = 0.75
MIN_GUIDED_SCORE = 0.65  # An epipolar strip holds few candidates, so a weaker likeness will do.
_DISTINCT = 0.75  # the most that the best's shortfall from 1 may be, as a share of the runner-up's
_NOISE = 0.002  # a shortfall that tells nothing


def match_in_windows(
    features: Features, signatures: Array, centres: Array, radii: Array
) -> tuple[Array, Array]:
    """Match each signature within a square. Returns the indices of signatures and of their corners."""
    boxes = np.hstack([centres - radii[:, None], centres + radii[:, None]])
    no_rays, no_strips = np.zeros((len(features.pixels), 3)), np.zeros((len(boxes), 3))
    return _match(features, signatures, boxes, no_rays, no_strips, MIN_SCORE)


def match_in_strips(
    features: Features, signatures: Array, boxes: Array, rays: Array, strips: Array
) -> tuple[Array, Array]:
    """Match each signature within a box (left, top, right, bottom), near its epipolar plane.

    A corner is a candidate where its ray's dot product with the strip's normal is within 1 of zero.
    """
    return _match(features, signatures, boxes, rays, np.ascontiguousarray(strips), MIN_GUIDED_SCORE)


def _match(
    features: Features, signatures: Array, boxes: Array, rays: Array, strips: Array, least: float
) -> tuple[Array, Array]:
    columns = -(-features.image.shape[1] // BUCKET_PX)
    corners = features.pixels, features.signatures, rays, features.bucket_starts
    best, scores = _best_corners(corners, columns, signatures, np.ascontiguousarray(boxes), strips)
    return keep_unique(best, scores, least)


def keep_unique(choices: Array, scores: Array, least: float) -> tuple[Array, Array]:
    """Where several choose the same thing, the best score wins. Returns the winners and their choices."""
    ranked = np.flatnonzero(scores >= least)
    ranked = ranked[np.argsort(-scores[ranked], kind="stable")]
    winners = np.sort(ranked[np.unique(choices[ranked], return_index=True)[1]])
    return winners, choices[winners]


@kernel
def _best_corners(
    corners: tuple[Array, Array, Array, Array], columns: int, wanted: Array, boxes: Array, strips: Array
) -> tuple[Array, Array]:
    """Each signature's best corner and score; the score is -1 where no corner stands out."""
    pixels, signatures, rays, starts = corners
    rows = (len(starts) - 1) // columns
    choices, scores = np.zeros(len(wanted), np.int64), np.full(len(wanted), -1.0)
    for i in range(len(wanted)):
        left, top, right, bottom = boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3]
        if not (right >= 0 and bottom >= 0 and left < columns * BUCKET_PX and top < rows * BUCKET_PX):
            continue
        first, last = int(max(left / BUCKET_PX, 0)), int(min(right / BUCKET_PX, columns - 1))
        best = second = -1.0
        for row in range(int(max(top / BUCKET_PX, 0)), int(min(bottom / BUCKET_PX, rows - 1)) + 1):
            for j in range(starts[row * columns + first], starts[row * columns + last + 1]):
                off = rays[j, 0] * strips[i, 0] + rays[j, 1] * strips[i, 1] + rays[j, 2] * strips[i, 2]
                if not (
                    left <= pixels[j, 0] <= right and top <= pixels[j, 1] <= bottom and abs(off) <= 1
                ):
                    continue
                score = np.float32(0)
                for k in range(wanted.shape[1]):
                    score += wanted[i, k] * signatures[j, k]
                second = max(second, min(best, float(score)))
                if score > best:
                    best, choices[i] = float(score), j
        if max(1 - best, _NOISE) < _DISTINCT * (1 - second):
            scores[i] = best
    return choices, scores
