"""Times as files write them."""

import re
from datetime import datetime, timedelta, timezone

import numpy as np

from mono_nav.arrays import Array

_CLOCK_YEARS_S = 3e8, 4e9  # 1979 to 2096
_DATE_AND_TIME = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)[T ]+(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?"
    r" ?(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)


def clock_unit(stamps: Array) -> float | None:
    """How many of these make a second, if they are Unix times in s, ms, us or ns."""
    earliest, latest = _CLOCK_YEARS_S
    middle = np.sort(stamps)[len(stamps) // 2]
    return next((unit for unit in (1.0, 1e3, 1e6, 1e9) if earliest < middle / unit < latest), None)


def to_seconds(stamps: Array) -> Array:
    """Unix times in a smaller unit are converted. All other stamps are seconds already."""
    return stamps / (clock_unit(stamps) or 1.0) if len(stamps) else stamps


def parse_date(text: str) -> float | None:
    """The Unix time of a date and time that starts with its year. With no zone, it is in UTC."""
    match = _DATE_AND_TIME.fullmatch(text.strip())
    if match is None:
        return None
    year, month, day, hour, minute = map(int, match.groups()[:5])
    seconds, sign, zone_hours, zone_minutes = match.groups("0")[5:]
    offset = timedelta(hours=int(zone_hours), minutes=int(zone_minutes)) * (-1 if sign == "-" else 1)
    try:
        start = datetime(year, month, day, hour, minute, tzinfo=timezone(offset))
    except ValueError:
        return None
    return start.timestamp() + float(seconds.replace(",", "."))
