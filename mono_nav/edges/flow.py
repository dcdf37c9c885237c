"""Where the camera is now, by how the image has moved along the edges that it last saw.

Where the model is rough or the scene has texture, many poses near the last one fit about equally.
Following the image itself keeps the localizer with the same one, and needs no model of the motion.
"""

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.edges.refinement import EdgePoints, refine
from mono_nav.edges.view import View
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert, transform

_POINTS = 100
_WINDOW_PX, _LEVELS = 15, 3
_MARGIN_PX = (_WINDOW_PX + 1) * 2**_LEVELS // 2  # as far as a window reaches
_GATES_PX = np.geomspace(40, 1.5, 10)
_CRITERIA = cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03


def follow(view: View, before: Array, image: Array, camera: Camera, guess: Array, axes: Array) -> Array:
    """The ``model_from_camera`` of `image`, from the `view` of the image `before` and a `guess`."""
    chosen = np.arange(0, len(view), len(view) // _POINTS + 1)
    expected = camera.project(transform(invert(guess), view.points[chosen]))
    chosen, expected = chosen[camera.contains(expected)], expected[camera.contains(expected)]
    if not len(chosen):
        return guess
    starts = view.pixels[chosen]
    corner = np.maximum(np.minimum(starts, expected).min(axis=0).astype(int) - _MARGIN_PX, 0)
    right, bottom = np.maximum(starts, expected).max(axis=0).astype(int) + _MARGIN_PX
    part = np.s_[corner[1] : bottom, corner[0] : right]  # Most of the time goes to the pyramids.
    pixels, followed, _ = cv2.calcOpticalFlowPyrLK(
        before[part],
        image[part],
        (starts - corner).astype(np.float32),
        (expected - corner).astype(np.float32),
        winSize=(_WINDOW_PX, _WINDOW_PX),
        maxLevel=_LEVELS,
        criteria=_CRITERIA,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        minEigThreshold=1e-6,  # A point may slide along its edge: only the distance across it is used.
    )
    rays = camera.rays(pixels + corner)
    kept = (followed[:, 0] > 0) & np.isfinite(rays[:, 2])
    chosen, rays = chosen[kept], rays[kept]
    weights = np.ones((len(rays), 1))
    found = EdgePoints(
        view.points[chosen], view.directions[chosen], rays[:, None], weights, view.gains[chosen]
    )
    return refine(guess, found, _GATES_PX, axes)
