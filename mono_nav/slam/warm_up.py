"""Running each of the filter's kernels once, on a made-up drive, so that no real frame waits for one."""

import cv2
import numpy as np

from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import BODY_FROM_OPTICAL
from mono_nav.slam.filter import Slam
from mono_nav.slam.imu import Imu
from mono_nav.slam.settings import SlamSettings
from mono_nav.vision.frame import Frame

_FRAMES, _PERIOD_S = 10, 0.05
_FLOWS_PX = (2, 12, 6, 16, 4, 9)  # of strips at several depths, as the camera slides past them
_JERKS = (0, 1, 2, 3, 6, 7)  # the frames of a second drive


def compile_kernels() -> None:
    """Compile them, or load them from the cache."""
    camera, settings = Camera(320, 240, 300.0, 300.0, 160.0, 120.0), SlamSettings()
    blocks = np.random.default_rng(0).integers(0, 256, (40, 80), np.uint8)
    strips = np.split(cv2.resize(blocks, (480, 240), interpolation=cv2.INTER_CUBIC), len(_FLOWS_PX))
    pairs = list(zip(strips, _FLOWS_PX, strict=True))
    images = [
        np.vstack([strip[:, index * flow :][:, : camera.width] for strip, flow in pairs])
        for index in range(_FRAMES)
    ]
    imu = Imu(BODY_FROM_OPTICAL, settings.imu)
    slam = Slam(camera, settings=settings, sensor=imu)
    for index in range(_FRAMES):
        imu.add(index * _PERIOD_S, np.array([0, 0, 0, 0, 0, 9.8]))
        slam.track(Frame(index * _PERIOD_S, images[index]))
    slam = Slam(camera, settings=settings)
    for index, shown in enumerate(_JERKS):
        slam.track(Frame(index * _PERIOD_S, images[shown]))
    upside_down = images[0][::-1].copy()  # It leaves only key points to try.
    slam.track(Frame(len(_JERKS) * _PERIOD_S, upside_down))
