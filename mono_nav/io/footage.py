"""A source together with its calibration, giving frames that are ready for use."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

from tqdm import tqdm

from mono_nav.geometry.camera import Camera
from mono_nav.io.bag.reader import Bag
from mono_nav.io.bag.source import BagSource
from mono_nav.io.measurements import open_calibration
from mono_nav.io.sources.address import Address
from mono_nav.io.sources.live import LiveSource
from mono_nav.io.sources.opening import Source, open_source
from mono_nav.io.sources.source import Reading
from mono_nav.vision.frame import Frame
from mono_nav.vision.stamps import Timeline
from mono_nav.vision.thermal import conditioned


@dataclass(frozen=True)
class Footage:
    """Grey frames of 8 bits, in order, each with its camera. It can be read any number of times."""

    place: Path | Address
    reading: Reading  # Raw frames are taken for a thermal camera's.
    calibration_file: Path | None = None  # in place of the source's own

    @cached_property
    def source(self) -> Source:
        """The frames as they are stored."""
        reading = self.reading
        source = open_source(
            self.place, reading.frames, reading.rate, topic=reading.topic, raw=reading.raw
        )
        source.restamp(reading.stamps)
        if isinstance(source, LiveSource) and (
            calibration := open_calibration(self.calibration_file, source)
        ):
            source.ask_for(calibration.camera)
        return source

    @cached_property
    def camera(self) -> Camera | None:
        """The calibration at the size of the frames, if there is one."""
        calibration = open_calibration(self.calibration_file, self.source)
        return calibration.for_frames(*self.source.size) if calibration else None

    @property
    def bag(self) -> Bag | None:
        """The bag, if the source is one."""
        return self.source.bag if isinstance(self.source, BagSource) else None

    @property
    def is_live(self) -> bool:
        """Whether it is a camera or a stream, whose frames cannot be read in parts."""
        return isinstance(self.source, LiveSource)

    @property
    def read_part(self) -> Callable[[int, int], Iterator[Frame]]:
        """What gives another process the frames from one index to another."""
        return partial(_read_part, self.place, self.reading)

    def mended(self, timeline: Timeline) -> "Footage":
        """With the whole run's stamps mended beforehand, so that readers of its parts agree."""
        return replace(self, reading=replace(self.reading, stamps=self.source.mended_stamps(timeline)))

    def __len__(self) -> int:
        return len(self.source)

    def __iter__(self) -> Iterator[Frame]:
        frames = conditioned(self.source) if self.reading.raw else self.source
        return (replace(frame, camera=self.camera) for frame in frames)


def with_progress(frames: Footage | Source, activity: str) -> Iterator[Frame]:
    """The frames, with a progress bar if a person is watching."""
    yield from tqdm(frames, activity, unit=" frames", disable=None, leave=False)


def _read_part(place: Path | Address, reading: Reading, first: int, end: int) -> Iterator[Frame]:
    logging.disable()  # The notices about opening it have been given once.
    whole = Footage(place, replace(reading, frames=slice(None)))
    chosen = range(len(whole))[reading.frames][first:end]
    source = Footage(
        place, replace(reading, frames=slice(chosen.start, chosen.stop, chosen.step))
    ).source
    logging.disable(logging.NOTSET)
    return conditioned(source) if reading.raw else iter(source)
