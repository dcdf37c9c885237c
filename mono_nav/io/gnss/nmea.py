"""A receiver's NMEA 0183 log."""

import logging
import math
import operator
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timezone
from functools import reduce
from pathlib import Path

from mono_nav.geometry.geodesy import GnssTrack
from mono_nav.io.gnss.track import track_from_rows, usual_datum
from mono_nav.io.skipped import tell_skipped
from mono_nav.io.text.stamps import DAY_S

SENTENCE = re.compile(r"\$([A-Z]{4,7},[^$*\n]*)(?:\*([0-9A-F]{2}))?", re.IGNORECASE)
RANGE_SIGMA_M = 2.0  # Times the HDOP, this is a consumer receiver's error along each axis.
# GLL, GNS and RMC give the kind of fix as a mode letter. GGA and GGK number the same kinds.
_GGA_MODES = {"": "N", "0": "N", "2": "D", "4": "R", "5": "F", "6": "E", "7": "M"}
_GGK_MODES = {"0": "N", "2": "F", "3": "R", "4": "D"}
_RANGE_SIGMAS_M = {"D": 0.7, "F": 0.3, "R": 0.02}  # differential, RTK float, RTK fixed
_NOT_MEASURED = "NEM"  # no fix, dead reckoning, typed in

_log = logging.getLogger(__name__)


@dataclass
class _Epoch:
    """What the sentences of one instant say."""

    time_of_day: float
    midnight: float | None = None
    latitude: float = math.nan
    longitude: float = math.nan
    height: float = math.nan
    datum_height: float = math.nan  # of its zero, above the ellipsoid
    sigma: float = math.nan
    measured_sigma: float = math.nan

    def height_over(self, datum_height: float) -> float:
        """A log may mix heights above the sea with heights above the ellipsoid."""
        return (
            self.height
            if math.isnan(self.datum_height)
            else self.height + (self.datum_height - datum_height)
        )


def parse_nmea(text: str, path: Path) -> GnssTrack:
    """The fixes of GGA, RMC, GLL, GNS and Trimble's GGK, dated by RMC or ZDA, with GST's errors."""
    epochs: list[_Epoch] = []
    untimed = 0
    for kind, fields in _sentences(text, path):
        if (time_of_day := _time_of_day(kind, fields)) is None:
            untimed += 1
            continue
        if not epochs or epochs[-1].time_of_day != time_of_day:
            epochs.append(_Epoch(time_of_day))
        # Fields stay empty until there is a fix; an epoch that is left without one is counted.
        with suppress(ValueError, IndexError, TypeError, OverflowError):
            _take(kind, fields, epochs[-1])
    tell_skipped(path, {"sentences with no time": untimed})
    datum = usual_datum([epoch.datum_height for epoch in epochs])
    rows = [
        (
            stamp,
            e.latitude,
            e.longitude,
            e.height_over(datum),
            e.measured_sigma if e.measured_sigma > 0 else e.sigma,
        )
        for stamp, e in zip(_stamps(epochs), epochs, strict=True)
    ]
    track = track_from_rows(rows, path, datum)
    if all(epoch.midnight is None for epoch in epochs):
        _log.warning("%s has no date (RMC or ZDA); its stamps count from midnight", path)
    return track


def _sentences(text: str, path: Path) -> Iterator[tuple[str, list[str]]]:
    sentences, damaged = SENTENCE.findall(text), 0
    checked = 2 * sum(bool(checksum) for _, checksum in sentences) >= len(sentences)
    for body, checksum in sentences:
        if int(checksum, 16) != reduce(operator.xor, body.encode()) if checksum else checked:
            damaged += 1
            continue
        name, *fields = body.strip().upper().split(",")
        kind, fields = (fields[0], fields[1:]) if name == "PTNL" else (name[2:], fields)
        if kind in ("GGA", "RMC", "GLL", "GNS", "GGK", "ZDA", "GST"):
            yield kind, fields
    if damaged:
        _log.warning("%s: skipping %d sentences that are cut off or fail their checksum", path, damaged)


