"""How high the route lies: by the model's ground and the camera's height, or else by the known places."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mono_nav.arrays import Array
from mono_nav.georef.facades import Facades
from mono_nav.georef.known_places import CORRELATION_S, KnownPlaces
from mono_nav.mapping.skeleton import Skeleton

_GROUND_REACH_M = 30.0
_GROUND_SIGMA_M, _GROUND_SHARE = 1.0, 0.1  # of a height that a model gives a key frame
_FEET_SIGMA_M = 0.7  # of all the walls' feet against the road, and of a camera's height that is assumed
_RECEIVER_RATIO = 2.0  # of its errors in height to those on the map: all its satellites are overhead
_LASTING_S = 120.0  # for which such an error lasts
_FLEETING_SHARE = 0.05  # of its variance, that does not
_MOST_LEVELS = 200
_GEOID_SIGMA_M, _MOST_GEOID_M = 30.0, 110.0  # of the sea's height above the ellipsoid, over the globe
_NO_HEIGHT_M = 1000.0


class Level(NamedTuple):
    """What is known of the height of the whole route."""

    source: str
    rise: float  # that it needs yet
    sigma: float  # in the source's own datum
    datum_height: float  # of that datum, above the ellipsoid
    datum_sigma: float
    notice: str = ""


class Heights:
    """`datum_height` is that of the known places' heights; NaN if it is not known."""

    def __init__(
        self, skeleton: Skeleton, known: KnownPlaces, facades: Facades, datum_height: float
    ) -> None:
        self._given, self._datum_height = known.take(np.isfinite(known.points[:, 2])), datum_height
        keys, walls = facades.near(skeleton.centres, _GROUND_REACH_M)
        self._on_ground = facades.has_ground and len(keys) > 0
        if self._on_ground:
            grounded, firsts = np.unique(keys, return_index=True)
            feet = np.minimum.reduceat(
                facades.spans[walls, 0], firsts
            )  # A wall on a roof starts higher.
            self.held = _over_ground(skeleton, grounded, feet)
        elif len(self._given.points):
            # So many of a receiver's places share one error that each says little.
            ratio = (
                1 if known.independent else _RECEIVER_RATIO * math.sqrt(2 * _LASTING_S / CORRELATION_S)
            )
            self.held = self._given.worse(ratio)
        else:
            self.held = _over_ground(skeleton, np.array([0]), np.zeros(1))

    def level(self, centres: Array) -> Level:
        """Of key frames that were fitted to the `held` heights."""
        is_known = math.isfinite(self._datum_height)
        datum = (self._datum_height, 0.0) if is_known else (0.0, _GEOID_SIGMA_M)
        if not len(self._given.points):
            source, sigma = (
                ("the model's ground", _FEET_SIGMA_M) if self._on_ground else ("", _NO_HEIGHT_M)
            )
            return Level(source, 0.0, sigma, 0.0, _GEOID_SIGMA_M)
        rise, sigma = _rise_to(self._given, centres)
        if not self._on_ground:
            return Level(self._given.name, rise, sigma, *datum)
        # The model's datum is seldom named, but the known places measure it.
        level = Level(
            "the model's ground", 0.0, _FEET_SIGMA_M, datum[0] + rise, math.hypot(datum[1], sigma)
        )
        if abs(level.datum_height) < _MOST_GEOID_M + 3 * sigma:
            return level
        return level._replace(
            sigma=abs(rise) / 2,
            notice=f"the city model's ground and {self._given.name} conflict by {abs(rise):.0f} m in height, "
            "more than any datum explains; the heights are the model's",
        )


def _over_ground(skeleton: Skeleton, key_frames: Array, grounds: Array) -> KnownPlaces:
    points, ones = np.outer(grounds + skeleton.camera_height, [0, 0, 1]), np.ones(len(grounds))
    each = sparse.identity(len(skeleton.centres), format="csr")[key_frames]
    return KnownPlaces(each, points, _GROUND_SIGMA_M * ones, _GROUND_SHARE * ones, True)


def _rise_to(given: KnownPlaces, centres: Array) -> tuple[float, float]:
    """From the route up to the places, by generalised least squares, and its standard deviation.

    The route's own shape is far better than their heights, so it shows how much those really wander.
    """
    rises, times = -given.misses(centres)[:, 2], CORRELATION_S * np.cumsum(given.shares)
    groups = np.array_split(np.arange(len(rises)), min(math.ceil(given.shares.sum()), _MOST_LEVELS))
    rises, times, sigmas = (
        np.array([np.median(each[g]) for g in groups]) for each in (rises, times, given.sigmas)
    )
    covariance = np.diag(sigmas**2)
    if not given.independent:
        lasting = np.outer(sigmas, sigmas) * np.exp(-np.abs(times - times[:, None]) / _LASTING_S)
        covariance = _RECEIVER_RATIO**2 * (lasting + _FLEETING_SHARE * covariance)
    weights = np.linalg.solve(covariance, np.ones(len(rises)))
    rise = float(weights @ rises / weights.sum())
    misfit = (rises - rise) @ np.linalg.solve(covariance, rises - rise) / max(len(rises) - 1, 1)
    return rise, math.sqrt(max(misfit, 1) / weights.sum())
