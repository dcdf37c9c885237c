"""Places on the WGS 84 ellipsoid, and local east-north-up metres about one of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_parts
from mono_nav.geometry.trajectory import Trajectory

_EQUATOR_RADIUS_M = 6378137.0
_FLATTENING = 1 / 298.257223563
_ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)
_LATITUDE_ROUNDS = 5  # Each divides the error by about 150.


@dataclass(frozen=True)
class GeoOrigin:
    """The origin of an east-north-up frame. A *place* is such a row of degrees, degrees and metres."""

    latitude: float
    longitude: float
    height: float = 0.0

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90 and abs(self.longitude) <= 180 and math.isfinite(self.height)):
            raise InputError(f"{self.latitude:g}, {self.longitude:g} is not a latitude and a longitude")

    def to_enu(self, places: Array) -> Array:
        """Points (..., 3) of places (..., 3). A place of unknown (NaN) height is put at the origin's."""
        places = np.array(places, float)
        places[..., 2] = np.where(np.isnan(places[..., 2]), self.height, places[..., 2])
        points: Array = (_earth_centred(places) - self._centre) @ self._earth_from_local
        return points

    def from_enu(self, points: Array) -> Array:
        """Places (..., 3) of points (..., 3)."""
        x, y, z = np.moveaxis(np.asarray(points) @ self._earth_from_local.T + self._centre, -1, 0)
        from_axis = np.hypot(x, y)
        latitude = np.arctan2(z, from_axis * (1 - _ECCENTRICITY_SQUARED))
        for _ in range(_LATITUDE_ROUNDS):
            below_centre = _ECCENTRICITY_SQUARED * _normal_length(latitude) * np.sin(latitude)
            latitude = np.arctan2(z + below_centre, from_axis)
        surface = _EQUATOR_RADIUS_M**2 / _normal_length(latitude)
        height = from_axis * np.cos(latitude) + z * np.sin(latitude) - surface
        return np.stack([np.degrees(latitude), np.degrees(np.arctan2(y, x)), height], axis=-1)

    @property
    def _centre(self) -> Array:
        return _earth_centred(np.array([self.latitude, self.longitude, self.height]))

    @property
    def _earth_from_local(self) -> Array:
        latitude, longitude = math.radians(self.latitude), math.radians(self.longitude)
        east = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
        up = np.array([east[1] * math.cos(latitude), -east[0] * math.cos(latitude), math.sin(latitude)])
        return np.column_stack([east, np.cross(up, east), up])


@dataclass(frozen=True)
class GnssTrack:
    """A receiver's fixes, in order of time.

    Heights are the receiver's own: above the sea in GPX and NMEA, above the ellipsoid in ``NavSatFix``.
    """

    stamps: Array  # (n,) Unix seconds; from a midnight (UTC) if the log has no date
    places: Array  # (n, 3) latitude, longitude and height, which is NaN where unknown
    sigmas: Array  # (n,) the standard deviation of east and of north in metres; NaN where unknown
    as_recorded: "GnssTrack | None" = None  # in the order of the log
    datum_height: float = math.nan  # of the heights' zero above the ellipsoid, if the log tells

    def __len__(self) -> int:
        return len(self.stamps)

    @classmethod
    def from_rows(cls, rows: Sequence[Sequence[float]], name: object) -> "GnssTrack":
        """From rows of stamp, place and sigma. Receivers write NaN or 0, 0 while they have no fix."""
        table = np.array(rows, float).reshape(-1, 5)
        table[~np.isfinite(table)] = np.nan
        table = table[np.isfinite(table[:, :3]).all(axis=1) & table[:, 1:3].any(axis=1)]
        if not len(table):
            raise InputError(f"{name} holds no GNSS fix with a time")
        for _, latitude, longitude, *_ in table[(np.abs(table[:, 1:3]) > [90, 180]).any(axis=1)]:
            raise InputError(f"{name}: {latitude:g}, {longitude:g} is not a latitude and a longitude")
        columns = table[:, 0], table[:, 1:4], np.where(table[:, 4] > 0, table[:, 4], np.nan)
        firsts = np.unique(table[:, 0], return_index=True)[1]
        stamps, places, sigmas = (column[firsts] for column in columns)
        return cls(stamps, places, sigmas, cls(*columns))

    @property
    def origin(self) -> GeoOrigin:
        """The first fix."""
        return GeoOrigin(*np.nan_to_num(self.places[0]).tolist())

    def trajectory(self, origin: GeoOrigin | None = None) -> Trajectory:
        """The fixes as unturned poses, in east-north-up metres about `origin` or the first of them."""
        log = self.as_recorded or self
        points = (origin or self.origin).to_enu(log.places)
        return Trajectory(
            log.stamps, from_parts(np.tile(np.eye(3), (len(log), 1, 1)), points)
        ).in_order()


def _normal_length(latitude: Array) -> Array:
    """From the surface to the polar axis, along the vertical."""
    length: Array = _EQUATOR_RADIUS_M / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    return length


def _earth_centred(places: Array) -> Array:
    latitude, longitude, height = np.radians(places[..., 0]), np.radians(places[..., 1]), places[..., 2]
    normal = _normal_length(latitude)
    from_axis = (normal + height) * np.cos(latitude)
    z = (normal * (1 - _ECCENTRICITY_SQUARED) + height) * np.sin(latitude)
    return np.stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), z], axis=-1)
