"""A camera device, a network stream or a pipeline, as a source of frames."""

import logging
import math
import queue
import sys
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from functools import cached_property
from itertools import islice

import cv2

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.camera import Camera
from mono_nav.io.limits import check_image_size
from mono_nav.io.sources.address import Address
from mono_nav.io.sources.captures import PATIENCE_S, Capture, Mode, open_capture
from mono_nav.io.sources.source import Reading, Source
from mono_nav.io.sources.video import to_grey
from mono_nav.vision.frame import Frame

_POLL_S = 0.05
_LONGEST_DELAY_S = 1.0  # If a driver's stamp is older, it is not of this machine's steady clock.
_JITTER = 0.25  # of the period that is asked for

_log = logging.getLogger(__name__)


class LiveSource(Source):
    """Gives the newest frame, so that a slow reader does not fall behind. It runs until `stop`."""

    def __init__(self, address: Address, reading: Reading) -> None:
        self.kind = "camera" if address.is_device else "stream"
        self._address, self._reading, self._stopped = address, reading, False
        self._mode = Mode(deep=reading.raw)
        self.dropped = 0
        self.least_delay = 0.0  # seconds from capture to arrival, where the driver's stamps tell
        if min(reading.frames.start or 0, reading.frames.stop or 0) < 0:
            raise InputError(f"a {self.kind} has no end to count back from; give --frames such as 0:300")
        self._chosen = reading.chosen(address, sys.maxsize)

    def __len__(self) -> int:
        return 0 if self._reading.frames.stop is None else len(self._chosen)

    @cached_property
    def size(self) -> tuple[int, int]:
        """The width and height of the frames."""
        return super().size

    def ask_for(self, camera: Camera, rate: float = 0.0) -> None:
        """Have a device take frames of that camera's size. Beyond the `rate`, any source's are skipped."""
        self._mode = self._mode._replace(size=(camera.width, camera.height), rate=rate)

    def stop(self) -> None:
        """End the frames, as if the camera had been unplugged."""
        self._stopped = True

    def __iter__(self) -> Iterator[Frame]:
        self.dropped, any_read = 0, False
        with open_capture(self._address, self._mode) as capture:
            check_image_size(*capture.size, self._address)
            with closing(self._newest_frames(capture)) as frames:
                for frame in frames:
                    any_read = True
                    yield frame
        if not any_read:
            raise InputError(f"{self._address} gives no frames")
        if self.dropped:
            _log.warning("%d frames came faster than they could be used, and were dropped", self.dropped)

    def _newest_frames(self, capture: Capture) -> Generator[Frame, None, None]:
        """A thread empties the camera's buffers, or each frame would be as old as they are many."""
        newest: queue.Queue[Frame] = queue.Queue(maxsize=1)
        done, any_read, silence = threading.Event(), False, 0.0
        reader = threading.Thread(
            target=self._keep_newest, args=(capture.video, newest, done), daemon=True
        )
        reader.start()
        try:
            while silence < PATIENCE_S and (reader.is_alive() or not newest.empty()):
                if self._stopped and any_read:
                    return
                silence += _POLL_S
                with suppress(queue.Empty):
                    frame, any_read, silence = newest.get(timeout=_POLL_S), True, 0.0
                    yield frame
        finally:
            done.set()
            capture.interrupt()
            reader.join()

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
        """Only those that are wanted are decoded. One that is damaged is skipped."""
        period, due = 1 / self._mode.rate if self._mode.rate else 0.0, -math.inf
        for stamp in self._grabbed(capture, done):
            if stamp >= due - _JITTER * period:
                decoded, image = capture.retrieve()
                if decoded:
                    due = period + (due if stamp < due + period else stamp)
                    yield stamp, image

    def _grabbed(self, capture: cv2.VideoCapture, done: threading.Event) -> Iterator[float]:
        """Unix stamps: with the camera's own intervals where it has a clock, else those of arrival."""
        stamp, own, least_delay = 0.0, math.inf, _LONGEST_DELAY_S
        epoch = time.time() - time.monotonic()  # Unix time itself may be stepped.
        while not done.is_set() and capture.grab():
            last, own, now = own, capture.get(cv2.CAP_PROP_POS_MSEC) / 1000, time.monotonic()
            arrival = max(epoch + now, stamp + 1e-6)
            stamp = stamp + own - last if self._address.has_clock and own > last else arrival
            if self._address.is_device and 0 <= now - own < least_delay:  # V4L2 uses the steady clock.
                self.least_delay = least_delay = now - own
            yield stamp
