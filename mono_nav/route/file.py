"""The route file: one SQLite database, laid out as docs/formats.md describes."""

import dataclasses
import json
import pathlib
import sqlite3
import weakref
import zlib
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.atomic import replacing, require_writable
from mono_nav.errors import InputError, OutputError, RouteError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.geodesy import GeoOrigin
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.route.geography import PLACEMENT, Geography
from mono_nav.route.look import POINT, SHOT, WORD, Look
from mono_nav.route.path import Path
from mono_nav.route.route import DESCRIPTOR, GAP, KEY_FRAME, LANDMARK, SIGHTING, STRETCH, VIEW, Route
from mono_nav.route.table import BLOCK_ROWS, StoredTable, pack, whole

FORMAT_VERSION = 2
_APPLICATION_ID = b"MNAV"
_VERSION_AT, _APPLICATION_ID_AT = 60, 68  # in SQLite's header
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
_TABLES: dict[str, np.dtype[Any]] = {
    "trajectory": _FRAME,
    "path": _PATH,
    "unposed_stamps": np.dtype("<f8"),
    "key_frames": KEY_FRAME,
    "landmarks": LANDMARK,
    "views": VIEW,
    "descriptors": DESCRIPTOR,
    "sightings": SIGHTING,
    "gaps": GAP,
    "reversals": STRETCH,
}
_LOOK_TABLES: dict[str, np.dtype[Any]] = {"words": WORD, "shots": SHOT, "points": POINT}
_LARGE_TABLES = ("landmarks", "views", "points")
_CAMERAS = ("camera", "refined_camera")
_FACTS = (
    "mount_yaw_error",
    "scale_source",
    "focal",
    "reprojection_rms",
    "revision",
    "camera_estimated",
    "lens_sigmas",
    "scale_sigma",
    "self_test",
)
_NOT_IN_FORMAT_1: dict[str, Any] = {
    "camera_estimated": False,
    "lens_sigmas": [],
    "scale_sigma": 0.0,
    "self_test": [],
    "looks": [],
    "needs": [],
}
_SCHEMA = f"""
    PRAGMA journal_mode = OFF;
    PRAGMA application_id = {int.from_bytes(_APPLICATION_ID, "big")};
    PRAGMA user_version = {FORMAT_VERSION};
    CREATE TABLE header (json TEXT NOT NULL, crc INTEGER NOT NULL);
    CREATE TABLE blocks (
        name TEXT, block INTEGER, data BLOB NOT NULL, crc INTEGER NOT NULL,
        PRIMARY KEY (name, block)
    );
"""


def is_route_file(path: pathlib.Path) -> bool:
    """Whether a file starts as a route does. It may still be damaged."""
    try:
        with open(path, "rb") as file:
            return file.read(_APPLICATION_ID_AT + 4)[_APPLICATION_ID_AT:] == _APPLICATION_ID
    except OSError:
        return False


def format_of(path: pathlib.Path) -> int:
    """The format version of a route file."""
    with open(path, "rb") as file:
        return int.from_bytes(file.read(_VERSION_AT + 4)[_VERSION_AT:], "big")


def require_replaceable(path: pathlib.Path) -> None:
    """Fail now, not after mapping, if a route cannot go to `path`, or would replace another kind of file."""
    require_writable(path)
    if path.exists() and path.stat().st_size and not is_route_file(path):
        raise OutputError(f"{path} exists and is not a route; remove it, or choose another name")


def save_route(route: Route, path: pathlib.Path) -> None:
    """Write a route. Whatever happens, `path` holds its old content or the whole new one."""
    tables = {name: _rows(getattr(route, name), dtype) for name, dtype in _TABLES.items()}
    if route.geography:
        tables["placements"] = route.geography.placements
    for index, look in enumerate(route.looks):
        tables |= {f"look {index} {name}": whole(getattr(look, name)) for name in _LOOK_TABLES}
    header = json.dumps(
        {
            **({"origin": dataclasses.asdict(route.geography.origin)} if route.geography else {}),
            **{name: dataclasses.asdict(getattr(route, name)) for name in _CAMERAS},
            "base_from_camera": route.base_from_camera.tolist(),
            **{name: getattr(route, name) for name in _FACTS},
            "looks": [{"revision": look.revision, "focal": look.focal} for look in route.looks],
            "needs": [],
            "rows": {name: len(rows) for name, rows in tables.items()},
        }
    )
    try:
        with replacing(path) as draft, closing(sqlite3.connect(draft)) as database:
            database.executescript(_SCHEMA)
            database.execute("INSERT INTO header VALUES (?, ?)", (header, zlib.crc32(header.encode())))
            for name, rows in tables.items():
                for index, data in enumerate(pack(rows)):
                    block = name, index, data, _checksum(name, index, data)
                    database.execute("INSERT INTO blocks VALUES (?, ?, ?, ?)", block)
            database.commit()
    except sqlite3.Error as error:
        raise OutputError(f"cannot write {path}: {error}") from error


