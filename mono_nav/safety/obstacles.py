"""Whether a range sensor sees anything in the space that the vehicle is about to sweep."""

import math
from dataclasses import dataclass

import numpy as np

from mono_nav.arrays import Array
from mono_nav.control.controller import Proposal
from mono_nav.safety.causes import StopCause
from mono_nav.safety.poses import stamp_fault
from mono_nav.settings import Settings, setting
from mono_nav.vehicle.kinematics import MotionModel, PlanarPose


@dataclass(frozen=True)
class ObstacleSettings(Settings):
    """The optional stop for obstacles ahead."""

    sensor: str = setting("none", "The kind of sensor", choices=("none", "scan", "range"))
    gap: float = setting(0.5, "Metres to leave ahead of the bumper", low=0, high=20)
    side_gap: float = setting(0.15, "Metres to leave on either side", low=0, high=5)
    timeout: float = setting(0.5, "Seconds from a reading until it is stale", low=0.02, high=2)


class ObstacleGuard:
    """Holds the last reading. The sweep follows the path, so what the path avoids is not in the way."""

    def __init__(self, motion: MotionModel, settings: ObstacleSettings) -> None:
        self._motion, self._vehicle, self._settings = motion, motion.vehicle, settings
        self._stamp, self._points = -math.inf, np.zeros((0, 2))

    def observe(self, stamp: float, points: Array) -> None:
        """Take points (n, 2) in ``base_link``. Those on the vehicle's own body are dropped."""
        self._stamp, self._points = stamp, points[~self._within_body(points, 0.0)]

    def fault(self, proposal: Proposal, now: float) -> StopCause | None:
        """What forbids driving on as proposed, if anything."""
        if self._settings.sensor == "none":
            return None
        if stamp_fault(self._stamp, now, self._settings.timeout):
            return StopCause.BLIND
        ahead = proposal.ahead(self._reach(proposal.cruise, now))
        origin = np.array([proposal.pose])
        relative = np.column_stack([_seen_from(origin, ahead[:, :2])[0], ahead[:, 2] - origin[0, 2]])
        moved = self._motion.predict(PlanarPose(0.0, 0.0, 0.0), self._stamp, now)
        points = _seen_from(np.array([moved]), self._points)[0]
        points = points[points[:, 0] > 0]  # What is behind the rear axle has been passed.
        touches = self._within_body(_seen_from(relative, points), self._settings.side_gap).any()
        return StopCause.OBSTACLE if touches else None

    def _reach(self, cruise: float, now: float) -> float:
        """How far ahead the way must be clear."""
        vehicle, settings = self._vehicle, self._settings
        # By the cruising speed, or the vehicle would creep up to an obstacle in ever shorter hops.
        speed = max(min(cruise, vehicle.max_speed), self._motion.actuators(now).speed)
        reaction = settings.timeout + vehicle.speed_lag
        return settings.gap + speed * reaction + speed**2 / (2 * vehicle.max_braking)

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
