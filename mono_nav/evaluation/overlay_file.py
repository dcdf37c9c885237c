"""What ``--overlay`` names: a city model, or a table of a user's own points and lines."""

import unicodedata
from itertools import pairwise
from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError, RouteError, about
from mono_nav.evaluation.overlay import Overlay
from mono_nav.io.city.mesh import MESH_SUFFIXES
from mono_nav.io.city.reader import LOCAL, facades_of, read_city_model
from mono_nav.io.gnss.reader import LATITUDE_NAMES, LONGITUDE_NAMES
from mono_nav.io.text.table import Table
from mono_nav.route.route import Route

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_NO_PLACE = "is on the globe, but the route is not; run 'mono-nav georef' first"


def read_overlay(path: Path, route: Route, crs: str | None = None) -> Overlay:
    """In the route's map. A mesh is taken to be in that map already, unless `crs` says otherwise."""
    if path.suffix.lower() in _TABLE_SUFFIXES:
        return _annotations(Table.read(path), route)
    model = read_city_model(path)
    crs = crs or (LOCAL if path.suffix.lower() in MESH_SUFFIXES else None)
    if route.geography is None and (crs or "").lower() != LOCAL:
        raise RouteError(f"{path} {_NO_PLACE}")
    with about(path):
        return Overlay(facades_of(model, route.geography.origin if route.geography else None, crs))


def _annotations(table: Table, route: Route) -> Overlay:
    """A row is a point. Rows that follow each other under one name are a line."""
    points, column = _points(table, route), table.find("name", "label", "text")
    names = ["".join(row.cells[column : column + 1]) if column is not None else "" for row in table.rows]
    if any("\ufffd" in name for name in names):
        raise InputError(f"{table.path} has names in an unknown encoding; save it as UTF-8")
    keys = [unicodedata.normalize("NFKC", name).casefold() for name in names]
    joined = np.array([False, *(bool(a) and a == b for a, b in pairwise(keys))])
    lines = np.stack([points[np.flatnonzero(joined) - 1], points[joined]], axis=1)
    return Overlay(lines=lines, labels=tuple((points[k], names[k]) for k in np.flatnonzero(~joined)))


def _points(table: Table, route: Route) -> Array:
    latitude, longitude = table.find(*LATITUDE_NAMES), table.find(*LONGITUDE_NAMES)
    if latitude is None or longitude is None:
        if None in (columns := [table.find(axis) for axis in "xyz"]):
            raise table.error(
                table.rows[0], "named columns: x, y and z, or latitude, longitude and height"
            )
        return np.column_stack([table.numbers(column) for column in columns])
    if route.geography is None:
        raise RouteError(f"{table.path} {_NO_PLACE}")
    degrees = np.column_stack([table.numbers(latitude), table.numbers(longitude)])
    points = route.geography.origin.to_enu(np.column_stack([degrees, np.full(len(degrees), np.nan)]))
    above_road = np.nan_to_num(table.numbers(table.find("height"), optional=True))
    points[:, 2] = [route.ground_at(point) for point in points] + above_road
    return points
