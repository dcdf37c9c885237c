"""Whether a range sensor sees anything in the space that the vehicle is about to sweep."""

import math
from dataclasses import dataclass

import numpy as np

from mono_nav.arrays import Array
from mono_nav.safety.guard import stamp_hazard
from mono_nav.settings import Settings, setting
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import PlanarPose


@dataclass(frozen=True)
class ObstacleSettings(Settings):
    """The optional stop for obstacles ahead."""

    sensor: str = setting("none", "The kind of sensor", choices=("none", "scan", "range"))
    gap: float = setting(0.5, "Metres to leave ahead of the bumper", low=0, high=20)
    side_gap: float = setting(0.15, "Metres to leave on either side", low=0, high=5)
    timeout: float = setting(0.5, "Seconds from a reading until it is stale", low=0.02, high=2)


class ObstacleGuard:
    """Holds the last reading. The sweep follows the path, so what the path avoids is not in the way."""

    def __init__(self, vehicle: Vehicle, settings: ObstacleSettings) -> None:
        self._vehicle, self._settings = vehicle, settings
        self.enabled = settings.sensor != "none"
        self.stamp, self._points = -math.inf, np.zeros((0, 2))

    def observe(self, stamp: float, points: Array) -> None:
        """Take points (n, 2) in ``base_link``. Those on the vehicle's own body are dropped."""
        self.stamp, self._points = stamp, points[~self._within_body(points, 0.0)]

    def is_blind(self, now: float) -> bool:
        """Whether the last reading is too old, or from another clock."""
        return stamp_hazard(self.stamp, now, self._settings.timeout) is not None

    def reach(self, speed: float) -> float:
        """How far ahead the way must be clear, for a stop from that speed."""
        vehicle, settings = self._vehicle, self._settings
        reaction = settings.timeout + vehicle.speed_lag
        return settings.gap + speed * reaction + speed**2 / (2 * vehicle.max_braking)

    def blocks(self, ahead: Array, pose: PlanarPose, moved: PlanarPose) -> bool:
        """Would the body touch a point at any of the poses `ahead` (m, 3)?

        The vehicle is at `pose` in their frame, and has `moved` since the reading.
        """
        points = _seen_from(np.array([moved]), self._points)[0]
        points = points[points[:, 0] > 0]  # What is behind the rear axle has been passed.
        origin = np.array([pose])
        relative = np.column_stack([_seen_from(origin, ahead[:, :2])[0], ahead[:, 2] - pose.yaw])
        return bool(self._within_body(_seen_from(relative, points), self._settings.side_gap).any())

    def _within_body(self, points: Array, side_gap: float) -> Array:
        vehicle, x, y = self._vehicle, points[..., 0], points[..., 1]
        along = (vehicle.front - vehicle.length < x) & (x < vehicle.front)
        within: Array = along & (np.abs(y) < vehicle.width / 2 + side_gap)
        return within


def _seen_from(poses: Array, points: Array) -> Array:
    """Points (n, 2) in the frame of each of the poses (m, 3), as (m, n, 2)."""
    dx, dy = points[:, 0] - poses[:, :1], points[:, 1] - poses[:, 1:2]
    cos, sin = np.cos(poses[:, 2:]), np.sin(poses[:, 2:])
    return np.stack([cos * dx + sin * dy, cos * dy - sin * dx], axis=-1)
