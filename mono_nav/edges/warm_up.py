"""Compiling every kernel, so that no frame has to wait for it."""

import cv2
import numpy as np

from mono_nav.edges.localizer import EdgeLocalizer
from mono_nav.edges.model import EdgeModel
from mono_nav.geometry.camera import Camera
from mono_nav.vision.frame import Frame


def compile_kernels() -> None:
    """Find a square, and follow it for a frame."""
    camera, image = Camera(160, 120, 100.0, 100.0, 79.5, 59.5), np.zeros((120, 160), np.uint8)
    cv2.rectangle(image, (40, 20), (119, 99), [200], cv2.FILLED)
    corners = np.array([[-0.4, -0.4, 1], [0.4, -0.4, 1], [0.4, 0.4, 1], [-0.4, 0.4, 1]])
    localizer = EdgeLocalizer(EdgeModel.of(corners[np.array([[0, 1, 2], [0, 2, 3]])]), camera)
    localizer.start_at(np.eye(4))
    for stamp in (0.0, 0.1):
        localizer.track(Frame(stamp, image))
