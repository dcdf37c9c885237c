"""The recorded odometry or IMU that a verb hands to the filter, a little ahead of each frame."""

import argparse
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from mono_nav.cli.inputs import Inputs
from mono_nav.geometry.pose import BODY_FROM_OPTICAL
from mono_nav.io.measurements import open_imu
from mono_nav.slam.imu import Imu
from mono_nav.slam.prediction import Sensor
from mono_nav.slam.wheels import Wheels
from mono_nav.vision.stamps import Timeline

Feed = Callable[[float], None]  # gives the sensor its samples up to the first one after a stamp


def open_sensor(
    args: argparse.Namespace, inputs: Inputs, timeline: Timeline
) -> tuple[Sensor | None, Feed]:
    """What ``--odometry`` or ``--imu`` names, if anything, on the frames' mended clock."""
    if args.imu:
        mount = BODY_FROM_OPTICAL if inputs.base_from_camera is None else inputs.base_from_camera
        imu, rows = Imu(mount, inputs.settings.slam.imu), open_imu(args.imu, inputs.source.bag)
        return imu, _feed(zip(*timeline.matched_samples(rows[:, 0], rows[:, 1:]), strict=True), imu.add)
    if not args.odometry:
        return None, lambda stamp: None
    poses, mount = inputs.odometry(args.odometry)
    wheels, poses = Wheels(mount), timeline.matched(poses)
    return wheels, _feed(zip(poses.stamps, poses.poses, strict=True), wheels.add)


def _feed(samples: Iterable[tuple[Any, ...]], add: Callable[..., None]) -> Feed:
    waiting = deque(samples)

    def feed(stamp: float) -> None:
        while waiting:
            add(*waiting[0])
            if waiting[0][0] > stamp:  # It stays for the next frame; the sensor ignores a repeat.
                return
            waiting.popleft()

    return feed
