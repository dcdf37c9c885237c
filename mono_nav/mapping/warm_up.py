"""Running each of mapping's kernels once, by mapping a made-up tunnel."""

import logging

import cv2
import numpy as np

from mono_nav.geometry.camera import Camera
from mono_nav.mapping.builder import build_route
from mono_nav.vision.frame import Frame


def compile_kernels() -> None:
    """Compile them, or load them from the cache."""
    camera = Camera(240, 240, 150.0, 150.0, 119.5, 119.5)
    texture = cv2.resize(np.random.default_rng(0).integers(0, 256, (64, 64), np.uint8), (512, 512))
    y, x = (np.indices((240, 240), np.float32) - 119.5) / 150
    around, ahead = 512 / np.pi * np.arctan2(y, x), 150 / np.hypot(x, y)
    views = (
        cv2.remap(texture, around, ahead + 12 * k, cv2.INTER_LINEAR, None, cv2.BORDER_WRAP)
        for k in (*range(10), *range(14, 20))  # The jump calls for key points.
    )
    logging.disable()  # Notices about the tunnel are of no use to anyone.
    build_route([Frame(float(k), view) for k, view in enumerate(views)], camera)
    logging.disable(logging.NOTSET)
