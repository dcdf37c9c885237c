"""The limits of the safety stage."""

from dataclasses import dataclass

from mono_nav.settings import Settings, setting


@dataclass(frozen=True)
class SafetySettings(Settings):
    """When the vehicle stops, and when it may move again."""

    pose_timeout: float = setting(0.3, "Seconds from capture until a pose is stale", low=0.02, high=2)
    max_position_sigma: float = setting(
        0.15, "Metres, in the least certain direction", low=0.001, high=5
    )
    slow_position_sigma: float = setting(
        0.03, "Metres; less certain than this, it slows", low=0.001, high=5
    )
    max_heading_sigma: float = setting(0.05, "Radians", low=0.001, high=0.5)
    max_error: float = setting(0.3, "Metres beside the path, or the way onto it", low=0.01, high=5)
    max_join_offset: float = setting(
        1.5, "Metres from the path at which it may start", low=0.01, high=10
    )
    max_jump: float = setting(
        0.3, "Metres by which pose, odometry and command may disagree", low=0.01, high=5
    )
    resume_poses: int = setting(5, "Good poses in a row before it moves", low=1, high=1000)
    resume_window: float = setting(5.0, "Seconds of waiting before it gives up", low=0.1, high=3600)
    operator_timeout: float = setting(
        0.0, "Seconds that the operator's heartbeat may be missing; 0 needs none", low=0, high=60
    )
