"""Times as files write them."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone

import numpy as np

from mono_nav.arrays import Array

DAY_S = 86400.0
_CLOCK_YEARS_S = 3e8, 4e9  # 1979 to 2096
_SPREADSHEET_DAY_OF_1970 = 25569  # Its day 0 is 30 December 1899.
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
NUMERIC_DATE = r"[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}"
WORDED_DATE = (
    r"(?i:(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    rf"(?:[0-9]{{1,4}}\.?[-/ ]?{_MONTH}[-/ ]?|{_MONTH}[-/ ][0-9]{{1,2}},?[-/ ])[0-9]{{1,4}})"
)
_DATE_AND_TIME = re.compile(
    rf"({NUMERIC_DATE}|{WORDED_DATE})[T ,_]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?"
    r" ?([AP]M)? ?(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"^((?:19|20)\d\d)(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)(\d\d)(?!\d)")
_ORDERS = ("ymd", "dmy", "mdy")


def clock_unit(stamps: Array) -> float | None:
    """How many of these make a second, if they are Unix times in s, ms, us or ns."""
    earliest, latest = _CLOCK_YEARS_S
    middle = np.sort(stamps)[len(stamps) // 2]
    return next((unit for unit in (1.0, 1e3, 1e6, 1e9) if earliest < middle / unit < latest), None)


def to_seconds(stamps: Array) -> Array:
    """Unix times in a smaller unit are converted. All other stamps are seconds already."""
    return stamps / (clock_unit(stamps) or 1.0) if len(stamps) else stamps


def from_spreadsheet_days(stamps: Array, max_rate: float) -> Array | None:
    """Unix times, if these fit a spreadsheet's days and, as seconds, would pass `max_rate` in Hz."""
    seconds: Array = np.round((stamps - _SPREADSHEET_DAY_OF_1970) * DAY_S, 3)  # It keeps no finer time.
    too_dense = 0 < np.ptp(stamps) * max_rate < len(stamps) - 1
    return seconds if too_dense and clock_unit(seconds) == 1 else None


def as_date(cell: str) -> str:
    """A spreadsheet's whole number of days as a date; any other text as it is."""
    if not re.fullmatch("[3-6][0-9]{4}", cell):
        return cell
    return f"{datetime(1970, 1, 1) + timedelta(int(cell) - _SPREADSHEET_DAY_OF_1970):%Y-%m-%d}"


def parse_date(text: str, order: str = "ymd") -> float | None:
    """The Unix time of a date and time. With no zone it is in UTC.

    `order` is that of year, month and day, for a date that does not show its own.
    """
    match = _DATE_AND_TIME.fullmatch(_COMPACT.sub(r"\1-\2-\3 \4:\5:\6", " ".join(text.split())))
    if match is None:
        return None
    date, hour, minute, seconds, half, sign, zone_hours, zone_minutes = match.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half.upper() == "PM")
    offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes)) * (-1 if sign == "-" else 1)
    try:
        start = datetime(*_day(date.lower(), order), hours, int(minute), tzinfo=timezone(offset))
    except ValueError:
        return None
    return start.timestamp() + float(seconds.replace(",", "."))


def readings_of(texts: Sequence[str]) -> list[list[float]]:
    """Each different way to read all of these dates: 01/02/2024 is one day in Paris and another in Boston."""
    readings: list[list[float]] = []
    for order in _ORDERS[: 1 if re.match(r"\d{4}", texts[0]) else None]:
        stamps = [stamp for text in texts if (stamp := parse_date(text, order)) is not None]
        if len(stamps) == len(texts) and stamps not in readings:
            readings.append(stamps)
    return readings


def is_date(text: str) -> bool:
    """Whether it is a date and time in any order."""
    return any(parse_date(text, order) is not None for order in _ORDERS)


def _day(date: str, order: str) -> tuple[int, int, int]:
    parts = re.findall(r"\d+", date)
    if name := re.search(_MONTH, date):
        parts.insert(1, str(_MONTHS.index(name[0][:3]) + 1))
    if len(parts[0]) == 4:
        order = "ymd"
    elif name or ("." in date and len(parts[2]) == 4 and int(parts[1]) <= 12):
        order = "dmy"  # Those who write dots put the day first.
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4):
        raise ValueError(year)
    return int(year) + 2000 * (len(year) == 2), int(month), int(day)
