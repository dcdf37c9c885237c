"""The curve that the rear axle follows, and a pose's deviation from it (Royer et al. 2007, fig. 8)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.pose import wrap_angle, yaw_of
from mono_nav.geometry.spline import smoothing_spline

SPACING_M = 0.05  # between samples: a chord then strays 0.1 mm from a turn of 3 m radius
SMOOTHING_M = 0.4  # wiggles shorter than about six times this are noise, not steering
NO_LIMIT_M_S = 99.0
KINK_RAD = 0.15  # Where two lines meet, a greater step in heading is a turn on the spot.
_CLOSED_M, _CLOSED_RAD = 0.002, 0.002
_WRAP_M = 15.0  # of a loop's either end, added beyond the other so that the seam is smoothed too
_WRONG_WAY_M = 2.0  # where a path crosses itself, the cost of a branch at right angles to the pose
_DETOUR_SHARE = 0.02  # of the way along the path to a branch: its cost, which only breaks ties


class Deviation(NamedTuple):
    """Where a pose is, relative to a path."""

    s: float  # metres along the path; negative before its start, above its length after its end
    lateral: float  # metres to the left
    heading: float  # radians to the left


@dataclass(frozen=True)
class Path:
    """What a vehicle is to drive, in samples. Lengths, headings and curvatures are those of its top view.

    Two samples with the same s are a *joint*, at which the vehicle stands: a cusp, or if their headings
    differ, a turn on the spot.
    """

    s: Array  # (n,) from 0; it rises in either gear
    points: Array  # (n, 3)
    heading: Array  # (n,) the vehicle's, unwrapped
    curvature: Array  # (n,) its derivative by s
    curvature_rate: Array  # (n,) and the derivative of that
    speed_limit: Array = field(default_factory=lambda: np.zeros(0))  # (n,) m/s; by default none

    def __post_init__(self) -> None:
        if not len(self.speed_limit):
            object.__setattr__(self, "speed_limit", np.full(len(self.s), NO_LIMIT_M_S))

    @classmethod
    def through(cls, points: Array, smoothing: float = SMOOTHING_M, closed: bool = False) -> "Path":
        """The smooth curve along points (n, 3) in driving order, which may be noisy and may pause.

        A `closed` one goes on from the last point to the first.
        """
        points = _without_pauses(np.asarray(points, np.float64))
        chord = distances_along(np.vstack([points, points[:1]]) if closed else points)
        end, chord = float(chord[-1]), chord[: len(points)]
        if closed:
            around = np.concatenate([chord - end, chord, chord + end])
            near = np.abs(around - end / 2) < end / 2 + _WRAP_M
            points, chord = np.tile(points, (3, 1))[near], around[near]
        spline = smoothing_spline(points, chord, smoothing, end)
        fine = np.linspace(0, end, math.ceil(end / SPACING_M) + 1)
        travelled = distances_along(spline(fine))
        s = np.linspace(0, travelled[-1], len(fine))
        at = np.interp(s, travelled, fine)
        (dx, dy, _), (ddx, ddy, _) = spline(at, 1).T, spline(at, 2).T
        curvature = (dx * ddy - dy * ddx) / np.maximum(np.hypot(dx, dy), 1e-6) ** 3
        return cls(s, spline(at), np.unwrap(np.arctan2(dy, dx)), curvature, np.gradient(curvature, s))

    @classmethod
    def turn(cls, point: Array, heading: float, angle: float) -> "Path":
        """A turn on the spot, leftwards by `angle`, as a part for `joined`."""
        zeros = np.zeros(2)
        return cls(zeros, np.array([point, point]), np.array([heading, heading + angle]), zeros, zeros)

    @classmethod
    def joined(cls, parts: Sequence["Path"]) -> "Path":
        """End to end. Where two meet in line and in one gear, the vehicle drives on; elsewhere is a joint."""
        placed = [parts[0]]
        for part in parts[1:]:
            last = placed[-1]
            step = wrap_angle(part.heading[0] - last.heading[-1])
            heading = part.heading - part.heading[0] + last.heading[-1] + step
            are_lines = last.s[-1] > last.s[-2] and part.s[1] > 0
            if are_lines and last.backward[-1] == part.backward[0] and abs(step) <= KINK_RAD:
                placed[-1] = cls(*(column[:-1] for column in last._columns))
            placed.append(replace(part, s=part.s + last.length, heading=heading))
        return cls(*map(np.concatenate, zip(*(part._columns for part in placed), strict=True)))

    @cached_property
    def backward(self) -> Array:
        """Which samples (n,) are driven tail first."""
        (dx, dy), heading = np.diff(self.points[:, :2], axis=0).T, self.heading[:-1]
        ahead = np.pad((dx * np.cos(heading) + dy * np.sin(heading)) * (np.diff(self.s) > 0), 1)
        backward: Array = ahead[:-1] + ahead[1:] < 0
        return backward

    @cached_property
    def runs(self) -> list[tuple[int, int]]:
        """The first and the last sample of each stretch between joints."""
        joints = np.flatnonzero(np.diff(self.s) == 0).tolist()
        return list(zip([0, *(joint + 1 for joint in joints)], [*joints, len(self.s) - 1], strict=True))

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is one line, driven forwards."""
        return len(self.runs) == 1 and not self.backward[0]

    @property
    def length(self) -> float:
        """From start to end, in metres."""
        return float(self.s[-1])

    @property
    def is_closed(self) -> bool:
        """Whether it ends exactly where and as it began."""
        turned = wrap_angle(self.heading[-1] - self.heading[0])
        return math.dist(self.points[0], self.points[-1]) < _CLOSED_M and abs(turned) < _CLOSED_RAD

    def place(self, s: float) -> str:
        """For a message."""
        x, y, _ = self.points[self._interval(s)[0]]
        return f"at {s:.1f} m ({x:.1f}, {y:.1f})"

    def up_to(self, s: float) -> "Path":
        """The first `s` metres."""
        return self.samples(0, self._interval(s)[0] + 1)

    def between(self, begin: float, end: float) -> "Path":
        """The samples from one s to another, with any turn on the spot at either."""
        first = min(int(np.searchsorted(self.s, begin)), len(self.s) - 2)
        return self.samples(first, max(int(np.searchsorted(self.s, end, "right")) - 1, first + 1))

    def samples(self, first: int, last: int) -> "Path":
        """From one sample to another. Its s begins at 0."""
        s, *others = (column[first : last + 1] for column in self._columns)
        return Path(s - s[0], *others)

    def reversed(self) -> "Path":
        """The same poses, from the last to the first. What was driven forwards is driven tail first."""
        s, points, heading, curvature, *others = (column[::-1] for column in self._columns)
        return Path(self.length - s, points, heading, -curvature, *others)

    def in_reverse(self) -> "Path":
        """The same line, in the other gear."""
        return replace(self, heading=self.heading + math.pi)

    def repeated(self, laps: int) -> "Path":
        """A closed path, that many times round."""
        lap, index = np.divmod(np.arange(laps * (len(self.s) - 1) + 1), len(self.s) - 1)
        lap[-1], index[-1] = laps - 1, len(self.s) - 1
        s, points, heading, *others = (column[index] for column in self._columns)
        turned = self.heading[-1] - self.heading[0]
        return Path(s + lap * self.length, points, heading + lap * turned, *others)

    def shifted(self, offsets: Array) -> "Path":
        """The path that runs `offsets` (n,) to the left of this one's samples."""
        left = np.column_stack([-np.sin(self.heading), np.cos(self.heading), np.zeros(len(self.s))])
        points, parts = self.points + offsets[:, None] * left, []
        for first, last in self.runs:
            if first:
                before, after = self.heading[first - 1 : first + 1]
                parts.append(Path.turn(points[first - 1], before, after - before))
            if last > first:
                line = Path.through(points[first : last + 1])
                parts.append(line.in_reverse() if self.backward[first] else line)
        return Path.joined(parts)

    def curvature_at(self, s: float) -> tuple[float, float]:
        """The curvature and its derivative; those of the nearer end, beyond the path."""
        index, share = self._interval(s)
        return _between(self.curvature, index, share), _between(self.curvature_rate, index, share)

    def deviation(
        self, x: float, y: float, yaw: float, near: float | None = None, reach: float = 3.0
    ) -> Deviation:
        """A pose's deviation from the nearest point, sought within `reach` of s = `near` if given."""
        first, last = 0, len(self.s)
        if near is not None:
            first, last = self._interval(near - reach)[0], self._interval(near + reach)[0] + 2
        cost = np.hypot(self.points[first:last, 0] - x, self.points[first:last, 1] - y)
        if near is None:
            best = np.argmin(cost + _WRONG_WAY_M * (1 - np.cos(self.heading - yaw)))
            return self.deviation(x, y, yaw, float(self.s[best]), reach)
        if not self.is_plain:  # On either side of a joint, it covers the same ground.
            cost += _WRONG_WAY_M * (1 - np.cos(self.heading[first:last] - yaw))
            cost += _DETOUR_SHARE * np.abs(self.s[first:last] - near)
        index = first + int(np.argmin(cost))
        dx, dy = x - self.points[index, 0], y - self.points[index, 1]
        cos, sin = math.cos(self.heading[index]), math.sin(self.heading[index])
        ahead, lateral = float(cos * dx + sin * dy), float(cos * dy - sin * dx)
        gear, curvature = -1 if self.backward[index] else 1, float(self.curvature[index])
        if 0 < index < len(self.s) - 1:  # Off the line, a turn's samples are nearer or farther apart.
            ahead /= max(1 - gear * lateral * curvature, 0.1)
        s = float(self.s[index]) + gear * ahead
        heading = float(self.heading[index]) + curvature * gear * min(max(ahead, -SPACING_M), SPACING_M)
        if self.is_plain:
            heading = _between(self.heading, *self._interval(s))
        return Deviation(s, lateral, wrap_angle(yaw - heading))

    def places_of(self, bases: Array) -> list[float]:
        """The s of consecutive poses, each sought near the last so that a crossing cannot mislead."""
        places, last = [0.0], bases[0, :2, 3]
        for (x, y), yaw in zip(bases[1:, :2, 3], yaw_of(bases[1:]), strict=True):
            step = math.dist((x, y), last)
            near = (places[-1] + step) % self.length if self.is_closed else places[-1] + step
            places.append(self.deviation(x, y, yaw, near, reach=2 * step).s)
            last = np.array([x, y])
        return places

    @property
    def _columns(self) -> list[Array]:
        return [getattr(self, column.name) for column in fields(self)]

    def _interval(self, s: float) -> tuple[int, float]:
        """The sample before `s`, and how far `s` is towards the next."""
        index = min(max(int(self.s.searchsorted(s, "right")) - 1, 0), len(self.s) - 2)
        before, after = self.s[index : index + 2].tolist()
        return index, min(max((s - before) / (after - before), 0.0), 1.0) if after > before else 0.0


def _between(values: Array, index: int, share: float) -> float:
    return float((1 - share) * values[index] + share * values[index + 1])


def distances_along(points: Array) -> Array:
    """From the first of some points to each, along the legs between them, seen from above."""
    return np.concatenate([[0], np.cumsum(np.hypot(*np.diff(points[:, :2], axis=0).T))])


def _without_pauses(points: Array) -> Array:
    """Drop the points of a vehicle at rest, whose noise would count as distance."""
    if not np.isfinite(points).all():
        raise InputError("a point of the path is not a finite number")
    kept = points[:1].tolist()
    for point in points.tolist():
        if math.dist(point[:2], kept[-1][:2]) >= SPACING_M:
            kept.append(point)
    if len(kept) < 2:
        raise InputError(f"a path needs two points that are at least {SPACING_M} m apart")
    kept[-1] = points[-1].tolist()
    return np.array(kept)
