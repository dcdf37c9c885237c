"""The navigator's subscriptions to the camera and the odometry, which it writes to disk when asked."""

from collections.abc import Callable
from pathlib import Path

from mono_nav.arrays import Array
from mono_nav.errors import InputError, OutputError
from mono_nav.io.sources.recording import Recording
from mono_nav.ros.base.lockstep import Lockstep, Receipt
from mono_nav.ros.base.node import BaseNode
from mono_nav.ros.convert.camera_input import CameraInput, CameraInputSettings
from mono_nav.ros.convert.images import ImageMessage
from mono_nav.ros.convert.odometry_input import OdometryInput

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
        self.dropped = self._dropped_before = 0  # images, in the last run and before it
        qos = lockstep.sensor_qos(_QUEUE)
        self._camera = CameraInput(node, camera, qos, self._take_image)
        OdometryInput(node, qos, self._take_odometry, self._camera)

    def start(self, directory: Path) -> Recording:
        """Begin a new run in the directory."""
        self._camera.require_calibration()
        self._recording, self._dropped_before = Recording(directory), self._camera.dropped
        self.dropped = 0
        return self._recording

    def stop(self) -> Recording | None:
        """End the run, if there is one, and hand it over."""
        recording, self._recording = self._recording, None
        return recording

    def take_command(self, stamp: float, speed: float, yaw_rate: float) -> None:
        """Record what the base is told, from which mapping learns the vehicle."""
        self._record(lambda recording: recording.add_command(stamp, speed, yaw_rate))

    def _take_image(self, message: ImageMessage) -> None:
        self._record(lambda recording: recording.add_frame(*self._camera.read(message)))
        if self._recording is not None and self._camera.dropped > self._dropped_before + self.dropped:
            self.dropped = self._camera.dropped - self._dropped_before
            self._node.complain(
                f"{self.dropped} images of this run were dropped; 'mono-nav doctor' tells why"
            )
        self._lockstep.done(Receipt.FRAME_RECORDED, message.header.stamp)

    def _take_odometry(self, stamp: float, odom_from_base: Array, _: Array) -> None:
        self._record(lambda recording: recording.add_odometry(stamp, odom_from_base))

    def _record(self, add: Callable[[Recording], None]) -> None:
        if self._recording is not None:
            try:
                add(self._recording)
            except InputError as error:
                self._node.complain(f"not recorded: {error}")
            except OutputError as error:
                self.stop()
                self._on_failure(error)
