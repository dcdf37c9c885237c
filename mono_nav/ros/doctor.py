"""The live half of ``mono-nav doctor``: it listens to a robot for a few seconds, and commands nothing."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import rclpy
from rclpy.node import Node
from rclpy.qos import QoSProfile, qos_profile_sensor_data
from rclpy.utilities import get_rmw_implementation_identifier
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.findings import Finding, Verdict, print_findings
from mono_nav.io.calibration.camera_info import (
    Calibration,
    info_topics_beside,
    is_rectified,
)
from mono_nav.io.calibration.mount import optical_mount
from mono_nav.io.sources.clocks import EARLIEST_S
from mono_nav.mapping.mount import mount_angles
from mono_nav.ros.base import topics
from mono_nav.ros.base.subscriptions import Delivery, is_reliable, subscribe
from mono_nav.ros.convert.images import grey_of
from mono_nav.ros.convert.messages import frame_name, seconds
from mono_nav.ros.convert.transforms import HAS_TF, TransformReader
from mono_nav.ros.doctor_base import BaseExamination
from mono_nav.safety.poses import Estimate, PoseMonitor
from mono_nav.safety.settings import SafetySettings
from mono_nav.vehicle.kinematics import PlanarPose

_DISCOVERY_S, _PATIENCE_S, _LISTENING_S = 3.0, 10.0, 3.0
_LEAST_RATE_HZ = 5.0
_LOCALIZING_S = 0.05  # allowed for each frame, on a small computer
_ANOTHER_CLOCK_S = 2.0
_MOST_DROPPED = 0.1
_QUEUED = 50
_LEAST_CONTRAST = 3.0  # grey levels
_TYPES = {"sensor_msgs/msg/Image": Image, "sensor_msgs/msg/CompressedImage": CompressedImage}

_ok, _note, _fix = (partial(Finding, verdict) for verdict in (Verdict.OK, Verdict.NOTE, Verdict.FIX))


class Doctor(Node):
    """Hears one camera, as the localizer would, and the base."""

    def __init__(self) -> None:
        super().__init__("mono_nav_doctor")
        self._transforms = TransformReader(self)
        self._heard: list[tuple[float, float]] = []  # each image's stamp, and the time of its arrival
        self._numbers: list[int] = []  # in the publisher's sequence
        self._image: Any = None
        self._info: CameraInfo | None = None
        self._simulated_time: float | None = None
        self.create_subscription(Clock, topics.CLOCK, self._take_clock, qos_profile_sensor_data)

    def examine(self, wanted: str, calibration_file: str) -> Iterator[Finding]:
        """Check the camera on the `wanted` topic, or else the obvious one."""
        domain = os.environ.get("ROS_DOMAIN_ID", "0")
        yield _ok("ROS 2", f"{get_rmw_implementation_identifier()}, domain {domain}")
        topic = "/" + wanted.lstrip("/") if wanted else ""
        self._wait(_PATIENCE_S if wanted else _DISCOVERY_S, lambda: topic in self._cameras())
        cameras = self._cameras()
        raw = [name for name, kind in cameras.items() if kind is Image] or list(cameras)
        usual = self.resolve_topic_name(topics.IMAGE)
        topic = topic or (usual if usual in cameras else raw[0] if len(raw) == 1 else "")
        base = BaseExamination(self, self._now)
        if topic in cameras:
            yield from self._examine_camera(topic, cameras[topic], calibration_file)
        else:
            yield (_fix if wanted else _note)("camera", _why_no_camera(topic, list(cameras)))
        base.listen()
        self._wait(_LISTENING_S, base.has_heard)
        yield from base.findings(self._transforms)

    def _examine_camera(self, topic: str, kind: Any, calibration_file: str) -> Iterator[Finding]:
        self._listen(topic, kind)
        yield self._check_qos(topic)
        if self._image is None:
            yield _fix("rate", f"no image came on {topic}; check the driver's log and the network")
            return
        stamps, arrivals = np.array(self._heard).T
        yield from check_timing(stamps, arrivals, self._simulated_time is not None)
        yield from self._check_picture(topic, calibration_file)
        yield from self._check_mount()

    def _cameras(self) -> dict[str, Any]:
        return {
            name: _TYPES[kinds[0]]
            for name, kinds in sorted(self.get_topic_names_and_types())
            if kinds[0] in _TYPES and self.count_publishers(name) and topics.MATCHES_IMAGE not in name
        }

    def _listen(self, topic: str, kind: Any) -> None:
        qos = QoSProfile(depth=_QUEUED) if is_reliable(self, topic) else qos_profile_sensor_data
        subscribe(self, kind, topic, qos, self._take_image)
        for name in info_topics_beside(topic):
            self.create_subscription(CameraInfo, name, self._take_info, qos_profile_sensor_data)
        self._wait(_PATIENCE_S, lambda: self._image is not None)
        self._wait(_LISTENING_S, lambda: self._image is None)

    def _wait(self, duration: float, until: Callable[[], bool]) -> None:
        deadline = time.monotonic() + duration
        while time.monotonic() < deadline and not until():
            rclpy.spin_once(self, timeout_sec=0.1)

    def _now(self) -> float:
        return self._simulated_time or time.time()

    def _take_image(self, message: Any, delivery: Delivery) -> None:
        self._image = message
        self._heard.append((seconds(message.header.stamp), self._now()))
        if delivery.number is not None:
            self._numbers.append(delivery.number)

    def _take_info(self, message: CameraInfo) -> None:
        self._info = message

    def _take_clock(self, message: Clock) -> None:
        self._simulated_time = seconds(message.clock)

    def _check_qos(self, topic: str) -> Finding:
        publishers = self.get_publishers_info_by_topic(topic)
        if len(publishers) > 1:
            names = ", ".join(publisher.node_name for publisher in publishers)
            return _fix("QoS", f"{names} all publish {topic}; stop all but one")
        kind, numbers = "reliable" if is_reliable(self, topic) else "best-effort", self._numbers
        sent = max(numbers) - min(numbers) + 1 if numbers else 0
        if (lost := sent - len(numbers)) > _MOST_DROPPED * sent:
            remedy = "make it reliable, or " * (kind != "reliable") + "send smaller or compressed images"
            return _fix("QoS", f"{topic} is {kind}, and {lost} of {sent} images were lost; {remedy}")
        return _ok("QoS", f"{topic} is {kind}; the nodes subscribe likewise")

    def _check_picture(self, topic: str, calibration_file: str) -> Iterator[Finding]:
        try:
            image = grey_of(self._image)
        except InputError as error:
            yield _fix("image", str(error))
            return
        height, width = image.shape
        if image.std() < _LEAST_CONTRAST:
            yield _fix("image", "it is blank; check the lens cap and the exposure")
        else:
            yield _ok("image", f"{width}x{height}, {getattr(self._image, 'encoding', 'compressed')}")
        try:
            camera = self._calibration(topic, calibration_file).for_frames(width, height)
        except InputError as error:
            yield _fix("calibration", str(error))
        else:
            yield _ok("calibration", f"{camera.model}, focal length {camera.focal:.1f} px")

    def _calibration(self, topic: str, file: str) -> Calibration:
        if file:
            return Calibration.from_file(Path(file), topic, is_rectified(topic))
        if self._info is None:
            raise InputError(
                f"no CameraInfo came on {info_topics_beside(topic)[-1]}; make a file with "
                "'mono-nav calibrate', and give it to the driver or with --camera"
            )
        return Calibration.from_camera_info(self._info, is_rectified(topic))

    def _check_mount(self) -> Iterator[Finding]:
        """The nodes go by the vehicle file, so this gives what belongs in it."""
        frame, base = frame_name(self._image.header), topics.BASE_FRAME
        found = self._transforms.lookup(base, frame) if frame not in ("", base) else None
        if found is None:
            cause = f"nothing joins '{frame}' to {base}" if HAS_TF else "tf2_ros is not installed"
            yield _note("TF", f"{cause}; the vehicle file gives the camera's mount")
            return
        notices: list[str] = []
        infos = [self._info] if self._info else []
        mount = optical_mount(found, frame, infos, self._transforms.places(base), notices.append)
        yield from (_note("TF", notice) for notice in notices)
        place, angles = (
            ", ".join(f"{x:.2f}" for x in row) for row in (mount[:3, 3], mount_angles(mount))
        )
        yield _ok(
            "TF",
            f"'{frame}' is at {place} m in {base}, with roll, pitch and yaw {angles}; "
            "the vehicle file must agree, from the rear axle",
        )


def _why_no_camera(topic: str, cameras: list[str]) -> str:
    if not cameras:
        return "no images are being published; start the camera's driver, and check ROS_DOMAIN_ID"
    cause = f"nothing publishes images on {topic}" if topic else "there are several"
    return f"{cause}; choose with --topic: {', '.join(cameras)}"


def check_timing(stamps: Array, arrivals: Array, simulated: bool) -> Iterator[Finding]:
    """Judge the images' rate and stamps by the times of their arrival."""
    rate = (len(arrivals) - 1) / max(float(np.ptp(arrivals)), 1e-3)
    if rate < _LEAST_RATE_HZ:
        remedy = "raise the camera's rate, or send smaller or compressed images"
        yield _fix("rate", f"{rate:.1f} Hz, and {_LEAST_RATE_HZ:g} or more are needed; {remedy}")
    else:
        yield _ok("rate", f"{rate:.1f} Hz")
    age = float(np.median(arrivals - stamps))
    # A pose must last until the next has been made.
    period = 1 / max(rate, _LEAST_RATE_HZ)
    needed = age + period + _LOCALIZING_S
    if not stamps.all():
        yield _fix("stamps", "they are zero; the driver must give the time of capture")
    elif (np.diff(stamps) <= 0).any():
        yield _fix("stamps", "they repeat or go back; the driver must stamp each frame at capture")
    elif not EARLIEST_S < age < _ANOTHER_CLOCK_S:
        side = f"{abs(age):.2f} s {'behind' if age > 0 else 'ahead of'}"
        remedy = "synchronize the clocks (chrony), set camera.latency, or play a bag with --clock"
        yield _fix("stamps", f"they are {side} this machine's clock; {remedy}")
    elif needed > _pose_timeout(period):
        yield _fix(
            "stamps",
            f"frames are {age:.2f} s old on arrival, so every pose would be stale; shorten the driver's "
            f"buffers, set camera.latency if its clock is off, or drive slowly with safety.pose_timeout "
            f"at {needed + _LOCALIZING_S:.2f}",
        )
    elif simulated:
        yield _note("stamps", f"they follow {topics.CLOCK}; set use_sim_time on every node")
    else:
        yield _ok("stamps", f"frames are {1e3 * age:.0f} ms old on arrival")


def _pose_timeout(period: float) -> float:
    """What a follower, as it comes, allows a camera of that period."""
    monitor = PoseMonitor(SafetySettings())
    for stamp in (0.0, period):
        monitor.accept(Estimate(stamp, PlanarPose(0.0, 0.0, 0.0), np.zeros((6, 6))), stamp)
    return monitor.timeout


def main() -> None:
    """Print the findings, and exit with status 1 if something needs fixing."""
    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
    try:
        healthy = print_findings(Doctor().examine(*sys.argv[1:3]))
    finally:
        rclpy.try_shutdown()
    sys.exit(not healthy)


if __name__ == "__main__":
    main()
