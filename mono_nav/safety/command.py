"""What the safety stage gives out."""

from dataclasses import dataclass

from mono_nav.safety.causes import StopCause


@dataclass(frozen=True)
class Command:
    """What the base must do now. Give it `speed`, and whichever of `yaw_rate` and `steering` it takes."""

    speed: float  # m/s of base_link, positive forwards
    yaw_rate: float  # rad/s, positive to the left
    steering: float  # a car's only: radians of a wheel midway between the front two, to the left
    cause: StopCause | None = None  # why the vehicle is not following its path; None while it is
