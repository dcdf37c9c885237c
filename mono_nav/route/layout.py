"""A route as the header and the named arrays of its file."""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.geodesy import GeoOrigin
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.route.geography import PLACEMENT, Geography
from mono_nav.route.graph import Edge, Graph
from mono_nav.route.look import POINT, SHOT, WORD, Look
from mono_nav.route.passes import OWN_FACTS, Pass
from mono_nav.route.path import Path
from mono_nav.route.route import DESCRIPTOR, GAP, KEY_FRAME, LANDMARK, SIGHTING, STRETCH, VIEW, Route
from mono_nav.route.table import StoredTable, whole

_NETWORK = "network"
FEATURES = (_NETWORK,)  # that a file may need of its reader

_Types = dict[str, np.dtype[Any]]
_Opener = Callable[[str, np.dtype[Any]], StoredTable]

_FRAME = np.dtype([("stamps", "<f8"), ("poses", "<f8", (4, 4))])
_PATH = np.dtype(
    [
        ("s", "<f8"),
        ("points", "<f8", 3),
        ("heading", "<f8"),
        ("curvature", "<f8"),
        ("curvature_rate", "<f8"),
    ]
)
_TIE = np.dtype([("ties", "<i4", 2)])
_SIGMAS = np.dtype([("sigmas", "<f4", 2)])
_TAUGHT_TABLES: _Types = {"path": _PATH, "gaps": GAP, "reversals": STRETCH}
_TABLES: _Types = {
    "trajectory": _FRAME,
    "unposed_stamps": np.dtype("<f8"),
    "key_frames": KEY_FRAME,
    "landmarks": LANDMARK,
    "views": VIEW,
    "descriptors": DESCRIPTOR,
    "sightings": SIGHTING,
    **_TAUGHT_TABLES,
}
_LOOK_TABLES: _Types = {"words": WORD, "shots": SHOT, "points": POINT}
_PASS_TABLES: _Types = {"key_places": np.dtype("<f8"), **_TAUGHT_TABLES}
_LARGE_TABLES = ("landmarks", "views", "points")
_PASS_FACTS = ("name", "frames", "unposed_frames")
_NOT_IN_FORMAT_1: dict[str, Any] = {
    "camera_estimated": False,
    "lens_sigmas": [],
    "scale_sigma": 0.0,
    "self_test": [],
    "looks": [],
}


def laid_out(route: Route) -> tuple[dict[str, Any], dict[str, Array]]:
    """The header, and the arrays by their names."""
    header = _own_facts(route) | {"revision": route.revision, "needs": [_NETWORK] * bool(route.graph)}
    tables = _tables_of(route, _TABLES)
    if place := route.geography:
        header["origin"], tables["placements"] = asdict(place.origin), place.placements
        header["datum"] = [place.datum_height, place.datum_sigma]
    header["looks"] = [{"revision": look.revision, "focal": look.focal} for look in route.looks]
    for index, look in enumerate(route.looks):
        tables |= _tables_of(look, _LOOK_TABLES, f"look {index} ")
    if route.places:
        header["places"] = {name: list(map(float, at)) for name, at in route.places.items()}
    if route.graph:
        header["passes"] = [
            {name: getattr(own, name) for name in _PASS_FACTS} | _own_facts(own) for own in route.passes
        ]
        header["junctions"] = route.graph.junctions.tolist()
        header["edges"] = [[edge.start, edge.end] for edge in route.graph.edges]
        tables["ties"] = _rows(route, _TIE)
        for index, own in enumerate(route.passes):
            tables |= _tables_of(own, _PASS_TABLES, f"pass {index} ")
        for index, edge in enumerate(route.graph.edges):
            tables[f"edge {index} path"] = _rows(edge.path, _PATH)
            tables[f"edge {index} sigmas"] = _rows(edge, _SIGMAS)
    return header, tables


def route_from(header: dict[str, Any], table: _Opener) -> Route:
    """The reverse. `table` opens an array by its name; the large ones stay in the file."""
    header = _NOT_IN_FORMAT_1 | header
    fields = _read_facts(header) | _read(table, _TABLES)
    if "origin" in header:
        placements = table("placements", PLACEMENT).whole()
        fields["geography"] = Geography(
            GeoOrigin(**header["origin"]), placements, *map(float, header.get("datum", ()))
        )
    if "passes" in header:
        fields |= _read_network(header, table)
    looks = enumerate(header["looks"])
    return Route(
        revision=header["revision"],
        looks=tuple(Look(**facts, **_read(table, _LOOK_TABLES, f"look {k} ")) for k, facts in looks),
        places={name: (x, y, z) for name, (x, y, z) in header.get("places", {}).items()},
        **fields,
    )


def _own_facts(run: Route | Pass) -> dict[str, Any]:
    return {name: getattr(run, name) for name in OWN_FACTS} | {
        "camera": asdict(run.camera),
        "refined_camera": asdict(run.refined_camera),
        "base_from_camera": run.base_from_camera.tolist(),
    }


def _read_facts(header: dict[str, Any]) -> dict[str, Any]:
    return {name: header[name] for name in OWN_FACTS} | {
        "camera": _camera(**header["camera"]),
        "refined_camera": _camera(**header["refined_camera"]),
        "base_from_camera": np.array(header["base_from_camera"]),
        "lens_sigmas": tuple(header["lens_sigmas"]),
        "self_test": tuple(header["self_test"]),
    }


def _camera(distortion: list[float], **others: Any) -> Camera:
    return Camera(distortion=tuple(distortion), **others)


def _read_network(header: dict[str, Any], table: _Opener) -> dict[str, Any]:
    passes, edges = [], []
    for index, facts in enumerate(header["passes"]):
        own = {name: facts[name] for name in _PASS_FACTS} | _read_facts(facts)
        passes.append(Pass(**own, **_read(table, _PASS_TABLES, f"pass {index} ")))
    for index, (start, end) in enumerate(header["edges"]):
        path = Path(**_columns(table(f"edge {index} path", _PATH)))
        edges.append(Edge(path, start, end, **_columns(table(f"edge {index} sigmas", _SIGMAS))))
    graph = Graph(np.array(header["junctions"]), tuple(edges))
    return {"passes": tuple(passes), "graph": graph, **_columns(table("ties", _TIE))}


def _tables_of(owner: object, dtypes: _Types, prefix: str = "") -> dict[str, Array]:
    return {prefix + name: _rows(getattr(owner, name), dtype) for name, dtype in dtypes.items()}


def _rows(table: Any, dtype: np.dtype[Any]) -> Array:
    if isinstance(table, np.ndarray | StoredTable):
        return whole(table).astype(dtype, copy=False)
    return np.rec.fromarrays([getattr(table, name) for name in dtype.names or ()], dtype=dtype)


def _read(table: _Opener, dtypes: _Types, prefix: str = "") -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, dtype in dtypes.items():
        stored = table(prefix + name, dtype)
        if name in ("trajectory", "path"):
            fields[name] = (Path if name == "path" else Trajectory)(**_columns(stored))
        else:
            fields[name] = stored if name in _LARGE_TABLES else stored.whole()
    return fields


def _columns(stored: StoredTable) -> dict[str, Array]:
    rows = stored.whole()
    return {name: np.ascontiguousarray(rows[name]) for name in rows.dtype.names or ()}
