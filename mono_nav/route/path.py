"""The curve that the rear axle follows, and a pose's deviation from it (Royer et al. 2007, fig. 8)."""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.pose import wrap_angle, yaw_of
from mono_nav.geometry.spline import smoothing_spline

SPACING_M = 0.05  # between samples: a chord then strays 0.1 mm from a turn of 3 m radius
SMOOTHING_M = 0.4  # wiggles shorter than about six times this are noise, not steering
_CLOSED_M, _CLOSED_RAD = 0.002, 0.002
_WRAP_M = 15.0  # of a loop's either end, added beyond the other so that the seam is smoothed too
_WRONG_WAY_M = 2.0  # where a path crosses itself, the cost of a branch at right angles to the pose


class Deviation(NamedTuple):
    """Where a pose is, relative to a path."""

    s: float  # metres along the path; negative before its start, above its length after its end
    lateral: float  # metres to the left
    heading: float  # radians to the left


@dataclass(frozen=True)
class Path:
    """A curve, sampled evenly. Lengths, headings and curvatures are those of its top view."""

    s: Array  # (n,) from 0
    points: Array  # (n, 3)
    heading: Array  # (n,) unwrapped
    curvature: Array  # (n,) 1/m, positive to the left
    curvature_rate: Array  # (n,) its derivative by s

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
        end = self._interval(s)[0] + 2
        return Path(*(getattr(self, field.name)[:end] for field in fields(self)))

    def repeated(self, laps: int) -> "Path":
        """A closed path, that many times round."""
        lap, index = np.divmod(np.arange(laps * (len(self.s) - 1) + 1), len(self.s) - 1)
        lap[-1], index[-1] = laps - 1, len(self.s) - 1
        heading = self.heading[index] + lap * (self.heading[-1] - self.heading[0])
        s = self.s[index] + lap * self.length
        return Path(s, self.points[index], heading, self.curvature[index], self.curvature_rate[index])

    def shifted(self, offsets: Array) -> "Path":
        """The path that runs `offsets` (n,) to the left of this one's samples."""
        left = np.column_stack([-np.sin(self.heading), np.cos(self.heading), np.zeros(len(self.s))])
        return Path.through(self.points + offsets[:, None] * left)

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
        index = first + int(np.argmin(cost))
        dx, dy = x - self.points[index, 0], y - self.points[index, 1]
        cos, sin = math.cos(self.heading[index]), math.sin(self.heading[index])
        ahead, lateral = float(cos * dx + sin * dy), float(cos * dy - sin * dx)
        if 0 < index < len(self.s) - 1:  # Off the line, a turn's samples are nearer or farther apart.
            ahead /= max(1 - lateral * float(self.curvature[index]), 0.1)
        s = float(self.s[index]) + ahead
        return Deviation(s, lateral, wrap_angle(yaw - _between(self.heading, *self._interval(s))))

    def places_of(self, bases: Array) -> list[float]:
        """The s of consecutive poses, each sought near the last so that a crossing cannot mislead."""
        places, last = [0.0], bases[0, :2, 3]
        for (x, y), yaw in zip(bases[1:, :2, 3], yaw_of(bases[1:]), strict=True):
            step = math.dist((x, y), last)
            near = (places[-1] + step) % self.length if self.is_closed else places[-1] + step
            places.append(self.deviation(x, y, yaw, near, reach=2 * step).s)
            last = np.array([x, y])
        return places

    def _interval(self, s: float) -> tuple[int, float]:
        """The sample before `s`, and how far `s` is towards the next."""
        position = min(max(s / self.length, 0.0), 1.0) * (len(self.s) - 1)
        index = min(int(position), len(self.s) - 2)
        return index, position - index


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
