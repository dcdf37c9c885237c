"""How a real vehicle and its camera differ from their files. Nothing but the simulator knows of these."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import from_parts

_Random = np.random.Generator


@dataclass(frozen=True)
class ChassisFlaws:
    """By default, none."""

    gain: float = 1.0  # of the steering
    offset: float = 0.0  # radians of a car's wheels; another kind's curvature, from unlike tyres
    steering_lag: float = 1.0  # times the file's
    speed_lag: float = 1.0
    delay: float = 0.0  # seconds until a command reaches the actuators
    backlash: float = 0.0  # radians of free play in a car's steering
    front_slip: float = 0.0  # radians by which a car's axle drifts outwards, for each m/s^2 sideways
    rear_slip: float = 0.0
    wheel_slip: float = 0.0  # the mean share of the driven wheels' turning that moves nothing

    @classmethod
    def drawn(cls, rng: _Random) -> "ChassisFlaws":
        """What a tape measure and a stopwatch leave. Every one of them is there, in every draw."""
        rear_slip = rng.uniform(0.003, 0.008)
        return cls(
            gain=1 + _either_way(rng, 0.08, 0.15),
            offset=_either_way(rng, math.radians(1), math.radians(2)),
            steering_lag=rng.uniform(1.2, 1.6),
            speed_lag=rng.uniform(1.2, 1.6),
            delay=rng.uniform(0.04, 0.1),
            backlash=math.radians(rng.uniform(0.5, 1.5)),
            front_slip=rear_slip + rng.uniform(0.003, 0.008),
            rear_slip=rear_slip,
            wheel_slip=rng.uniform(0.01, 0.03),
        )


@dataclass(frozen=True)
class CameraFlaws:
    """Those of a cheap camera on a bracket, calibrated once."""

    lens: Camera  # as it really is
    stated_from_camera: Array  # where it really is, from where the vehicle file has it
    knock: Array  # and how it is turned from there between teaching and repeating
    readout: float  # seconds from the first row to the last
    exposure: float  # seconds, in the usual light
    shake: Array  # (n, 3) radians about each axis at 2 m/s, for each of `shake_hertz`
    shake_hertz: Array
    latency: float  # seconds by which its stamps are late
    jitter: float = 0.002  # their standard deviation
    dropped: float = 0.03  # the share of the frames
    late: float = 0.1  # the share that take 50 ms longer to arrive

    @classmethod
    def drawn(cls, calibrated: Camera, rng: _Random) -> "CameraFlaws":
        """Around its calibration."""
        zoom, (k1, *others) = 1 + _either_way(rng, 0.003, 0.01), calibrated.distortion
        lens = replace(
            calibrated,
            fx=zoom * calibrated.fx,
            fy=zoom * calibrated.fy,
            cx=calibrated.cx + _either_way(rng, 0.5, 2.0),
            cy=calibrated.cy + _either_way(rng, 0.5, 2.0),
            distortion=(k1 + _either_way(rng, 0.002, 0.005), *others),
        )
        shift = np.array([_either_way(rng, 0.005, 0.02) for _ in range(3)])
        return cls(
            lens,
            stated_from_camera=from_parts(_turned(rng, 0.5, 1.5), shift),
            knock=from_parts(_turned(rng, 0.1, 0.4), np.zeros(3)),
            readout=rng.uniform(0.015, 0.03),
            exposure=rng.uniform(0.004, 0.01),
            shake=rng.uniform(0.0003, 0.001, (3, 3)),
            shake_hertz=rng.uniform([8, 16, 28], [14, 26, 40]),
            latency=rng.uniform(0.02, 0.05),
        )


def _either_way(rng: _Random, least: float, most: float) -> float:
    return float(rng.choice([-1, 1]) * rng.uniform(least, most))


def _turned(rng: _Random, least: float, most: float) -> Array:
    """By so many degrees about each axis."""
    angles = [_either_way(rng, least, most) for _ in range(3)]
    rotation: Array = Rotation.from_rotvec(angles, degrees=True).as_matrix()
    return rotation
