"""A GNSS track from GPX, NMEA or a table, recognised by content."""

import logging
import math
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from mono_nav.errors import InputError
from mono_nav.geometry.geodesy import GnssTrack
from mono_nav.io.gnss.nmea import RANGE_SIGMA_M, SENTENCE, parse_nmea
from mono_nav.io.gnss.track import track_from_rows, usual_datum
from mono_nav.io.skipped import tell_skipped
from mono_nav.io.text.decoding import decode_text, read_bytes
from mono_nav.io.text.stamps import parse_date
from mono_nav.io.text.table import Table
from mono_nav.io.text.xml_file import CutOffError, xml_elements

LATITUDE_NAMES = ("latitude", "lat")
LONGITUDE_NAMES = ("longitude", "lon", "long", "lng")
HEIGHT_NAMES = ("altitude", "alt", "height", "elevation", "ele")
SIGMA_NAMES = ("sigma", "accuracy", "horizontalaccuracy", "hacc", "eph")
MAX_RATE_HZ = 500.0  # of a receiver, even with an IMU

_log = logging.getLogger(__name__)


def read_gnss(path: Path) -> GnssTrack:
    """The fixes of a file."""
    data = read_bytes(path)
    if SENTENCE.search(log := data.decode("ascii", "replace")) and not log.lstrip().startswith("<"):
        return parse_nmea(log, path)  # Receivers put binary messages between the sentences.
    text = decode_text(data, path)
    if text.lstrip().startswith("<"):
        return _parse_gpx(text, path)
    return parse_nmea(text, path) if SENTENCE.search(text) else _read_table(Table.read(path))


def _parse_gpx(text: str, path: Path) -> GnssTrack:
    points: list[Element] = []
    try:
        for point in xml_elements(text, path, ("trkpt", "rtept", "wpt")):
            points.append(point)
    except CutOffError as error:
        _log.warning("%s; reading what is there", error)
    rows, geoids, track = [], [], [point for point in points if point.tag == "trkpt"] or points
    tell_skipped(path, {"waypoints and route points beside the track": len(points) - len(track)})
    for point in track:
        stamp = parse_date(time := point.findtext("time", ""))
        if stamp is None and time.strip():
            raise InputError(f"{path}: '{time[:40]}' is not a time such as 2024-01-31T12:00:00Z")
        texts = point.get("lat"), point.get("lon"), *map(point.findtext, ("ele", "hdop", "geoidheight"))
        try:
            *place, hdop, geoid = (
                float((text or "").replace(",", ".").strip() or "nan") for text in texts
            )
        except ValueError as error:
            raise InputError(f"{path}: a point has a value that is not a number ({error})") from error
        usable = stamp is not None and point.findtext("fix") != "none"
        rows.append((stamp if usable else math.nan, *place, hdop * RANGE_SIGMA_M))
        geoids.append(geoid)
    return track_from_rows(rows, path, usual_datum(geoids))


def _read_table(table: Table) -> GnssTrack:
    latitude, longitude = table.find(*LATITUDE_NAMES), table.find(*LONGITUDE_NAMES)
    time, date = table.find("headerstamp", *Table.TIME_NAMES, "date"), table.find("date")
    height, sigma = table.find(*HEIGHT_NAMES), table.find(*SIGMA_NAMES)
    if latitude is None or longitude is None:
        expected = "named columns, or 'stamp latitude longitude [height [accuracy]]'"
        if not 3 <= table.width <= 5 or table.find("x", "y", "east", "north") is not None:
            raise table.error(table.rows[0], expected)
        table.require_even_rows(expected)
        time, latitude, longitude, height, sigma = (k if k < table.width else None for k in range(5))
    if time is None:
        raise InputError(f"{table.path} has no column of times; name it 'time' or 'stamp'")
    separate_date = date not in (None, time) and ":" in "".join(table.rows[0].cells[time : time + 1])[:3]
    stamps = table.stamps(time, date if separate_date else None, MAX_RATE_HZ)
    columns = [table.numbers(column, optional=True) for column in (latitude, longitude, height, sigma)]
    if sigma is None:
        columns[3] = table.numbers(table.find("hdop"), optional=True) * RANGE_SIGMA_M
    return track_from_rows(np.column_stack([stamps, *columns]).tolist(), table.path)
