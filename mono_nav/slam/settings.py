"""The settings of EKF SLAM."""

from dataclasses import dataclass, field

from mono_nav.settings import Settings, setting
from mono_nav.vehicle.mount import SensorMount


@dataclass(frozen=True)
class ImuSettings(SensorMount):
    """The IMU's mount, and its noise. The defaults allow for some vibration."""

    gyroscope_noise: float = setting(5e-4, "rad/s/sqrt(Hz)", low=1e-6, high=1)
    gyroscope_walk: float = setting(5e-5, "Of its bias, in rad/s/sqrt(s)", low=0, high=1)
    accelerometer_noise: float = setting(0.01, "m/s^2/sqrt(Hz)", low=1e-5, high=10)
    accelerometer_walk: float = setting(0.002, "Of its bias, in m/s^2/sqrt(s)", low=0, high=10)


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
