"""The settings of EKF SLAM."""

from dataclasses import dataclass

from mono_nav.settings import Settings, setting


@dataclass(frozen=True)
class SlamSettings(Settings):
    """The time that a frame takes grows with the cube of `states`."""

    states: int = setting(1000, "The size of the filter's state", low=200, high=5000)
    max_coast: float = setting(1.5, "Seconds without a match before the pose is lost", low=0, high=60)
    detector: str = setting(
        "auto",
        "What finds new landmarks; auto is phase_congruency if thermal, else harris",
        choices=("auto", "harris", "phase_congruency"),
    )
