"""Known places along a route, from a receiver or from anchors, and the first placement by them."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial.transform import Rotation

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.geodesy import GeoOrigin, GnssTrack
from mono_nav.geometry.least_squares import cauchy
from mono_nav.geometry.pose import from_parts, invert
from mono_nav.geometry.vectors import flat
from mono_nav.mapping.rebuilding import between_key_frames
from mono_nav.mapping.skeleton import Skeleton
from mono_nav.route.route import Route

USUAL_SIGMA_M = 2.0  # of east or north, by a consumer receiver or a click on a map
_LEAST_SIGMA_M = 0.2  # The antenna is not at the camera, and the clocks are not quite one.
CORRELATION_S = 10.0  # A receiver's errors last: places within this time count as one.
_LEAST_SPAN = 8.0  # sigmas between the farthest places: then the heading is within 10 degrees
_JUMP_SIGMAS = 2.5  # by which a fix misses when it has half its weight
_MEDIAN_SIGMAS = 1.18  # of a distance whose east and north are Gaussian
_DAY_S = 86400.0
_TRIED_PAIRS = 60


@dataclass(frozen=True)
class KnownPlaces:
    """Where the camera is said to have been."""

    from_keys: sparse.csr_matrix  # (n, k) interpolates the key frames' positions at each place
    points: Array  # (n, 3) east, north and up; the last is NaN where unknown
    sigmas: Array  # (n,) of east and of north
    shares: Array  # (n,) the part of an independent measurement that each one is
    independent: bool  # as anchors are

    @classmethod
    def of(cls, track: GnssTrack, route: Route, origin: GeoOrigin, independent: bool) -> "KnownPlaces":
        """From a track that `during` has cut to the teach run."""
        points = origin.to_enu(track.places)
        points[:, 2] = track.places[:, 2] - origin.height  # as a city model's are taken
        sigmas = np.maximum(np.nan_to_num(track.sigmas, nan=USUAL_SIGMA_M), _LEAST_SIGMA_M)
        reach = np.searchsorted(
            track.stamps, track.stamps[:, None] + np.array([-0.5, 0.5]) * CORRELATION_S
        )
        shares = np.ones(len(track)) if independent else 1 / (reach[:, 1] - reach[:, 0])
        require_span(points, sigmas)
        return cls(between_key_frames(route, track.stamps), points, sigmas, shares, independent)

    @property
    def name(self) -> str:
        """For a notice."""
        return "the anchors" if self.independent else "the receiver's track"

    def take(self, rows: Array) -> "KnownPlaces":
        """Some of them."""
        columns = self.from_keys[rows], self.points[rows], self.sigmas[rows], self.shares[rows]
        return KnownPlaces(*columns, self.independent)

    def worse(self, ratio: float) -> "KnownPlaces":
        """With standard deviations that are so many times as large."""
        return replace(self, sigmas=ratio * self.sigmas)

    def misses(self, centres: Array) -> Array:
        """From each place to the route (n, 3), when its key frames are at `centres`."""
        misses: Array = self.from_keys @ centres - self.points
        return misses

    def shifted(self, shift: complex) -> "KnownPlaces":
        """All moved east and north."""
        return replace(self, points=self.points + np.array([shift.real, shift.imag, 0]))

    def scatter(self, centres: Array) -> Array:
        """The distances (n,) by which they miss the route, but for a shift that all share."""
        misses = self.misses(centres)[:, :2]
        return np.asarray(np.linalg.norm(misses - np.median(misses, axis=0), axis=1))

    def excess(self, centres: Array) -> float:
        """How many times worse than they claim they seem against that route; at least once."""
        return max(float(np.median(self.scatter(centres) / self.sigmas)) / _MEDIAN_SIGMAS, 1.0)

    def weights(self, misses: Array) -> Array:
        """Inverse variances of places that miss by these distances. A steep Cauchy loss discounts a jump."""
        sigmas = np.maximum(self.sigmas, np.median(misses) / 2)
        weights: Array = self.shares * cauchy((misses / (_JUMP_SIGMAS * sigmas)) ** 4) / self.sigmas**2
        return weights


def require_span(points: Array, sigmas: Array) -> float:
    """How far known places reach, if that is enough."""
    span, least = math.hypot(*np.ptp(points[:, :2], axis=0)), _LEAST_SPAN * float(np.median(sigmas))
    if span < least:
        raise InputError(
            f"the known places span {span:.0f} m, too little for a heading and a scale; "
            f"at their accuracy, {least:.0f} m is needed"
        )
    return span


def during(track: GnssTrack, route: Route, name: str, least: int = 2) -> GnssTrack:
    """The places of the teach run. A track of another time is refused."""
    begin, end = route.trajectory.stamps[[0, -1]]
    stamps = track.stamps
    if stamps[-1] < 2 * _DAY_S < begin:  # A log with no date is taken to be of the run's day.
        stamps = stamps + _DAY_S * round((begin - stamps[0]) / _DAY_S)
    inside = (stamps >= begin - 1e-3) & (stamps <= end + 1e-3)
    if np.count_nonzero(inside) < least:
        apart = max(stamps[0] - end, begin - stamps[-1])
        if apart <= 0:
            raise InputError(f"{name} has fewer than two places within the teach run")
        when = "after the teach run" if stamps[0] > end else "before the teach run"
        raise InputError(
            f"{name} is from {_duration(apart)} {when}; it must be of the same drive, "
            "and the frames' stamps must be Unix time"
        )
    return replace(
        track, stamps=stamps[inside], places=track.places[inside], sigmas=track.sigmas[inside]
    )


def placed(skeleton: Skeleton, known: KnownPlaces, base_from_camera: Array) -> Skeleton:
    """The skeleton, upright on average, under the similarity that fits most of the known places."""
    poses = skeleton.bundle.poses
    level = levelling(poses, base_from_camera)
    own, given = flat(known.from_keys @ poses[:, :3, 3] @ level.T), flat(known.points)
    ratio, shift = least_median_similarity(own, given)
    upright = skeleton.bent(from_parts(level, np.zeros(3)) @ poses, np.ones(len(poses)))
    return laid(upright, ratio, shift, -abs(ratio) * upright.centres[0, 2])


def levelling(poses: Array, base_from_camera: Array) -> Array:
    """The rotation (3, 3) that makes the vehicle upright on average."""
    up = (poses @ invert(base_from_camera))[:, :3, 2].mean(axis=0)
    return np.asarray(Rotation.align_vectors([[0, 0, 1]], [up])[0].as_matrix())


def laid(skeleton: Skeleton, ratio: complex, shift: complex, rise: float) -> Skeleton:
    """Turned and grown by the ratio, seen from above; and then moved."""
    poses, rotation = skeleton.bundle.poses, Rotation.from_euler("z", np.angle(ratio)).as_matrix()
    centres = abs(ratio) * poses[:, :3, 3] @ rotation.T + [shift.real, shift.imag, rise]
    return skeleton.bent(
        from_parts(rotation @ poses[:, :3, :3], centres), np.full(len(poses), abs(ratio))
    )


def least_median_similarity(own: Array, given: Array) -> tuple[complex, complex]:
    """Of the similarities through two places, the one that misses least for most of the others."""
    tried = np.unique(np.linspace(0, len(own) - 1, _TRIED_PAIRS).astype(int))
    first, second = (tried[index] for index in np.triu_indices(len(tried), 1))
    apart = np.abs(own[second] - own[first])
    if not apart.max() > 0:
        raise InputError("the camera stood still between all the known places")
    first, second = (index[apart > apart.max() / 3] for index in (first, second))
    ratios = (given[second] - given[first]) / (own[second] - own[first])
    shifts = given[first] - ratios * own[first]
    misses = np.abs(ratios[:, None] * own[tried] + shifts[:, None] - given[tried])
    best = np.argmin(np.where(ratios == 0, np.inf, np.quantile(misses, 0.7, axis=1)))
    return complex(ratios[best]), complex(shifts[best])


def _duration(seconds: float) -> str:
    for name, size in (("years", 365.25 * _DAY_S), ("days", _DAY_S), ("hours", 3600), ("minutes", 60)):
        if seconds >= 0.99 * size:
            return f"{seconds / size:.1f} {name}"
    return f"{seconds:.0f} seconds"
