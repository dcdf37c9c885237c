"""Whether a range sensor sees anything in the space that the vehicle is about to sweep."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mono_nav.arrays import Array
from mono_nav.control.controller import Proposal
from mono_nav.errors import InputError
from mono_nav.safety.causes import StopCause
from mono_nav.safety.poses import stamp_fault
from mono_nav.settings import Settings, setting
from mono_nav.vehicle.kinematics import MotionModel, PlanarPose, seen_from

_TOUCHING_M = 0.02


@dataclass(frozen=True)
class ObstacleSettings(Settings):
    """The optional stop for obstacles ahead."""

    sensor: str = setting("none", "The kind of sensor", choices=("none", "scan", "range"))
    gap: float = setting(0.5, "Metres to leave ahead of the bumper", low=0, high=20)
    side_gap: float = setting(0.15, "Metres to leave on either side", low=0, high=5)
    timeout: float = setting(0.5, "Seconds from a reading until it is stale", low=0.02, high=2)
    min_beam_share: float = setting(
        0.5, "Of the beams along the way, that must have a reading", low=0, high=1
    )


class Scan(NamedTuple):
    """Beams in ``base_link``, seen from above. A range of inf is clear, and one of NaN is no reading."""

    stamp: float
    origin: Array  # (2,)
    directions: Array  # (n, 2)
    ranges: Array  # (n,)

    @classmethod
    def of(
        cls,
        stamp: float,
        ranges: ArrayLike,
        angles: ArrayLike,
        base_from_sensor: Array,
        span: tuple[float, float] = (0.0, math.inf),
    ) -> "Scan":
        """From readings as in REP 117, by a sensor that measures over that `span` of metres."""
        given, angles = np.asarray(ranges, float), np.asarray(angles, float)
        if given.ndim != 1 or given.shape != angles.shape or not np.isfinite(angles).all():
            raise InputError("a scan needs one range and one finite angle for each beam")
        if np.shape(base_from_sensor) != (4, 4) or not np.isfinite(base_from_sensor).all():
            raise InputError("the scanner's pose must be a finite 4x4 array")
        least, most = span
        kinds = [given == -math.inf, (given <= 0) | (given < least) | (not most > 0), given >= most]
        metres = np.select(kinds, [max(least, _TOUCHING_M), math.nan, math.inf], given)
        directions = np.column_stack([np.cos(angles), np.sin(angles)]) @ base_from_sensor[:2, :2].T
        return cls(stamp, base_from_sensor[:2, 3], directions, metres)


class ObstacleGuard:
    """Holds the last scan. The sweep follows the path, so what the path avoids is not in the way."""

    def __init__(self, motion: MotionModel, settings: ObstacleSettings) -> None:
        self._motion, self._vehicle, self._settings = motion, motion.vehicle, settings
        self._scan: Scan | None = None
        self._echoes, self._sees = np.zeros((0, 2)), np.zeros(0, bool)
        if settings.sensor != "none":
            self._vehicle.require_size()

    def observe(self, scan: Scan) -> None:
        """Take a scan. A beam that ends on the vehicle's own body has seen nothing."""
        vehicle = self._vehicle
        vehicle.require_size()
        hit = np.isfinite(scan.ranges)
        echoes = scan.origin + scan.ranges[hit, None] * scan.directions[hit]
        beyond = ~_within(echoes, vehicle.front - vehicle.length, vehicle.front, vehicle.width / 2)
        self._scan, self._echoes, self._sees = scan, echoes[beyond], scan.ranges == math.inf
        self._sees[hit] = beyond

    def fault(self, proposal: Proposal, now: float) -> StopCause | None:
        """What forbids driving on as proposed, if anything."""
        if (scan := self._scan) is None:
            return None if self._settings.sensor == "none" else StopCause.NO_SCAN
        if stamp_fault(scan.stamp, now, self._settings.timeout):
            return StopCause.NO_SCAN
        ahead = proposal.ahead(self._reach(proposal.cruise, now))
        origin = np.array([proposal.pose])
        sweep = np.column_stack([seen_from(origin, ahead[:, :2])[0], ahead[:, 2] - origin[0, 2]])
        moved = self._motion.predict(
            PlanarPose(0.0, 0.0, 0.0), scan.stamp, now + self._motion.handling.delay
        )
        echoes = seen_from(np.array([moved]), self._echoes)[0]
        echoes = echoes[echoes[:, 0] > 0]  # What is behind the rear axle has been passed.
        rear, front, side = self._vehicle.extent
        side += self._settings.side_gap
        if _within(seen_from(sweep, echoes), rear, front, side).any():
            return StopCause.OBSTACLE
        x, y, yaw = sweep[-1]
        bumper = np.array([x + front * math.cos(yaw), y + front * math.sin(yaw)])
        return None if self._sees_way_to(bumper, side, scan) else StopCause.BLIND

    def _sees_way_to(self, place: Array, radius: float, scan: Scan) -> bool:
        """No echo is not yet a clear road: the beams that point that way must have had a reading."""
        (x, y), (dx, dy) = place - scan.origin, scan.directions.T
        towards = (x * dx + y * dy > 0) & (np.abs(x * dy - y * dx) < radius)
        watching = self._sees[towards if towards.any() else dx > 0]  # A narrow cone misses a turn.
        share = self._settings.min_beam_share
        return bool(len(watching) and self._sees.any() and watching.mean() >= share)

    def _reach(self, cruise: float, now: float) -> float:
        """How far ahead the way must be clear."""
        vehicle, settings = self._vehicle, self._settings
        # By the cruising speed, or the vehicle would creep up to an obstacle in ever shorter hops.
        speed = max(min(cruise, vehicle.max_speed), self._motion.actuators(now).speed)
        reaction = settings.timeout + vehicle.speed_lag
        return settings.gap + speed * reaction + speed**2 / (2 * vehicle.max_braking)


def _within(points: Array, rear: float, front: float, side: float) -> Array:
    within: Array = (rear < points[..., 0]) & (points[..., 0] < front) & (np.abs(points[..., 1]) < side)
    return within
