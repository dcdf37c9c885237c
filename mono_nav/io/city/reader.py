"""From a city model's file to its facades."""

from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError, about
from mono_nav.geometry.geodesy import GeoOrigin
from mono_nav.georef.facades import Facades
from mono_nav.georef.walls import Rings, walls_of_faces, walls_of_footprints
from mono_nav.io.city.citygml import parse_citygml
from mono_nav.io.city.cityjson import parse_cityjson
from mono_nav.io.city.crs import to_places
from mono_nav.io.city.geojson import parse_geojson
from mono_nav.io.city.mesh import MESH_SUFFIXES, read_mesh
from mono_nav.io.city.model import CityModel
from mono_nav.io.city.osm import parse_osm, parse_overpass
from mono_nav.io.names import first_bytes
from mono_nav.io.skipped import listed, tell_skipped
from mono_nav.io.text.decoding import parse_json, read_text, with_plain_signs
from mono_nav.io.text.xml_file import root_name

LOCAL = "local"  # as a coordinate system: the model is in east-north-up metres already


def read_facades(path: Path, origin: GeoOrigin | None = None, crs: str | None = None) -> Facades:
    """A model's walls about `origin`, or about its own middle. `crs` overrides the file's."""
    model = read_city_model(path)
    with about(path):
        return facades_of(model, origin, crs)


def read_city_model(path: Path) -> CityModel:
    """GeoJSON, OpenStreetMap XML or JSON, CityJSON or CityGML, by content; or a mesh, by its suffix."""
    path = Path(path)
    if b"OSMHeader" in first_bytes(path)[:20]:
        raise InputError(f"{path} is OpenStreetMap's PBF; convert it: osmium cat FILE -o town.osm")
    try:
        model = (
            read_mesh(path) if path.suffix.lower() in MESH_SUFFIXES else _parse(read_text(path), path)
        )
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)[:100]
        raise InputError(f"{path} is not a well-formed city model: {cause}") from error
    if not model.sizes:
        others = listed(model.skipped)
        raise InputError(f"{path} holds no buildings{others and f', only {others}'}")
    tell_skipped(path, model.skipped)
    return model


def facades_of(model: CityModel, origin: GeoOrigin | None = None, crs: str | None = None) -> Facades:
    """The walls of a model, in east-north-up metres."""
    corners, crs = np.concatenate(model.corners), crs or model.crs
    if crs is None:
        raise InputError(
            f"it names no coordinate system; give --crs EPSG:NUMBER, or --crs {LOCAL} if it is in metres "
            "east and north of the origin"
        )
    if crs.lower() != LOCAL:
        places = to_places(corners, crs, model.axes_as_declared)
        origin = origin or _middle(places)
        # Heights are kept as they are: a wall stays vertical, and a level street level.
        heights, places[:, 2] = places[:, 2] - origin.height, origin.height
        corners = np.column_stack([origin.to_enu(places)[:, :2], heights])
    rings = Rings(corners, np.array(model.sizes))
    if model.spans:
        walls = walls_of_footprints(rings, np.array(model.spans), np.array(model.courtyards))
    else:
        walls = walls_of_faces(rings)
    if not len(walls.ends):
        raise InputError(
            "it has no vertical walls; check its coordinate system (--crs), and that z is up"
        )
    buildings = np.unique(np.array(model.buildings)[walls.rings], return_inverse=True)[1]
    return Facades(walls.ends, walls.spans, buildings, origin, has_ground=not model.spans)


def _middle(places: Array) -> GeoOrigin:
    """Medians of actual corners, which hold across the date line too."""
    return GeoOrigin(*np.sort(places[:, :2], axis=0)[len(places) // 2].tolist())


def _parse(text: str, path: Path) -> CityModel:
    text = text.lstrip()
    if root_name(text) == "osm":
        return parse_osm(text, path)
    if root_name(text) == "citymodel":
        return parse_citygml(text, path)
    if not text.startswith(("{", "[", "//")):
        raise InputError(f"{path} is not GeoJSON, OpenStreetMap XML, CityJSON, CityGML or a mesh")
    values = parse_json(with_plain_signs(text), path)
    documents = [part for value in values for part in (value if isinstance(value, list) else [value])]
    if "CityObjects" in documents[0]:
        return parse_cityjson(documents)
    if "elements" in documents[0]:
        return parse_overpass(documents, path)
    return parse_geojson(documents)
