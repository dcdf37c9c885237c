"""Tracking a teach run into pieces: a gap that cannot be matched ends one and starts the next."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.mapping.compaction import compact
from mono_nav.mapping.mapper import Mapper
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.mapping.settings import MappingSettings
from mono_nav.mapping.teach_frame import TeachFrame
from mono_nav.vision.features import FeatureDetector, detect_ahead
from mono_nav.vision.frame import Frame
from mono_nav.vision.keypoints import KeypointDetector

MIN_KEY_FRAMES = 3


class Tracked(NamedTuple):
    """The pieces of a run in order of time, each in a frame and a scale of its own."""

    pieces: list[Reconstruction]
    stamps: Array  # of all the frames, tracked or not
    textured: bool  # whether any frame had corners enough


def working_detector(camera: Camera, mask: Array | None, settings: MappingSettings) -> FeatureDetector:
    """The detector at the size at which a run is mapped."""
    reduction = min(math.sqrt(settings.max_megapixels * 1e6 / (camera.width * camera.height)), 1.0)
    return FeatureDetector(camera, settings.corners, reduction, mask)


def track(frames: Iterable[Frame], detector: FeatureDetector, settings: MappingSettings) -> Tracked:
    """While one mapper is lost, a second starts afresh, and takes over unless the first recovers."""
    mappers, stamps = [Mapper(detector, settings)], []
    describer = KeypointDetector(detector)
    successor: Mapper | None = None
    for stamp, features in detect_ahead(frames, detector):
        stamps.append(stamp)
        frame = TeachFrame(stamp, features, describer)
        if mappers[-1].add(frame) or not mappers[-1].started:
            successor = None
            continue
        successor = successor or Mapper(detector, settings)
        successor.add(frame)
        if len(successor.reconstruction.key_frames) >= MIN_KEY_FRAMES:
            mappers.append(successor)
            successor = None
    finished = [mapper.finish() for mapper in mappers if mapper.started]
    pieces = [compact(piece) for piece in finished if len(piece.key_frames) >= MIN_KEY_FRAMES]
    return Tracked(pieces, np.array(stamps), bool(mappers[0].reconstruction.key_frames))
