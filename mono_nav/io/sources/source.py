"""What every source of frames offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import islice

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.calibration.camera_info import Calibration
from mono_nav.io.images.files import to_8_bits
from mono_nav.vision.frame import Frame
from mono_nav.vision.stamps import Timeline

_RATE_FRAMES = 20


@dataclass(frozen=True)
class Reading:
    """Which of a source's frames are read, and how."""

    frames: slice = field(default_factory=lambda: slice(None))
    rate: float | None = None  # in Hz, to replace the source's own stamps
    topic: str | None = None  # the camera, where there are several
    raw: bool = False  # Deep images keep their depth and values.
    stamps: dict[int, float] = field(default_factory=dict)  # by index, to replace single ones

    def chosen(self, name: object, count: int) -> range:
        """The indices of the frames that are wanted, out of `count`."""
        chosen = range(count)[self.frames]
        if not chosen:
            raise InputError(f"{name} has {count} frames, and none of them is in the range asked for")
        return chosen

    def frame(self, index: int, stamp: float, image: Array) -> Frame:
        """A decoded image, as it was asked for."""
        stamp = index / self.rate if self.rate else self.stamps.get(index, stamp)
        return Frame(stamp, image if self.raw else to_8_bits(image))


class Source(ABC):
    """Frames in order, decoded one at a time. It can be read any number of times."""

    kind: str
    camera_name: str = ""  # A topic or a folder: it picks the camera in a calibration of several.
    _reading: Reading

    @abstractmethod
    def __iter__(self) -> Iterator[Frame]: ...

    @abstractmethod
    def __len__(self) -> int:
        """The number of frames: for a video, its container's estimate; for an endless stream, 0."""

    @property
    def size(self) -> tuple[int, int]:
        """The width and height of the first frame."""
        height, width = next(iter(self)).image.shape
        return width, height

    @property
    def rate(self) -> float:
        """Frames a second, over the first few; 0 if their stamps do not advance."""
        stamps = [frame.stamp for frame in islice(self, _RATE_FRAMES)]
        return (len(stamps) - 1) / (stamps[-1] - stamps[0]) if stamps[-1] > stamps[0] else 0.0

    def mended_stamps(self, timeline: Timeline) -> dict[int, float]:
        """Mend the whole run's stamps without decoding it, for readers of its parts to `restamp` by."""
        given = {} if self._reading.rate else self._given_stamps()
        return dict(zip(given, timeline.stamps(given.values()), strict=True))

    def restamp(self, stamps: dict[int, float]) -> None:
        """Replace stamps, by their frames' indices in the whole source."""
        self._reading = replace(self._reading, stamps=stamps)

    def _given_stamps(self) -> dict[int, float]:
        """By index; none from a source that makes its stamps rise itself."""
        return {}

    def calibration(self) -> Calibration | None:
        """The one that came with the frames."""
        return None

    def mount(self) -> Array | None:
        """``base_from_camera``, if it came with the frames."""
        return None
