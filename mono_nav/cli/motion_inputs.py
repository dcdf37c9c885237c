"""The recorded odometry that a verb hands to the filter, a little ahead of each frame."""

import argparse
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from mono_nav.cli.inputs import Inputs, open_poses
from mono_nav.errors import InputError
from mono_nav.slam.sensors import Wheels

Feed = Callable[[float], None]  # gives the sensor its samples up to the first one after a stamp


def open_sensor(args: argparse.Namespace, inputs: Inputs) -> tuple[Wheels | None, Feed]:
    """What ``--odometry`` names, if anything."""
    if not args.odometry:
        return None, lambda stamp: None
    if inputs.base_from_camera is None:
        raise InputError("--odometry needs the camera's place on the vehicle: give --vehicle FILE")
    wheels, poses = Wheels(inputs.base_from_camera), open_poses(args.odometry, inputs.bag, "--odometry")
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
