"""The ``camera`` node: publishes a device or a stream, or plays a recording as if it were live."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from mono_nav.errors import InputError, MonoNavError
from mono_nav.geometry.camera import Camera
from mono_nav.io.measurements import open_calibration
from mono_nav.io.sources.address import Address
from mono_nav.io.sources.clocks import CaptureClock
from mono_nav.io.sources.live import LiveSource
from mono_nav.io.sources.opening import open_source
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import ERROR, OK, WARN, BaseNode, run_node
from mono_nav.ros.convert.camera_output import CameraOutput
from mono_nav.ros.convert.parameters import declare_settings
from mono_nav.settings import Settings, setting
from mono_nav.vision.frame import Frame

_MAX_PAUSE_S = 1.0  # between frames, whatever their stamps say
_LOOP_PAUSE_S, _RETRY_S, _STALL_S = 0.1, 1.0, 2.0


@dataclass(frozen=True)
class CameraNodeSettings(Settings):
    """The node's parameters."""

    source: str = setting("", "A device, a URL, a GStreamer pipeline, an image folder, a video or a bag")
    calibration: str = setting("", "Its calibration file, unless it brings its own")
    topic: str = setting("", "The images, in a bag with several cameras")
    latency: float = setting(0.0, "Live: the least seconds from exposure to arrival", low=0, high=2)
    rate: float = setting(0.0, "Frames a second; 0 keeps the source's own pace", low=0, high=1000)
    loop: bool = setting(False, "Recorded: start again at the end")
    thermal: bool = setting(False, "Publish frames of 16 bits as they are, for camera.thermal")
    frame_id: str = setting(topics.CAMERA_FRAME, "The name of the optical frame")


class CameraNode(BaseNode):
    """Frames are read on a second thread, since a camera that has gone quiet blocks its reader."""

    def __init__(self) -> None:
        super().__init__("camera")
        self._settings = settings = declare_settings(self, CameraNodeSettings)
        if not settings.source:
            raise InputError("the parameter 'source' is required: --ros-args -p source:=/dev/video0")
        place = Address.or_path(settings.source)
        self._place = place.expanduser() if isinstance(place, Path) else place
        rate = settings.rate if isinstance(place, Path) else 0
        self._source = source = open_source(
            self._place, rate=rate or None, topic=settings.topic or None, raw=settings.thermal
        )
        calibration = open_calibration(settings.calibration, source)
        if calibration is None:
            raise InputError(f"{self._place} has no calibration: set the parameter 'calibration'")
        self._calibration, self._cameras = calibration, dict[tuple[int, ...], Camera]()
        if isinstance(source, LiveSource):
            source.ask_for(calibration.camera, settings.rate)
        else:
            self._camera_for(source.size)
        self._news, self._published_at = (WARN, f"opening {self._place}"), time.monotonic()
        self._closed = threading.Event()
        self._output = CameraOutput(self, settings.frame_id)
        read = partial(self._relay, source) if isinstance(source, LiveSource) else self._play
        self._reader = threading.Thread(target=self._keep_reading, args=(read,), daemon=True)

    def run(self) -> None:
        """Report on the reader until told to end."""
        self._reader.start()
        while self.spin():
            stalled = self._news[0] == OK and time.monotonic() - self._published_at > _STALL_S
            self.report(*((ERROR, f"{self._place} has stopped sending") if stalled else self._news))

    def close(self) -> None:
        """Let the reader finish."""
        self._closed.set()
        if isinstance(self._source, LiveSource):
            self._source.stop()
        self._reader.join(_STALL_S)

    def _keep_reading(self, read: Callable[[], None]) -> None:
        while not self._closed.is_set():
            try:
                read()
            except MonoNavError as error:
                self._news = ERROR, f"{error}; trying again"
                self._closed.wait(_RETRY_S)

    def _relay(self, source: LiveSource) -> None:
        clock = CaptureClock()
        for frame in source:
            arrival = time.monotonic()  # A step of the node's clock must not pass for a delay.
            held_up = arrival - clock.stamp(frame.stamp, arrival)
            self._publish(frame, self.now() - held_up - max(self._settings.latency, source.least_delay))
        raise InputError(f"{self._place} has gone")

    def _play(self) -> None:
        due, last_stamp = time.monotonic(), None
        for frame in self._source:
            pause = 0.0 if last_stamp is None else min(frame.stamp - last_stamp, _MAX_PAUSE_S)
            due, last_stamp = max(due + pause, time.monotonic()), frame.stamp
            if self._closed.wait(due - time.monotonic()):
                return
            self._publish(frame, self.now())
        if not self._settings.loop:
            self._news = WARN, "the source has ended"
        self._closed.wait(_LOOP_PAUSE_S if self._settings.loop else None)

    def _publish(self, frame: Frame, stamp: float) -> None:
        if not self._closed.is_set():
            self._output.send(stamp, self._camera_for(frame.image.shape[::-1]), frame.image)
            self._news, self._published_at = (OK, f"publishing {self._place}"), time.monotonic()

    def _camera_for(self, size: tuple[int, ...]) -> Camera:
        if size not in self._cameras:
            self._cameras[size] = self._calibration.for_frames(*size)
        return self._cameras[size]


def main() -> None:
    """Run the node."""
    run_node(CameraNode)


if __name__ == "__main__":
    main()
