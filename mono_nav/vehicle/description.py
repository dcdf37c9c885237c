"""A vehicle and its camera mount. The defaults are those of the Cycab."""

import math
from dataclasses import dataclass, field

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.pose import BODY_FROM_OPTICAL
from mono_nav.settings import Settings, setting
from mono_nav.vehicle.mount import SensorMount

CAR, DIFFERENTIAL, SKID = "car", "differential", "skid"  # the kinds
_SPOT_CURVATURE = 10.0  # 1/m. A vehicle that can turn on the spot does so, rather than drive tighter.
TRACK_SHARE = 0.85  # of the overall width: how far apart the wheels are drawn and simulated


@dataclass(frozen=True)
class CameraMount(SensorMount):
    """By default, where the Cycab has it."""

    x: float = setting(1.15, "Metres ahead of the rear axle", low=-20, high=20)
    z: float = setting(1.1, "Metres above it", low=-5, high=10)


@dataclass(frozen=True)
class Vehicle(Settings):
    """What the controller must know of a vehicle.

    ``base_link`` is the middle of a car's rear axle, and the point about which the other kinds turn.
    A car's *steering* is the angle of its wheels, and that of the others their yaw rate.
    """

    wheelbase: float = setting(1.2, "Metres between the axles", low=0.05, high=10)
    length: float = setting(1.9, "Metres, overall", low=0.05, high=20)
    width: float = setting(1.2, "Metres, overall", low=0.05, high=5)
    front_overhang: float = setting(
        0.0, "Metres of body before the front axle; 0 if unknown", low=0, high=10
    )
    max_steering: float = setting(0.5, "Radians, of a wheel midway between the two", low=0.05, high=1.3)
    max_steering_rate: float = setting(0.6, "Radians a second", low=0.05, high=20)
    steering_lag: float = setting(0.25, "Seconds to make 63% of a small step", low=0.01, high=2)
    max_speed: float = setting(4.0, "Metres a second", low=0.05, high=30)
    speed_lag: float = setting(0.2, "Seconds to make 63% of a small step", low=0.01, high=2)
    max_acceleration: float = setting(0.8, "m/s^2, in planned starts and stops", low=0.05, high=10)
    max_braking: float = setting(3.0, "m/s^2, when told to stop at once", low=0.1, high=15)
    max_lateral_acceleration: float = setting(1.5, "m/s^2; slows it in turns", low=0.05, high=10)
    camera: CameraMount = field(default_factory=CameraMount)
    kind: str = setting(CAR, "How it steers", choices=(CAR, DIFFERENTIAL, SKID))
    max_reverse_speed: float = setting(1.0, "Metres a second; 0 if it may not back up", low=0, high=30)
    max_yaw_rate: float = setting(1.0, "Radians a second, if it is no car", low=0.05, high=10)
    max_yaw_acceleration: float = setting(2.0, "Radians a second squared, likewise", low=0.05, high=50)

    @property
    def turns_on_the_spot(self) -> bool:
        """Whether it steers by the speeds of its wheels."""
        return self.kind != CAR

    @property
    def reverses(self) -> bool:
        """Whether it may back up."""
        return self.max_reverse_speed > 0

    @property
    def base_from_camera(self) -> Array:
        """The pose of the camera's optical frame in ``base_link``."""
        pose: Array = self.camera.base_from_sensor @ BODY_FROM_OPTICAL
        return pose

    @property
    def front(self) -> float:
        """Metres from ``base_link`` to the front bumper. Unless told, both ends are overhung alike."""
        return self.steered_axle + (self.front_overhang or (self.length - self.steered_axle) / 2)

    @property
    def steered_axle(self) -> float:
        """Metres from ``base_link`` to where `front_overhang` is measured from."""
        return 0.0 if self.turns_on_the_spot else self.wheelbase

    @property
    def extent(self) -> tuple[float, float, float]:
        """The least x, the greatest x and the greatest y that the body can have, by what is known."""
        if self.front_overhang:
            return self.front - self.length, self.front, self.width / 2
        axle = self.steered_axle
        return min(axle - self.length, 0.0), max(self.length, axle), self.width / 2

    def require_size(self) -> None:
        """Refuse to go on if the size of the body is only a default."""

    @property
    def max_curvature(self) -> float:
        """Of the tightest line that ``base_link`` can follow, in 1/m."""
        return _SPOT_CURVATURE if self.turns_on_the_spot else self.curvature(self.max_steering)

    @property
    def turning_radius(self) -> float:
        """The tightest that a planned turn should have, in metres."""
        if self.turns_on_the_spot:
            return self.width
        return 1 / self.max_curvature

    @property
    def steering_limits(self) -> tuple[float, float]:
        """The greatest steering, and how fast that can change."""
        if self.turns_on_the_spot:
            return self.max_yaw_rate, self.max_yaw_acceleration
        return self.max_steering, self.max_steering_rate

    def yaw_rate(self, speed: float, steering: float) -> float:
        """What a base that takes a yaw rate must be told, for that steering."""
        return steering if self.turns_on_the_spot else speed * self.curvature(steering)

    def steering_for(self, speed: float, yaw_rate: float, held: float = 0.0) -> float:
        """The reverse, within the limits. At rest, a car's steering is `held`."""
        if self.turns_on_the_spot:
            return min(max(yaw_rate, -self.max_yaw_rate), self.max_yaw_rate)
        return self.steering(yaw_rate / speed) if speed else held

    def curvature(self, steering: float) -> float:
        """Of a car's track, at a steering angle."""
        return math.tan(steering) / self.wheelbase

    def steering(self, curvature: float) -> float:
        """The angle that gives a curvature, or full lock if none does."""
        return min(max(math.atan(curvature * self.wheelbase), -self.max_steering), self.max_steering)


class UnsizedVehicle(Vehicle):
    """One whose file gives no length or no width. The defaults will do to draw it, and for nothing else."""

    @property
    def extent(self) -> tuple[float, float, float]:
        """Only what lies between the axles is known to be there."""
        return 0.0, self.steered_axle, 0.0

    def require_size(self) -> None:
        """It is only a default."""
        raise InputError(
            "to stop for obstacles, the size of the body must be known: "
            "give 'length' and 'width' in the vehicle file"
        )
