"""The settings of EKF SLAM."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.geometry.pose import from_parts
from mono_nav.settings import Settings, setting


@dataclass(frozen=True)
class ImuSettings(Settings):
    """The IMU in ``base_link``, as in a URDF, and its noise. The defaults allow for some vibration."""

    x: float = setting(0.0, "Metres ahead of the rear axle", low=-20, high=20)
    y: float = setting(0.0, "Metres to the left of its middle", low=-5, high=5)
    z: float = setting(0.0, "Metres above it", low=-5, high=10)
    roll: float = setting(0.0, "Radians", low=-3.15, high=3.15)
    pitch: float = setting(0.0, "Radians", low=-1.58, high=1.58)
    yaw: float = setting(0.0, "Radians", low=-3.15, high=3.15)
    gyroscope_noise: float = setting(5e-4, "rad/s/sqrt(Hz)", low=1e-6, high=1)
    gyroscope_walk: float = setting(5e-5, "Of its bias, in rad/s/sqrt(s)", low=0, high=1)
    accelerometer_noise: float = setting(0.01, "m/s^2/sqrt(Hz)", low=1e-5, high=10)
    accelerometer_walk: float = setting(0.002, "Of its bias, in m/s^2/sqrt(s)", low=0, high=10)

    @property
    def base_from_imu(self) -> Array:
        """Its pose."""
        rotation = Rotation.from_euler("xyz", [self.roll, self.pitch, self.yaw]).as_matrix()
        return from_parts(rotation, np.array([self.x, self.y, self.z]))


@dataclass(frozen=True)
class SlamSettings(Settings):
    """The time that a frame takes grows with the cube of `states`."""

    states: int = setting(1000, "The most entries that the filter's state may have", low=200, high=5000)
    max_coast: float = setting(1.5, "Seconds without a match before the pose is lost", low=0, high=60)
    detector: str = setting(
        "auto",
        "What finds new landmarks; auto is phase_congruency if thermal, else harris",
        choices=("auto", "harris", "phase_congruency"),
    )
    imu: ImuSettings = field(default_factory=ImuSettings)
