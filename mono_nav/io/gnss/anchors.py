"""Anchors: a table of places on the globe, each with where on a route it is."""

from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.atomic import write_text
from mono_nav.errors import InputError
from mono_nav.geometry.geodesy import GnssTrack
from mono_nav.georef.timeline import posed_stamps, taught_stamps
from mono_nav.io.gnss.reader import (
    HEIGHT_NAMES,
    LATITUDE_NAMES,
    LONGITUDE_NAMES,
    MAX_RATE_HZ,
    SIGMA_NAMES,
)
from mono_nav.io.text.table import Table
from mono_nav.route.route import Route

_FRAME_NAMES = ("frame", "frameindex", "image", "index")
_OFF_ROUTE = 3.0  # steps between key frames


def read_anchors(path: Path, route: Route) -> GnssTrack:
    """As fixes at the times when the camera was there."""
    table = Table.read(path)
    latitude, longitude = table.find(*LATITUDE_NAMES), table.find(*LONGITUDE_NAMES)
    if latitude is None or longitude is None:
        raise table.error(table.rows[0], "named columns: stamp, frame or x and y; latitude; longitude")
    optional = (
        table.numbers(table.find(*names), optional=True) for names in (HEIGHT_NAMES, SIGMA_NAMES)
    )
    rows = np.column_stack(
        [_stamps(table, route), table.numbers(latitude), table.numbers(longitude), *optional]
    )
    anchors = GnssTrack.from_rows(rows.tolist(), path)
    if len(anchors) < max(len(rows), 2):
        raise InputError(f"{path} needs two anchors or more, each at another place on the route")
    return anchors


def write_anchors(path: Path, anchors: GnssTrack) -> None:
    """As `read_anchors` takes them."""
    lines = [
        f"{stamp:.6f},{latitude:.8f},{longitude:.8f}\n"
        for stamp, (latitude, longitude, _) in zip(anchors.stamps, anchors.places, strict=True)
    ]
    write_text(path, "".join(["stamp,latitude,longitude\n", *lines]))


def _stamps(table: Table, route: Route) -> Array:
    passes = taught_stamps(route)
    taught = np.concatenate(passes)
    if (time := table.find(*Table.TIME_NAMES)) is not None:
        stamps = table.stamps(time, max_rate=MAX_RATE_HZ)
        inside = np.any([(stamps > own[0] - 1e-3) & (stamps < own[-1] + 1e-3) for own in passes], axis=0)
        spans = " or ".join(f"{own[0]:.3f} to {own[-1]:.3f}" for own in passes)
        _require(table, inside, f"a stamp of the teach run, {spans}")
        return stamps
    if (frame := table.find(*_FRAME_NAMES)) is not None:
        frames = table.numbers(frame)
        _require(table, np.isin(frames, range(len(taught))), f"a frame from 0 to {len(taught) - 1}")
        return np.asarray(taught[frames.astype(int)])
    x, y = table.find("x"), table.find("y")
    if x is None or y is None:
        raise InputError(
            f"{table.path} does not say where on the route its anchors are: add stamp, frame, or x and y"
        )
    points = np.column_stack([table.numbers(x), table.numbers(y)])
    distances = np.linalg.norm(points[:, None] - route.trajectory.positions[:, :2], axis=2)
    reach = _OFF_ROUTE * route.length / len(route.key_frames)
    _require(table, distances.min(axis=1) < reach, "an x and y on the route, in its own map")
    return np.asarray(posed_stamps(route)[distances.argmin(axis=1)])


def _require(table: Table, sound: Array, expected: str) -> None:
    if not sound.all():
        raise table.error(table.rows[int(sound.argmin())], expected)
