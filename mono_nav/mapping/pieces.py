"""Tracking a teach run into pieces: a gap that cannot be matched ends one and starts the next."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.mapping.album import describing_thread
from mono_nav.mapping.compaction import compact
from mono_nav.mapping.mapper import Mapper
from mono_nav.mapping.reconstruction import Reconstruction
from mono_nav.mapping.settings import MappingSettings
from mono_nav.mapping.teach_frame import TeachFrame, teach_frames
from mono_nav.vision.features import FeatureDetector
from mono_nav.vision.frame import Frame

MIN_KEY_FRAMES = 3
_MOST_BLOCKED_FRAMES = 600


class Tracked(NamedTuple):
    """The pieces of a run in order of time, each in a frame and a scale of its own."""

    pieces: list[Reconstruction]
    stamps: Array  # of all the frames, tracked or not
    textured: bool  # whether any frame had corners enough


def working_detector(camera: Camera, mask: Array | None, settings: MappingSettings) -> FeatureDetector:
    """The detector at the size at which a run is mapped."""
    reduction = min(math.sqrt(settings.max_megapixels * 1e6 / (camera.width * camera.height)), 1.0)
    return FeatureDetector(camera, settings.corners, reduction, mask)


def track(
    frames: Iterable[Frame],
    detector: FeatureDetector,
    settings: MappingSettings,
    calibrated: bool = True,
) -> Tracked:
    """Unless the detector's camera is `calibrated`, each piece learns its own lens."""
    stamps = []
    with describing_thread() as describer:
        relay = _Relay(partial(Mapper, detector, settings, calibrated, describer))
        for frame in teach_frames(frames, detector):
            stamps.append(frame.stamp)
            relay.add(frame)
        finished = [mapper.finish() for mapper in relay.mappers if mapper.started]
    pieces = [compact(piece) for piece in finished if len(piece.key_frames) >= MIN_KEY_FRAMES]
    return Tracked(pieces, np.array(stamps), bool(relay.mappers[0].reconstruction.key_frames))


class _Relay:
    """While one mapper is lost, a second starts afresh, and takes over unless the first recovers."""

    def __init__(self, new_mapper: Callable[[], Mapper]) -> None:
        self._new_mapper, self.mappers = new_mapper, [new_mapper()]
        self._successor: Mapper | None = None
        self._blocked, self._patience = 0, 0  # a mapper that was lost at a standstill; frames left to it

    def add(self, frame: TeachFrame) -> None:
        self._patience = max(self._patience - 1, 0)
        if self._patience and self.mappers[self._blocked].sees_its_last_view(frame):
            del self.mappers[self._blocked + 1 :]  # They have mapped the side of a passing bus.
            self._patience = 0
        current = self.mappers[-1]
        if current.add(frame) or not current.started:
            self._successor = None
            return
        self._successor = self._successor or self._new_mapper()
        self._successor.add(frame)
        if len(self._successor.reconstruction.key_frames) >= MIN_KEY_FRAMES:
            if current.standing and not self._patience:
                self._blocked, self._patience = len(self.mappers) - 1, _MOST_BLOCKED_FRAMES
            self.mappers.append(self._successor)
            self._successor = None
