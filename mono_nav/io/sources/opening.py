"""Opening a source of frames: an image folder, a video, a bag, a camera or a stream."""

import math
from pathlib import Path

from mono_nav.errors import InputError
from mono_nav.io.bag.reader import Bag, is_bag
from mono_nav.io.bag.source import BagSource
from mono_nav.io.sources.address import Address
from mono_nav.io.sources.folder import FolderSource
from mono_nav.io.sources.live import LiveSource
from mono_nav.io.sources.source import Reading, Source
from mono_nav.io.sources.video import VideoSource

__all__ = ["Source", "open_source"]


def open_source(
    place: Path | Address | str,
    frames: slice = slice(None),
    rate: float | None = None,
    *,
    topic: str | None = None,
    raw: bool = False,
) -> Source:
    """The `frames` of a source. The other arguments are those of a `Reading`."""
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"the frame rate must be above zero, not {rate:g}")
    if frames.step is not None and frames.step < 1:
        raise InputError("the step between frames must be 1 or more")
    place, reading = Address.or_path(place), Reading(frames, rate, topic, raw)
    if isinstance(place, Address):
        return LiveSource(place, reading)
    if not place.exists():
        raise InputError(f"{place} does not exist; give an image folder, a video, a bag or a camera")
    if is_bag(place):
        return BagSource(Bag(place), reading)
    return FolderSource(place, reading) if place.is_dir() else VideoSource(place, reading)
