"""From a model's coordinate system to latitude and longitude, through pyproj."""

import re
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.city.model import DEGREES
from mono_nav.io.extras import import_extra


def to_places(corners: Array, crs: str, axes_as_declared: bool) -> Array:
    """Latitude, longitude and height in metres (m, 3). Heights keep the model's own datum."""
    x, y, z = corners.T
    if crs != DEGREES:
        pyproj = import_extra("pyproj", "a model in a projected coordinate system")
        try:
            system = pyproj.CRS.from_user_input(_standard_name(crs))
            axes = system.axis_info
            if not (system.is_geographic or system.is_projected):
                raise InputError(
                    f"'{crs}' is not a map's coordinate system; give one with --crs EPSG:NUMBER"
                )
            if axes_as_declared and system.is_geographic and axes[0].direction == "north":
                x, y = y, x
            x, y = pyproj.Transformer.from_crs(system.to_2d(), DEGREES, always_xy=True).transform(x, y)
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
