"""The ``camera`` node: plays an image folder or a video as a live, calibrated camera."""

import time
from dataclasses import dataclass

from sensor_msgs.msg import CameraInfo, Image

from mono_nav.io.calibration import fit_to_frames, read_calibration
from mono_nav.io.sources import open_source
from mono_nav.ros import topics
from mono_nav.ros.messages import camera_info_message, header, image_message
from mono_nav.ros.node import OK, WARN, BaseNode, run_node
from mono_nav.ros.parameters import declare_settings, required_path
from mono_nav.settings import Settings, setting

_MAX_PAUSE_S = 1.0  # between frames, whatever their stamps say
_LOOP_PAUSE_S = 0.1


@dataclass(frozen=True)
class CameraNodeSettings(Settings):
    """The node's parameters."""

    source: str = setting("", "An image folder or a video")
    calibration: str = setting("", "Its calibration file")
    rate: float = setting(0.0, "Frames a second; 0 keeps the source's own pace", low=0, high=1000)
    loop: bool = setting(False, "Start again at the end")
    frame_id: str = setting(topics.CAMERA_FRAME, "The name of the optical frame")


class CameraNode(BaseNode):
    """Each frame is stamped with the moment at which it is played."""

    def __init__(self) -> None:
        super().__init__("camera")
        self._settings = settings = declare_settings(self, CameraNodeSettings)
        self._source = open_source(required_path(settings.source, "source"), rate=settings.rate or None)
        calibration = read_calibration(required_path(settings.calibration, "calibration"))
        self._camera = fit_to_frames(calibration, *self._source.size)
        # Reliable, which subscribers of both kinds can hear.
        self._images = self.create_publisher(Image, topics.IMAGE, 2)
        self._infos = self.create_publisher(CameraInfo, topics.CAMERA_INFO, 2)

    def run(self) -> None:
        """Play the source, and then stay to say that it has ended."""
        self.report(OK, f"playing {self._settings.source}")
        while self._play() and self._settings.loop:
            self._wait_until(time.monotonic() + _LOOP_PAUSE_S)
        if not self.leaving:
            self.report(WARN, "the source has ended")
            super().run()

    def _play(self) -> bool:
        due, last_stamp = time.monotonic(), None
        for frame in self._source:
            pause = 0.0 if last_stamp is None else min(frame.stamp - last_stamp, _MAX_PAUSE_S)
            due, last_stamp = max(due + pause, time.monotonic()), frame.stamp
            if not self._wait_until(due):
                return False
            stamped = header(self.now(), self._settings.frame_id)
            self._infos.publish(camera_info_message(self._camera, stamped))
            self._images.publish(image_message(frame.image, stamped))
        return True

    def _wait_until(self, due: float) -> bool:
        while self.spin(max(due - time.monotonic(), 0.0)) and time.monotonic() < due:
            pass
        return not self.leaving


def main() -> None:
    """Run the node."""
    run_node(CameraNode)


if __name__ == "__main__":
    main()
