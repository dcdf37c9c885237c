"""The settings of localization."""

from dataclasses import dataclass

from mono_nav.settings import Settings, setting


@dataclass(frozen=True)
class LocalizerSettings(Settings):
    """Lowering the limits on inliers trades safety for availability."""

    corners: int = setting(1600, "Corners sought in a frame", low=200, high=10000)
    landmarks: int = setting(250, "Landmarks aligned in a frame", low=50, high=3000)
    min_inliers: int = setting(38, "Fewest inliers of a fix", low=12, high=1000)
    min_inlier_share: float = setting(
        0.1, "Least share of the patches sought that a fix must find", low=0.02, high=0.9
    )
    max_position_sigma: float = setting(
        0.25, "Largest standard deviation of a fix's position, in metres", low=0.001, high=10
    )
    max_coast: float = setting(
        0.0, "Metres that odometry may carry the pose past the last fix", low=0, high=50
    )
    max_network_wait: float = setting(
        10.0,
        "Seconds that a frame which can be carried waits for the network",
        low=0,
        high=60,
    )
