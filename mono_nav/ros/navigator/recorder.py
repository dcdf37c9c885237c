"""The navigator's subscriptions to the camera and the odometry, which it writes to disk when asked."""

from collections.abc import Callable
from pathlib import Path

from nav_msgs.msg import Odometry

from mono_nav.errors import InputError, OutputError
from mono_nav.io.sources.recording import Recording
from mono_nav.ros.base import topics
from mono_nav.ros.base.lockstep import Lockstep, Receipt
from mono_nav.ros.base.node import BaseNode
from mono_nav.ros.convert.camera_input import CameraInput, CameraInputSettings
from mono_nav.ros.convert.images import ImageMessage
from mono_nav.ros.convert.messages import pose_from, seconds

_QUEUE = 50  # messages, to ride out a slow write


class Recorder:
    """Records between `start` and `stop`. If the disk fails, it stops and calls `on_failure`."""

    def __init__(
        self,
        node: BaseNode,
        camera: CameraInputSettings,
        lockstep: Lockstep,
        on_failure: Callable[[OutputError], None],
    ) -> None:
        self._node, self._lockstep, self._on_failure = node, lockstep, on_failure
        self._recording: Recording | None = None
        qos = lockstep.sensor_qos(_QUEUE)
        self._camera = CameraInput(node, camera, qos, self._take_image)
        node.create_subscription(Odometry, topics.ODOMETRY, self._take_odometry, qos)

    def start(self, directory: Path) -> Recording:
        """Begin a new run in the directory."""
        self._camera.require_calibration()
        self._recording = Recording(directory)
        return self._recording

    def stop(self) -> Recording | None:
        """End the run, if there is one, and hand it over."""
        recording, self._recording = self._recording, None
        return recording

    def _take_image(self, message: ImageMessage) -> None:
        self._record(lambda recording: recording.add_frame(*self._camera.read(message)))
        self._lockstep.done(Receipt.FRAME_RECORDED, message.header.stamp)

    def _take_odometry(self, message: Odometry) -> None:
        stamp = seconds(message.header.stamp)
        self._record(lambda recording: recording.add_odometry(stamp, pose_from(message.pose.pose)))

    def _record(self, add: Callable[[Recording], None]) -> None:
        if self._recording is not None:
            try:
                add(self._recording)
            except InputError as error:
                self._node.complain(f"not recorded: {error}")
            except OutputError as error:
                self.stop()
                self._on_failure(error)
