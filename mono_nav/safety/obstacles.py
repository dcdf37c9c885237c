"""Whether a range sensor sees anything in the space that the vehicle is about to sweep."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mono_nav.arrays import Array
from mono_nav.control.proposal import Proposal
from mono_nav.errors import InputError
from mono_nav.route.manoeuvres import BACKWARDS, ON_THE_SPOT
from mono_nav.safety.causes import StopCause
from mono_nav.safety.poses import stamp_fault
from mono_nav.settings import Settings, setting
from mono_nav.vehicle.kinematics import MotionModel, PlanarPose, seen_from

_TOUCHING_M = 0.02
_CONE_COSINE = math.cos(math.radians(30))  # A beam this near to the vehicle's axis watches that way.
_MOST_SENSORS = 16  # One that swivels would otherwise count as ever more.


@dataclass(frozen=True)
class ObstacleSettings(Settings):
    """The optional stop for obstacles in the way."""

    sensor: str = setting("none", "The kind of sensor", choices=("none", "scan", "range"))
    gap: float = setting(0.5, "Metres to leave beyond the bumper", low=0, high=20)
    side_gap: float = setting(0.15, "Metres to leave on either side", low=0, high=5)
    timeout: float = setting(0.5, "Seconds from a reading until it is stale", low=0.02, high=2)
    min_beam_share: float = setting(
        0.5, "Of the beams along the way, that must have a reading", low=0, high=1
    )
    reverse_unwatched: bool = setting(False, "Back up although no sensor covers the way")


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


class _Reading(NamedTuple):
    scan: Scan
    echoes: Array  # (m, 2), beyond the body
    sees: Array  # (n,) which beams have had a reading


class ObstacleGuard:
    """Holds each sensor's last scan. The sweep follows the path, so what that avoids is not in the way."""

    def __init__(self, motion: MotionModel, settings: ObstacleSettings) -> None:
        self._motion, self._vehicle, self._settings = motion, motion.vehicle, settings
        self._readings: dict[tuple[float, ...], _Reading] = {}  # by where the sensor is, and looks
        self.is_reversing_unwatched = False  # as of the last proposal
        if settings.sensor != "none":
            self._vehicle.require_size()

    def observe(self, scan: Scan) -> None:
        """Take a scan. A beam that ends on the vehicle's own body has seen nothing."""
        vehicle = self._vehicle
        vehicle.require_size()
        hit, sees = np.isfinite(scan.ranges), scan.ranges == math.inf
        echoes = scan.origin + scan.ranges[hit, None] * scan.directions[hit]
        sees[hit] = beyond = ~_within(
            echoes, vehicle.front - vehicle.length, vehicle.front, vehicle.width / 2
        )
        sensor = tuple(np.append(scan.origin, scan.directions[:1]).round(1).tolist())
        self._readings.pop(sensor, None)
        self._readings[sensor] = _Reading(scan, echoes[beyond], sees)
        if len(self._readings) > _MOST_SENSORS:
            del self._readings[next(iter(self._readings))]

    def fault(self, proposal: Proposal, now: float) -> StopCause | None:
        """What forbids driving on as proposed, if anything."""
        self.is_reversing_unwatched = proposal.gear == BACKWARDS
        if not self._readings:
            return None if self._settings.sensor == "none" else StopCause.NO_SCAN
        fresh = [reading for reading in self._readings.values() if self._is_fresh(reading, now)]
        if not fresh:
            return StopCause.NO_SCAN
        ahead, origin = proposal.ahead(self._reach(proposal, now)), np.array([proposal.pose])
        sweep = np.column_stack([seen_from(origin, ahead[:, :2])[0], ahead[:, 2] - origin[0, 2]])
        echoes = np.vstack([self._echoes_now(reading, now) for reading in fresh])
        echoes = echoes[proposal.gear * echoes[:, 0] >= 0]  # What is past base_link is left behind.
        rear, front, side = self._vehicle.extent
        side += self._settings.side_gap
        if _within(seen_from(sweep, echoes), rear, front, side).any():
            return StopCause.OBSTACLE
        if proposal.gear == ON_THE_SPOT:
            return None if any(reading.sees.any() for reading in fresh) else StopCause.BLIND
        (x, y, yaw), end = sweep[-1], rear if proposal.gear == BACKWARDS else front
        bumper = np.array([x + end * math.cos(yaw), y + end * math.sin(yaw)])
        return self._blindness(bumper, side, proposal.gear, now)

    def _is_fresh(self, reading: _Reading, now: float) -> bool:
        return not stamp_fault(reading.scan.stamp, now, self._settings.timeout)

    def _echoes_now(self, reading: _Reading, now: float) -> Array:
        then = now + self._motion.handling.delay
        moved = self._motion.predict(PlanarPose(0.0, 0.0, 0.0), reading.scan.stamp, then)
        echoes: Array = seen_from(np.array([moved]), reading.echoes)[0]
        return echoes

    def _blindness(self, place: Array, radius: float, gear: int, now: float) -> StopCause | None:
        """No echo is not yet a clear road: beams must point that way, and must have had a reading."""
        beams = [(each, _towards(each.scan, place, radius, gear)) for each in self._readings.values()]
        covering = [(reading, towards) for reading, towards in beams if towards.any()]
        self.is_reversing_unwatched &= not covering
        if not covering:
            is_allowed = gear == BACKWARDS and self._settings.reverse_unwatched
            return None if is_allowed else StopCause.UNCOVERED
        fresh = [(reading, towards) for reading, towards in covering if self._is_fresh(reading, now)]
        if not fresh:
            return StopCause.NO_SCAN
        watching = np.concatenate([reading.sees[towards] for reading, towards in fresh])
        is_alive = any(reading.sees.any() for reading, _ in fresh)
        return None if is_alive and watching.mean() >= self._settings.min_beam_share else StopCause.BLIND

    def _reach(self, proposal: Proposal, now: float) -> float:
        """How far ahead the way must be clear."""
        vehicle, settings = self._vehicle, self._settings
        # By the cruising speed, or the vehicle would creep up to an obstacle in ever shorter hops.
        top = vehicle.max_reverse_speed if proposal.gear == BACKWARDS else vehicle.max_speed
        speed = max(min(proposal.cruise, top), abs(self._motion.actuators(now).speed))
        reaction = settings.timeout + vehicle.speed_lag
        return settings.gap + speed * reaction + speed**2 / (2 * vehicle.max_braking)


def _towards(scan: Scan, place: Array, radius: float, gear: int) -> Array:
    """Which beams pass within `radius` of a place. A narrow cone misses a turn, and is let off."""
    (x, y), (dx, dy) = place - scan.origin, scan.directions.T
    towards: Array = (x * dx + y * dy > 0) & (np.abs(x * dy - y * dx) < radius)
    return towards if towards.any() else gear * dx > _CONE_COSINE


def _within(points: Array, rear: float, front: float, side: float) -> Array:
    within: Array = (rear < points[..., 0]) & (points[..., 0] < front) & (np.abs(points[..., 1]) < side)
    return within
