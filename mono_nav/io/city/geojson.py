"""Footprints in GeoJSON (RFC 7946, and the older form with a ``crs``)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mono_nav.io.city.model import DEGREES, CityModel, has_walls

_OTHER_AREAS = ("landuse", "natural", "leisure", "highway", "amenity", "boundary", "water")


def parse_geojson(content: dict[str, Any]) -> CityModel:
    """Every polygon is a building, unless its OpenStreetMap tags say that it is something else."""
    model = CityModel("GeoJSON")
    for number, feature in enumerate(content.get("features", [content])):
        tags = feature.get("properties") or {}
        tags = {**tags, **tags["tags"]} if isinstance(tags.get("tags"), dict) else tags
        if has_walls(tags) or not any(tags.get(name) for name in ("building", *_OTHER_AREAS)):
            for polygon in _polygons(feature.get("geometry", feature) or {}):
                for index, ring in enumerate(polygon):
                    model.add_footprint(ring, number, tags, courtyard=index > 0)
    if declared := (content.get("crs") or {}).get("properties"):
        model.crs = str(declared.get("name") or f"EPSG:{declared['code']}")
    elif all((np.abs(ring[:, :2]) <= [180, 90]).all() for ring in model.corners):
        model.crs = DEGREES
    return model


def _polygons(geometry: dict[str, Any]) -> Iterator[Any]:
    kind = str(geometry.get("type")).lower()
    if kind == "polygon":
        yield geometry["coordinates"]
    elif kind == "multipolygon":
        yield from geometry["coordinates"]
    elif kind == "geometrycollection":
        for inner in geometry["geometries"]:
            yield from _polygons(inner)
