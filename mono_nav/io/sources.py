"""Sources of frames: image folders and video files. Frames are decoded one at a time."""

import logging
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.images import SUFFIXES, read_image, to_8_bits
from mono_nav.io.text import read_table
from mono_nav.vision.frame import Frame

DEFAULT_RATE_HZ = 10.0
_RATE_FRAMES = 20

_log = logging.getLogger(__name__)


class Source(ABC):
    """Frames in order. It can be read any number of times."""

    kind: str

    @abstractmethod
    def __iter__(self) -> Iterator[Frame]: ...

    @abstractmethod
    def __len__(self) -> int:
        """The number of frames; for a video, as its container estimates it."""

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


def open_source(path: Path, frames: slice = slice(None), rate: float | None = None) -> Source:
    """The `frames` of a folder or video. A `rate` in Hz replaces the source's own stamps."""
    path = Path(path)
    if rate is not None and not 0 < rate < np.inf:
        raise InputError(f"the frame rate must be above zero, not {rate:g}")
    if frames.step is not None and frames.step < 1:
        raise InputError("the step between frames must be 1 or more")
    if not path.exists():
        raise InputError(f"{path} does not exist; give an image folder or a video")
    return _Folder(path, frames, rate) if path.is_dir() else _Video(path, frames, rate)


def _chosen(path: Path, count: int, frames: slice) -> range:
    chosen = range(count)[frames]
    if not chosen:
        raise InputError(f"{path} has {count} frames, and none of them is in the range asked for")
    return chosen


class _Folder(Source):
    kind = "image folder"

    def __init__(self, path: Path, frames: slice, rate: float | None) -> None:
        self._path = path / "images" if (path / "images").is_dir() else path
        try:
            files = [file for file in self._path.iterdir() if file.suffix.lower() in SUFFIXES]
        except OSError as error:
            raise InputError(f"cannot read {self._path}: {error.strerror}") from error
        self._files = sorted((file for file in files if file.name[0] != "."), key=_natural_order)
        if not self._files:
            raise InputError(f"{self._path} holds no images ({', '.join(sorted(SUFFIXES))})")
        self._stamps = self._read_stamps() if rate is None else np.arange(len(self._files)) / rate
        self._chosen = _chosen(path, len(self._files), frames)

    def __len__(self) -> int:
        return len(self._chosen)

    def __iter__(self) -> Iterator[Frame]:
        any_read = False
        for index in self._chosen:
            try:
                image = read_image(self._files[index])
            except InputError as error:
                _log.warning("%s; skipping it", error)
                continue
            any_read = True
            yield Frame(float(self._stamps[index]), to_8_bits(image))
        if not any_read:
            raise InputError(f"none of the images in {self._path} can be read")

    def _read_stamps(self) -> Array:
        for file in (self._path / "times.txt", self._path.absolute().parent / "times.txt"):
            if file.exists():
                stamps = read_table(file, "stamp")[:, 0]
                if len(stamps) == len(self._files) + 1 and self._is_numbered_without_gaps():
                    _log.warning("%s has one stamp too many, as after a power cut; ignoring it", file)
                    stamps = stamps[:-1]
                if len(stamps) != len(self._files):
                    raise InputError(
                        f"{file} has {len(stamps)} stamps for {len(self._files)} images; "
                        "mend it, or give --rate"
                    )
                return stamps
        _log.warning("%s has no times.txt; assuming %g Hz (set --rate)", self._path, DEFAULT_RATE_HZ)
        return np.arange(len(self._files)) / DEFAULT_RATE_HZ

    def _is_numbered_without_gaps(self) -> bool:
        return all(_natural_order(file)[0] == index for index, file in enumerate(self._files))


def _natural_order(file: Path) -> tuple[float, list[str | int]]:
    """Names that are numbers go by value; in others, 2 comes before 10."""
    value = float(file.stem) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", file.stem) else np.inf
    parts = re.split(r"([0-9]+)", file.name.lower())
    return value, [int(part) if index % 2 else part for index, part in enumerate(parts)]


class _Video(Source):
    kind = "video"

    def __init__(self, path: Path, frames: slice, rate: float | None) -> None:
        self._path, self._rate = path, rate
        capture = self._open()
        count = int(capture.get(cv2.CAP_PROP_FRAME_COUNT))
        if count <= 0 or min(frames.start or 0, frames.stop or 0) < 0:
            count = sum(1 for _ in iter(capture.grab, False))
        capture.release()
        if path.suffix.lower() in SUFFIXES or count == 0:
            raise InputError(f"{path} is not a video; give an image folder or a video")
        self._chosen = _chosen(path, count, frames)
        self._to_the_end = frames.stop is None

    def __len__(self) -> int:
        return len(self._chosen)

    def __iter__(self) -> Iterator[Frame]:
        capture, stamp, index = self._open(), -np.inf, 0
        fps = capture.get(cv2.CAP_PROP_FPS)
        period = 1 / (fps if 0 < fps < np.inf else DEFAULT_RATE_HZ)
        try:
            while (self._to_the_end or index < self._chosen.stop) and capture.grab():
                own = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000  # Some decoders give 0 near the end.
                stamp = index / self._rate if self._rate else own if own > stamp else stamp + period
                if index >= self._chosen.start and (index - self._chosen.start) % self._chosen.step == 0:
                    decoded, image = capture.retrieve()
                    if decoded:
                        yield Frame(stamp, cv2.cvtColor(image, cv2.COLOR_BGR2GRAY))
                index += 1
        finally:
            capture.release()
        if index <= self._chosen.start:
            raise InputError(f"{self._path} is damaged: only {index} of its frames can be read")

    def _open(self) -> cv2.VideoCapture:
        capture = cv2.VideoCapture(str(self._path.absolute()), cv2.CAP_FFMPEG)
        if not capture.isOpened():
            raise InputError(f"{self._path} is damaged, or is not a video")
        return capture