def load_route(path: pathlib.Path) -> Route:
    """Open a route, and check every byte of it. Landmarks and views are then read as they are needed."""
    path = pathlib.Path(path)
    if not path.exists():
        raise RouteError(f"{path} does not exist; build a route with 'mono-nav map'")
    if not is_route_file(path):
        raise RouteError(f"{path} is not a route, or is damaged or unreadable")
    try:
        database = sqlite3.connect(
            f"{path.resolve().as_uri()}?immutable=1", uri=True, check_same_thread=False
        )
        blocks = _Blocks(database, path)
        if (version := format_of(path)) > FORMAT_VERSION:
            raise RouteError(
                f"{path} has route format {version}, and this mono_nav reads up to "
                f"{FORMAT_VERSION}; upgrade mono_nav"
            )
        return _read(database, blocks, path)
    except (sqlite3.Error, zlib.error, ValueError, TypeError, KeyError, InputError) as error:
        raise _damaged(path, error) from error


def _damaged(path: pathlib.Path, cause: object) -> RouteError:
    return RouteError(f"{path} is damaged ({cause}); restore a copy, or map it again")


def _checksum(name: str, index: int, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(f"{name} {index}".encode()))


class _Blocks:
    """Keeps the file open, so that a route lives on when its file is replaced."""

    def __init__(self, database: sqlite3.Connection, path: pathlib.Path) -> None:
        self._database, self._path = database, path
        weakref.finalize(self, database.close)

    def table(self, name: str, dtype: np.dtype[Any], count: int) -> StoredTable:
        for index in range(-(-count // BLOCK_ROWS)):
            self._read(name, index)
        return StoredTable(partial(self._read, name), dtype, count)

    def _read(self, name: str, index: int) -> bytes:
        query = "SELECT data, crc FROM blocks WHERE name = ? AND block = ?"
        try:
            data, crc = self._database.execute(query, (name, index)).fetchone() or (None, None)
        except sqlite3.Error as error:
            raise _damaged(self._path, error) from error
        if not isinstance(data, bytes) or crc != _checksum(name, index, data):
            raise _damaged(self._path, f"part of its {name} is missing or fails its checksum")
        return data


def _rows(table: Any, dtype: np.dtype[Any]) -> Array:
    if isinstance(table, np.ndarray | StoredTable):
        return whole(table).astype(dtype, copy=False)
    return np.rec.fromarrays([getattr(table, name) for name in dtype.names or ()], dtype=dtype)


def _columns(rows: Array) -> dict[str, Array]:
    return {name: np.ascontiguousarray(rows[name]) for name in rows.dtype.names or ()}


def _camera(distortion: list[float], **others: Any) -> Camera:
    return Camera(distortion=tuple(distortion), **others)


def _read(database: sqlite3.Connection, blocks: _Blocks, path: pathlib.Path) -> Route:
    text, crc = database.execute("SELECT CAST(json AS BLOB), crc FROM header").fetchone()
    if zlib.crc32(text) != crc:
        raise ValueError("the header fails its checksum")
    header = _NOT_IN_FORMAT_1 | json.loads(text)
    if header["needs"]:
        raise RouteError(
            f"{path} has {', '.join(header['needs'])}, which this mono_nav lacks; upgrade mono_nav"
        )
    counts = {"reversals": 0} | header["rows"]

    def read(dtypes: dict[str, np.dtype[Any]], prefix: str = "") -> dict[str, Any]:
        stored = {
            name: blocks.table(prefix + name, dtypes[name], counts[prefix + name]) for name in dtypes
        }
        return {name: rows if name in _LARGE_TABLES else rows.whole() for name, rows in stored.items()}

    tables = read(_TABLES)
    if "origin" in header:
        tables["geography"] = Geography(GeoOrigin(**header["origin"]), **read({"placements": PLACEMENT}))
    looks = (
        Look(**facts, **read(_LOOK_TABLES, f"look {k} ")) for k, facts in enumerate(header["looks"])
    )
    header |= {name: tuple(header[name]) for name in ("lens_sigmas", "self_test")}
    return Route(
        camera=_camera(**header["camera"]),
        refined_camera=_camera(**header["refined_camera"]),
        base_from_camera=np.array(header["base_from_camera"]),
        trajectory=Trajectory(**_columns(tables.pop("trajectory"))),
        path=Path(**_columns(tables.pop("path"))),
        looks=tuple(looks),
        **{name: header[name] for name in _FACTS},
        **tables,
    )
