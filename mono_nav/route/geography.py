"""Where a route lies on the globe."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.geodesy import GeoOrigin

# Standard deviations of a key frame's place on the globe, in metres: of east or north, and of the height.
PLACEMENT = np.dtype([("horizontal", "<f4"), ("vertical", "<f4")])


class Place(NamedTuple):
    """A position on the globe."""

    latitude: float
    longitude: float
    altitude: float  # in the datum that the route's heights were given in
    covariance: Array  # (3, 3) east, north and up, with the error of the route's own place
    datum_height: float = 0.0  # as `Geography` has them
    datum_sigma: float = 0.0


@dataclass(frozen=True)
class Geography:
    """The map is in east-north-up metres about `origin`."""

    origin: GeoOrigin
    placements: Array  # a row of `PLACEMENT` for each key frame
    datum_height: float = 0.0  # of the heights' zero, such as the sea, above the ellipsoid
    datum_sigma: float = 0.0  # Of that. Early files count it among the placements.

    def place_of(self, position: Array, covariance: Array, key_frame: int) -> Place:
        """Of a position near a key frame, whose covariance on the route is given."""
        horizontal, vertical = self.placements[key_frame].tolist()
        latitude, longitude, altitude = self.origin.from_enu(position).tolist()
        whole = covariance[:3, :3] + np.diag([horizontal, horizontal, vertical]) ** 2
        return Place(latitude, longitude, altitude, whole, self.datum_height, self.datum_sigma)
