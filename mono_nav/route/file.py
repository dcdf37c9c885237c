"""The route file: one SQLite database, laid out as docs/formats.md describes."""

import dataclasses
import json
import pathlib
import sqlite3
import zlib
from contextlib import closing
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.atomic import replacing, require_writable
from mono_nav.errors import InputError, OutputError, RouteError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.route.path import Path
from mono_nav.route.route import KEY_FRAME, LANDMARK, SIGHTING, VIEW, Route

FORMAT_VERSION = 1
_APPLICATION_ID = b"MNAV"
_APPLICATION_ID_AT = 68  # in SQLite's header
_BLOCK_ROWS = 2048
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
    "sightings": SIGHTING,
}
_CAMERAS = ("camera", "refined_camera")
_FACTS = ("mount_yaw_error", "scale_source", "focal", "reprojection_rms")
_SCHEMA = f"""
    PRAGMA journal_mode = OFF;
    PRAGMA application_id = {int.from_bytes(_APPLICATION_ID, "big")};
    PRAGMA user_version = {FORMAT_VERSION};
    CREATE TABLE header (json TEXT NOT NULL, crc INTEGER NOT NULL);
    CREATE TABLE blocks (
        name TEXT, first_row INTEGER, data BLOB NOT NULL, crc INTEGER NOT NULL,
        PRIMARY KEY (name, first_row)
    );
"""


def is_route_file(path: pathlib.Path) -> bool:
    """Whether a file starts as a route does. It may still be damaged."""
    try:
        with open(path, "rb") as file:
            return file.read(_APPLICATION_ID_AT + 4)[_APPLICATION_ID_AT:] == _APPLICATION_ID
    except OSError:
        return False


def require_replaceable(path: pathlib.Path) -> None:
    """Fail now, not after mapping, if a route cannot go to `path`, or would replace another kind of file."""
    require_writable(path)
    if path.exists() and path.stat().st_size and not is_route_file(path):
        raise OutputError(f"{path} exists and is not a route; remove it, or choose another name")


def save_route(route: Route, path: pathlib.Path) -> None:
    """Write a route. Whatever happens, `path` holds its old content or the whole new one."""
    tables = {name: _rows(getattr(route, name), dtype) for name, dtype in _TABLES.items()}
    header = json.dumps(
        {
            **{name: dataclasses.asdict(getattr(route, name)) for name in _CAMERAS},
            "base_from_camera": route.base_from_camera.tolist(),
            **{name: getattr(route, name) for name in _FACTS},
            "rows": {name: len(rows) for name, rows in tables.items()},
        }
    )
    try:
        with replacing(path) as draft, closing(sqlite3.connect(draft)) as database:
            database.executescript(_SCHEMA)
            database.execute("INSERT INTO header VALUES (?, ?)", (header, zlib.crc32(header.encode())))
            for name, rows in tables.items():
                for first in range(0, len(rows), _BLOCK_ROWS):
                    data = rows[first : first + _BLOCK_ROWS].tobytes()
                    block = name, first, zlib.compress(data, 1), zlib.crc32(data)
                    database.execute("INSERT INTO blocks VALUES (?, ?, ?, ?)", block)
            database.commit()
    except sqlite3.Error as error:
        raise OutputError(f"cannot write {path}: {error}") from error


def load_route(path: pathlib.Path) -> Route:
    """Read a route, and check every byte of it."""
    path = pathlib.Path(path)
    if not path.exists():
        raise RouteError(f"{path} does not exist; build a route with 'mono-nav map'")
    if not is_route_file(path):
        raise RouteError(f"{path} is not a route, or is damaged or unreadable")
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as database:
            (version,) = database.execute("PRAGMA user_version").fetchone()
            if version > FORMAT_VERSION:
                raise RouteError(
                    f"{path} has route format {version}, and this mono_nav reads up to "
                    f"{FORMAT_VERSION}; upgrade mono_nav"
                )
            return _read(database)
    except (sqlite3.Error, zlib.error, ValueError, TypeError, KeyError, InputError) as error:
        raise RouteError(f"{path} is damaged ({error}); restore a copy, or map it again") from error


def _rows(table: Any, dtype: np.dtype[Any]) -> Array:
    if isinstance(table, np.ndarray):
        return table.astype(dtype, copy=False)
    return np.rec.fromarrays([getattr(table, name) for name in dtype.names or ()], dtype=dtype)


def _columns(rows: Array) -> dict[str, Array]:
    return {name: np.ascontiguousarray(rows[name]) for name in rows.dtype.names or ()}


def _camera(distortion: list[float], **others: Any) -> Camera:
    return Camera(distortion=tuple(distortion), **others)


def _read(database: sqlite3.Connection) -> Route:
    text, crc = database.execute("SELECT CAST(json AS BLOB), crc FROM header").fetchone()
    if zlib.crc32(text) != crc:
        raise ValueError("the header fails its checksum")
    header = json.loads(text)
    tables: dict[str, Any] = {
        name: _read_table(database, name, header["rows"][name]) for name in _TABLES
    }
    return Route(
        camera=_camera(**header["camera"]),
        refined_camera=_camera(**header["refined_camera"]),
        base_from_camera=np.array(header["base_from_camera"]),
        trajectory=Trajectory(**_columns(tables.pop("trajectory"))),
        path=Path(**_columns(tables.pop("path"))),
        **{name: header[name] for name in _FACTS},
        **tables,
    )


def _read_table(database: sqlite3.Connection, name: str, count: int) -> Array:
    dtype, content = _TABLES[name], bytearray()
    query = "SELECT first_row, data, crc FROM blocks WHERE name = ? ORDER BY first_row"
    for first, packed, crc in database.execute(query, (name,)):
        data = zlib.decompressobj().decompress(packed, _BLOCK_ROWS * dtype.itemsize)
        if zlib.crc32(data) != crc or first * dtype.itemsize != len(content):
            raise ValueError(f"a block of {name} fails its checksum")
        content += data
    if len(content) != count * dtype.itemsize:
        raise ValueError(f"part of {name} is missing")
    return np.frombuffer(content, dtype)