def _time_of_day(kind: str, fields: list[str]) -> float | None:
    try:
        clock = fields[4 if kind == "GLL" else 0]
        return 3600.0 * int(clock[:2]) + 60 * int(clock[2:4]) + float(clock[4:])
    except (ValueError, IndexError):
        return None


def _take(kind: str, fields: list[str], epoch: _Epoch) -> None:
    if kind in ("GGA", "GNS"):
        modes = _GGA_MODES.get(fields[5], "A") if kind == "GGA" else fields[5]  # GNS: by constellation
        if modes.strip(_NOT_MEASURED):
            epoch.latitude, epoch.longitude = _place(*fields[1:5])
            epoch.height = float(fields[8] or "nan")
            epoch.datum_height = _number(fields, 10 if kind == "GGA" else 9)
            epoch.sigma = _sigma(modes, fields[7])
    elif kind == "RMC" and _is_measured(fields[1], fields[11:12]):
        epoch.latitude, epoch.longitude = _place(*fields[2:6])
        epoch.midnight = _midnight(fields[8], "%d%m%y")
    elif kind == "GLL" and _is_measured(fields[5], fields[6:7]):
        epoch.latitude, epoch.longitude = _place(*fields[:4])
    elif kind == "GGK" and (mode := _GGK_MODES.get(fields[6], "A")) != "N":
        epoch.latitude, epoch.longitude = _place(*fields[2:6])
        epoch.midnight, epoch.height = _midnight(fields[1], "%m%d%y"), float(fields[9].lstrip("EGHT"))
        epoch.datum_height = 0.0 if fields[9].startswith("EHT") else math.nan
        if math.isnan(epoch.sigma):  # Its DOP includes the height, so GGA's is the better.
            epoch.sigma = _sigma(mode, fields[8])
    elif kind == "ZDA":
        epoch.midnight = _midnight(" ".join(fields[1:4]), "%d %m %Y")
    elif kind == "GST":
        epoch.measured_sigma = math.hypot(float(fields[5]), float(fields[6])) / math.sqrt(2)


def _number(fields: list[str], index: int) -> float:
    """Of a field that may be missing."""
    with suppress(ValueError, IndexError):
        return float(fields[index])
    return math.nan


def _is_measured(status: str, mode: list[str]) -> bool:
    """The mode came with NMEA 2.3, and overrules the status."""
    return status == "A" and not any(letters and not letters.strip(_NOT_MEASURED) for letters in mode)


def _sigma(modes: str, dilution: str) -> float:
    return float(dilution) * min(_RANGE_SIGMAS_M.get(mode, RANGE_SIGMA_M) for mode in modes)


def _place(latitude: str, north: str, longitude: str, east: str) -> tuple[float, float]:
    northward, eastward = (1, -1)["NS".index(north)], (1, -1)["EW".index(east)]
    return northward * _degrees(latitude), eastward * _degrees(longitude)


def _degrees(text: str) -> float:
    degrees, minutes = divmod(float(text), 100)
    return degrees + minutes / 60


def _midnight(text: str, layout: str) -> float:
    return datetime.strptime(text, layout).replace(tzinfo=timezone.utc).timestamp()


def _stamps(epochs: list[_Epoch]) -> Iterator[float]:
    """An epoch with no date of its own is on the day that puts it nearest to the one before."""
    dated = (epoch.midnight + epoch.time_of_day for epoch in epochs if epoch.midnight is not None)
    last = next(dated, epochs[0].time_of_day if epochs else 0.0)
    for epoch in epochs:
        nearest = DAY_S * ((last - epoch.time_of_day + DAY_S / 2) // DAY_S)
        last = (nearest if epoch.midnight is None else epoch.midnight) + epoch.time_of_day
        yield last
