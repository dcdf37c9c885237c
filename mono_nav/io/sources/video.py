"""A video file, as a source of frames."""

import math
from collections.abc import Iterator
from pathlib import Path

import cv2

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.images.files import SUFFIXES
from mono_nav.io.limits import check_image_size
from mono_nav.io.sources.source import Reading, Source
from mono_nav.vision.frame import Frame
from mono_nav.vision.stamps import DEFAULT_RATE_HZ

_GREY_16 = int.from_bytes(b"Y1\0\x10", "little")  # FFmpeg's tag of gray16le
_PLAYED_AS_VIDEO = {*SUFFIXES, ".txt"}  # FFmpeg opens these too.


class VideoSource(Source):
    """Frames have their own times, and are turned upright as a player would show them."""

    kind = "video"

    def __init__(self, path: Path, reading: Reading) -> None:
        self._path, self._reading = path, reading
        capture, frames = self._open(), reading.frames
        count = int(capture.get(cv2.CAP_PROP_FRAME_COUNT))
        if count <= 0 or min(frames.start or 0, frames.stop or 0) < 0:
            count = sum(1 for _ in iter(capture.grab, False))
        capture.release()
        if path.suffix.lower() in _PLAYED_AS_VIDEO or count == 0:
            raise InputError(f"{path} is not a video; give an image folder, a video or a bag")
        self._chosen = reading.chosen(path, count)

    def __len__(self) -> int:
        return len(self._chosen)

    def __iter__(self) -> Iterator[Frame]:
        capture, chosen, stamp, index, any_read = self._open(), self._chosen, -math.inf, 0, False
        fps = capture.get(cv2.CAP_PROP_FPS)
        period = 1 / (fps if 0 < fps < math.inf else DEFAULT_RATE_HZ)
        # OpenCV 4.6 makes a quarter turn the wrong way.
        upside_down = (
            cv2.__version__.startswith("4.6.") and capture.get(cv2.CAP_PROP_ORIENTATION_META) % 180
        )
        try:
            while (self._reading.frames.stop is None or index < chosen.stop) and capture.grab():
                own = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000  # Some decoders give 0 near the end.
                stamp = own if own > stamp else stamp + period
                if index >= chosen.start and (index - chosen.start) % chosen.step == 0:
                    decoded, image = capture.retrieve()
                    if decoded:
                        any_read = True
                        image = cv2.rotate(image, cv2.ROTATE_180) if upside_down else image
                        yield self._reading.frame(index, stamp, to_grey(image))
                index += 1
        finally:
            capture.release()
        if not any_read:
            raise InputError(f"{self._path} is damaged: only {index} of its frames can be read")

    def _open(self) -> cv2.VideoCapture:
        capture = cv2.VideoCapture(str(self._path.absolute()), cv2.CAP_FFMPEG)
        if not capture.isOpened():
            raise InputError(f"{self._path} is damaged, or is not a video")
        width, height = (
            capture.get(side) for side in (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
        )
        check_image_size(int(width), int(height), self._path)
        capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)  # The default differs between releases.
        if capture.get(cv2.CAP_PROP_CODEC_PIXEL_FORMAT) == _GREY_16:
            capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
        return capture


def to_grey(image: Array) -> Array:
    """A frame as OpenCV captures it, in grey."""
    return image if image.ndim == 2 else cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
