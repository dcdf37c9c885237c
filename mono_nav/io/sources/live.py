"""A camera device or a network stream, as a source of frames."""

import logging
import os
import queue
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import islice

import cv2

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.limits import check_image_size
from mono_nav.io.sources.address import Address
from mono_nav.io.sources.source import Reading, Source
from mono_nav.io.sources.video import to_grey
from mono_nav.vision.frame import Frame

_TIMEOUT_MS = 10_000
_POLL_S = 0.05
_GREY_16 = int.from_bytes(b"Y16 ", "little")

_log = logging.getLogger(__name__)


class LiveSource(Source):
    """Gives the newest frame, so that a slow reader does not fall behind. It runs until `stop`."""

    def __init__(self, address: Address, reading: Reading) -> None:
        self.kind = "camera" if address.is_device else "stream"
        self._address, self._reading, self._stopped = address, reading, False
        self.dropped = 0
        if min(reading.frames.start or 0, reading.frames.stop or 0) < 0:
            raise InputError(f"a {self.kind} has no end to count back from; give --frames such as 0:300")
        self._chosen = reading.chosen(address, sys.maxsize)

    def __len__(self) -> int:
        return 0 if self._reading.frames.stop is None else len(self._chosen)

    @cached_property
    def size(self) -> tuple[int, int]:
        """The width and height of the frames."""
        return super().size

    def stop(self) -> None:
        """End the frames, as if the camera had been unplugged."""
        self._stopped = True

    def __iter__(self) -> Iterator[Frame]:
        capture, done, any_read = self._open(), threading.Event(), False
        newest: queue.Queue[Frame] = queue.Queue(maxsize=1)
        reader = threading.Thread(target=self._keep_newest, args=(capture, newest, done), daemon=True)
        self.dropped = 0
        reader.start()
        try:
            while not (self._stopped and any_read) and (reader.is_alive() or not newest.empty()):
                with suppress(queue.Empty):
                    frame, any_read = newest.get(timeout=_POLL_S), True
                    yield frame
        finally:
            done.set()
            reader.join()
            capture.release()
        if not any_read:
            raise InputError(f"{self._address} gives no frames")
        if self.dropped:
            _log.warning("%d frames came faster than they could be used, and were dropped", self.dropped)

    def _keep_newest(
        self, capture: cv2.VideoCapture, newest: "queue.Queue[Frame]", done: threading.Event
    ) -> None:
        chosen = self._chosen
        pictures = enumerate(self._pictures(capture, done))
        for index, (stamp, image) in islice(pictures, chosen.start, chosen.stop, chosen.step):
            frame = self._reading.frame(index, stamp, to_grey(image))
            with suppress(queue.Empty):
                newest.get_nowait()
                self.dropped += 1
            newest.put(frame)

    def _pictures(
        self, capture: cv2.VideoCapture, done: threading.Event
    ) -> Iterator[tuple[float, Array]]:
        """With Unix stamps: the camera's own intervals where it has a clock, else those of arrival."""
        has_clock = self._address.is_device or self._address.text.lower().startswith("rt")
        stamp, own = 0.0, float("inf")
        epoch = time.time() - time.monotonic()  # Unix time itself may be stepped.
        while not done.is_set():
            decoded, image = capture.read()
            if not decoded:
                return
            last, own = own, capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
            arrival = max(epoch + time.monotonic(), stamp + 1e-6)
            stamp = stamp + own - last if has_clock and own > last else arrival
            yield stamp, image

    def _open(self) -> cv2.VideoCapture:
        address = self._address
        if not address.is_device:
            limits = [
                cv2.CAP_PROP_OPEN_TIMEOUT_MSEC,
                _TIMEOUT_MS,
                cv2.CAP_PROP_READ_TIMEOUT_MSEC,
                _TIMEOUT_MS,
            ]
            capture = cv2.VideoCapture(address.text, cv2.CAP_FFMPEG, limits)
        elif not os.path.exists(address.text):
            raise InputError(f"{address} does not exist; 'v4l2-ctl --list-devices' lists the cameras")
        elif not os.access(address.text, os.R_OK | os.W_OK):
            raise InputError(f"you may not use {address}; join the 'video' group, and log in again")
        else:
            capture = cv2.VideoCapture(os.path.realpath(address.text), cv2.CAP_V4L2)
        if not capture.isOpened():
            cause = "is another program using it?" if address.is_device else "check the address"
            raise InputError(f"cannot open {address}; {cause}")
        width, height = (
            capture.get(side) for side in (cv2.CAP_PROP_FRAME_WIDTH, cv2.CAP_PROP_FRAME_HEIGHT)
        )
        check_image_size(int(width), int(height), address)
        if address.is_device and self._reading.raw and capture.set(cv2.CAP_PROP_FOURCC, _GREY_16):
            capture.set(cv2.CAP_PROP_CONVERT_RGB, 0)
        return capture
