"""From a model's coordinate system to latitude and longitude, through pyproj."""

import logging
import re
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.city.model import DEGREES
from mono_nav.io.extras import import_extra

_IN_FULL = re.compile(r"\s*(urn:(x-)?ogc:|https?://www.opengis.net/def/)", re.IGNORECASE)
_MARGIN_DEG = 2.0  # A system is used somewhat beyond the area that it was made for.

_log = logging.getLogger(__name__)


def to_places(corners: Array, crs: str, axes_as_declared: bool) -> Array:
    """Latitude, longitude and height in metres (m, 3). Heights keep the model's own datum."""
    x, y, z = corners.T
    if crs != DEGREES:
        pyproj = import_extra("pyproj", "a model in a projected coordinate system")
        try:
            system = pyproj.CRS.from_user_input(_standard_name(crs))
            if not (system.is_geographic or system.is_projected):
                raise InputError(
                    f"'{crs}' is not a map's coordinate system; give one with --crs EPSG:NUMBER"
                )
            flat = system.to_2d()
            to_degrees = pyproj.Transformer.from_crs(flat, DEGREES, always_xy=True).transform
            if [axis.direction for axis in flat.axis_info] == ["north", "east"]:
                middle = np.median(corners[:, :2], axis=0)
                fits = _covers(flat, *to_degrees(*middle)), _covers(flat, *to_degrees(*middle[::-1]))
                if _is_northing_first(flat, crs, axes_as_declared, fits):
                    x, y = y, x
            x, y = to_degrees(x, y)
        except pyproj.exceptions.ProjError as error:
            raise InputError(
                f"the coordinate system '{crs[:80]}' is unknown; give --crs EPSG:NUMBER"
            ) from error
        z = z * _metres_in_height_unit(system)
    places = np.column_stack([y, x, z])
    if not (np.abs(places[:, :2]) <= [90, 180]).all():
        raise InputError(
            f"its coordinates are not in '{crs}'; give the right system with --crs EPSG:NUMBER"
        )
    return places


def _is_northing_first(system: Any, crs: str, axes_as_declared: bool, fits: tuple[bool, bool]) -> bool:
    """The order of a file in a system that declares the northing first; files follow that or not.

    `fits` says whether the model is in the system's area with the easting first, and with the northing.
    """
    # By custom, a projection that is named by its bare number has the easting first, even in GML.
    expected = axes_as_declared and bool(system.is_geographic or _IN_FULL.match(crs))
    if fits[0] != fits[1]:
        return fits[1]
    if axes_as_declared and system.is_projected:
        first, other = ("northing", "EPSG:") if expected else ("easting", "urn:ogc:def:crs:EPSG::")
        _log.warning(
            "the model fits '%s' with its axes in either order; taking the %s first (or give --crs %s%s)",
            crs,
            first,
            other,
            system.to_epsg() or "NUMBER",
        )
    return expected


def _covers(system: Any, longitude: float, latitude: float) -> bool:
    west, south, east, north = system.area_of_use.bounds if system.area_of_use else (-180, -90, 180, 90)
    width = (east - west) % 360 or 360  # An area may span the date line.
    along = (longitude - west + _MARGIN_DEG) % 360 <= width + 2 * _MARGIN_DEG
    return bool(along and max(south - _MARGIN_DEG, -90) <= latitude <= min(north + _MARGIN_DEG, 90))


def _metres_in_height_unit(system: Any) -> float:
    axes = system.axis_info
    return float(axes[-1].unit_conversion_factor) if len(axes) > 2 or system.is_projected else 1.0


def _standard_name(crs: str) -> str:
    """German surveys use names of their own, which PROJ does not know."""
    if match := re.search(r"ETRS89_UTM(3[23])", crs):
        return f"EPSG:258{match[1]}"
    if match := re.search(r"DE_DHDN_3GK([2-5])", crs):
        return f"EPSG:{31464 + int(match[1])}"
    return re.sub(
        r"^https?://www.opengis.net/(?:def/crs/EPSG/0/|gml/srs/epsg.xml#)", "EPSG:", crs.strip()
    )
