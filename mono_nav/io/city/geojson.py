"""Footprints in GeoJSON (RFC 7946, and the older form with a ``crs``), or a sequence of it (RFC 8142)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mono_nav.io.city.model import DEGREES, CityModel, has_walls

_OTHER_AREAS = ("landuse", "natural", "leisure", "highway", "amenity", "boundary", "water")


def parse_geojson(documents: list[dict[str, Any]]) -> CityModel:
    """Every polygon is a building, unless its OpenStreetMap tags say that it is something else."""
    model = CityModel("GeoJSON")
    features = (feature for document in documents for feature in document.get("features", [document]))
    for number, feature in enumerate(features):
        tags = feature.get("properties") or {}
        tags = {**tags, **tags["tags"]} if isinstance(tags.get("tags"), dict) else tags
        polygons = list(_polygons(feature.get("geometry", feature) or {}))
        if not polygons:
            model.skipped["features with no polygon"] += 1
        elif has_walls(tags) or not any(tags.get(name) for name in ("building", *_OTHER_AREAS)):
            for index, ring in (entry for polygon in polygons for entry in enumerate(polygon)):
                model.add_footprint(ring, number, tags, courtyard=index > 0)
        else:
            model.skipped["areas with no walls"] += 1
    if declared := (documents[0].get("crs") or {}).get("properties"):
        model.crs = str(declared.get("name") or f"EPSG:{declared['code']}")
    elif all((np.abs(ring[:, :2]) <= [180, 90]).all() for ring in model.corners):
        model.crs = DEGREES
    return model


def _polygons(geometry: dict[str, Any]) -> Iterator[Any]:
    kind = str(geometry.get("type")).strip().lower()
    if kind == "polygon":
        yield geometry["coordinates"]
    elif kind == "multipolygon":
        yield from geometry["coordinates"]
    elif kind == "geometrycollection":
        for inner in geometry["geometries"]:
            yield from _polygons(inner)
