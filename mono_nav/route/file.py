"""The route file: one SQLite database, laid out as docs/formats.md describes."""

import json
import pathlib
import sqlite3
import weakref
import zlib
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from mono_nav.atomic import replacing, require_writable
from mono_nav.errors import InputError, OutputError, RouteError
from mono_nav.route.layout import FEATURES, laid_out, route_from
from mono_nav.route.route import Route
from mono_nav.route.table import BLOCK_ROWS, StoredTable, pack

FORMAT_VERSION = 2
_APPLICATION_ID = b"MNAV"
_VERSION_AT, _APPLICATION_ID_AT = 60, 68  # in SQLite's header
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
    facts, tables = laid_out(route)
    header = json.dumps(facts | {"rows": {name: len(rows) for name, rows in tables.items()}})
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


def _read(database: sqlite3.Connection, blocks: _Blocks, path: pathlib.Path) -> Route:
    text, crc = database.execute("SELECT CAST(json AS BLOB), crc FROM header").fetchone()
    if zlib.crc32(text) != crc:
        raise ValueError("the header fails its checksum")
    header = json.loads(text)
    if lacking := [feature for feature in header.get("needs", []) if feature not in FEATURES]:
        raise RouteError(f"{path} has {', '.join(lacking)}, which this mono_nav lacks; upgrade mono_nav")
    counts = {"reversals": 0} | header["rows"]  # Format 1 has none.
    return route_from(header, lambda name, dtype: blocks.table(name, dtype, counts[name]))
