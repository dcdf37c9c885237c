"""Tables as people and spreadsheets save them: any separator, decimal commas and titles."""

import csv
import logging
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.text.decoding import read_text, with_plain_signs
from mono_nav.io.text.numbers import NUMBER, is_number, plain_numbers
from mono_nav.io.text.stamps import (
    NUMERIC_DATE,
    WORDED_DATE,
    as_date,
    from_spreadsheet_days,
    is_date,
    readings_of,
    to_seconds,
)

_DATE = rf"{NUMERIC_DATE}|{WORDED_DATE}(?=[ ,T]+[0-9]+:)|[0-9]{{8}}T[0-9]{{6}}"
_WORD = re.compile(rf'"[^"]*"|(?:{_DATE}),? +[0-9]+:\S+(?: [AaPp][Mm]\b)?|\S+')
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|N/A|NAME\?|NUM!|REF!|VALUE!)")  # a bad value, not a comment
_BLANKS = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_UNITS = {"", "m", "s", "ms", "us", "ns", "deg", "rad", "px"}  # A row of nothing else is no header.
_TOTALS = ("total", "totals", "sum", "grand total")
_SAMPLE_LINES = 50
_MAX_RATE_HZ = 1e4  # of any sensor

_log = logging.getLogger(__name__)


class Row(NamedTuple):
    """The cells of a line."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """The rows that hold values, and the names above them, if any, in lower case and without units."""

    TIME_NAMES: ClassVar = ("stamp", "timestamp", "time", "t", "datetime", "utc", "unixtime", "seconds")

    path: Path
    delimiter: str
    header: list[str]
    rows: list[Row]

    @classmethod
    def read(cls, path: Path, delimiter: str | None = None) -> "Table":
        """Read a file. Its `delimiter` is found from its rows, unless it is given."""
        lines = [line.strip(" ") for line in with_plain_signs(read_text(path)).split("\n")]
        delimiter = delimiter or _delimiter(lines)
        titles: list[list[str]] = []
        rows: list[Row] = []
        last_title = 0  # its line, unless it is a comment
        for number, line in enumerate(lines, 1):
            comment = line.startswith(("#", "%", "//")) and not _SPREADSHEET_ERROR.match(line)
            cells = _split(line.lstrip("#%/ ") if comment else re.sub(r"\s#\s.*", "", line), delimiter)
            if not any(cells) or (rows and (comment or cells in titles)):
                continue
            if rows or (not comment and _holds_values(cells)):
                rows.append(Row(number, cells))
            else:
                titles.append(cells)
                last_title = 0 if comment else number
        if not rows:
            raise InputError(f"{path} has no rows of numbers")
        if last_title and _is_spoilt_row(titles, len(rows[0].cells)):
            rows.insert(0, Row(last_title, titles.pop()))
        if len(rows) > 1 and rows[-1].cells[0].lower().rstrip(":") in _TOTALS:
            _log.warning("%s: ignoring the totals on line %d", path, rows.pop().line)
        if len(rows) > 2 and rows[-1].line == len(lines) and _is_torn(rows[-1].cells, rows[-2].cells):
            _log.warning("%s ends in the middle of line %d; ignoring that line", path, rows.pop().line)
        # Under a shorter header, a row of whole numbers may be decimal commas, and is not guessed at.
        split = delimiter == "," and all(cell.lstrip("-").isdecimal() for cell in rows[0].cells)
        full = [cells for cells in titles if len(cells) >= (2 if split else len(rows[0].cells))]
        full = [cells for cells in full if not _UNITS.issuperset(map(_plain_name, cells))] or full
        header = max(reversed(full), key=lambda cells: len(cells) == len(rows[0].cells), default=[])
        return cls(Path(path), delimiter, [_plain_name(cell) for cell in header], rows)

    @staticmethod
    def is_value(cell: str) -> bool:
        """Whether a cell is a number or a date."""
        return is_number(cell) or bool(re.match(_DATE, cell))

    @property
    def width(self) -> int:
        """The number of cells in the first row."""
        return len(self.rows[0].cells)

    @property
    def all_integers(self) -> bool:
        """Whether no cell has a fraction, so that a comma between two could be a decimal one."""
        return all(cell.isdecimal() for row in self.rows for cell in row.cells)

    def find(self, *names: str) -> int | None:
        """The column with the first of these names that the header has."""
        return next((self.header.index(name) for name in names if name in self.header), None)

    def columns(self, names: Sequence[Sequence[str]], expected: str, after: int = 0) -> list[Array]:
        """The numbers under each set of names; or else those of all columns `after` the first few."""
        found = [self.find(*spellings) for spellings in names]
        if None in found:
            if self.width != after + len(names):
                raise self.error(self.rows[0], expected)
            self.require_even_rows(expected)
            found = list(range(after, self.width))
        return [self.numbers(column) for column in found]

    def numbers(self, column: int | None, optional: bool = False) -> Array:
        """A column. In an `optional` one, a blank is NaN, as is all of a missing one."""
        values = np.full(len(self.rows), math.nan)
        if column is None:
            return values
        cells = plain_numbers([self._cell(row, column) for row in self.rows])
        for index, (row, cell) in enumerate(zip(self.rows, cells, strict=True)):
            if NUMBER.fullmatch(cell) and math.isfinite(value := float(cell.replace(",", "."))):
                values[index] = value
            elif not (optional and cell.lower() in _BLANKS):
                raise self.error(row, f"a number in column {column + 1}")
        return values

    def stamps(
        self, column: int, date_column: int | None = None, max_rate: float = _MAX_RATE_HZ
    ) -> Array:
        """A column of times in seconds, from numbers or dates. No more than `max_rate` rows make a second."""
        first = self._cell(self.rows[0], column)
        if date_column is not None or not is_number(first) or is_date(first):
            return self._dates([column] if date_column is None else [date_column, column])
        numbers = self.numbers(column)
        if (stamps := from_spreadsheet_days(numbers, max_rate)) is None:
            return to_seconds(numbers)
        _log.warning("%s: taking times such as %s as a spreadsheet's days, in UTC", self.path, first)
        return stamps

    def require_even_rows(self, expected: str) -> None:
        """Columns that are known by their place alone must be there in every row, and no others."""
        for row in self.rows:
            if len(row.cells) != self.width:
                raise self.error(row, expected)

    def error(self, row: Row, expected: str) -> InputError:
        """The complaint about a row."""
        text = self.delimiter.join(row.cells)[:60]
        return InputError(f"{self.path}, line {row.line}: expected {expected}, not '{text}'")

    def _dates(self, columns: list[int]) -> Array:
        texts = [" ".join(as_date(self._cell(row, column)) for column in columns) for row in self.rows]
        if len(readings := readings_of(texts)) == 1:
            return np.array(readings[0])
        remedy = "the year first (2024-01-31 12:00:00)"
        for row, text in zip(self.rows, texts, strict=True):
            if not is_date(text):
                raise self.error(row, f"seconds, or a time with {remedy}")
        raise InputError(
            f"{self.path}, line {self.rows[0].line}: the order of day and month in '{texts[0]}' is "
            f"ambiguous; write {remedy}"
        )

    def _cell(self, row: Row, column: int) -> str:
        if len(row.cells) > (width := len(self.header) or self.width):
            raise self.error(row, f"{width} columns (is a comma both separator and decimal mark?)")
        return row.cells[column] if column < len(row.cells) else ""


def as_text(cell: str) -> str:
    """Text for a CSV file, marked so that a spreadsheet will not run it as a formula."""
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell


def _is_torn(last: list[str], before: list[str]) -> bool:
    """Whether a last row with no line end stops short of the row before, as after a power cut."""
    fixed_decimals = all(re.fullmatch(r"-?[0-9]+\.[0-9]{6}", cell) for cell in before)  # as we record
    return len(last) < len(before) or (fixed_decimals and len(last[-1].partition(".")[2]) < 6)


def _is_spoilt_row(titles: list[list[str]], width: int) -> bool:
    """Whether the last of the titles is a first row with a bad cell, which must not pass unseen."""
    *above, cells = titles
    if len(cells) != width or not any(map(is_number, cells)):
        return False
    under_header = bool(above) and len(above[-1]) == width
    return under_header or all(is_number(cell) or cell.lower() in (*_BLANKS, "inf") for cell in cells)


def _holds_values(cells: list[str]) -> bool:
    """A title may hold a year, but it starts with a word and is mostly words."""
    values = sum(Table.is_value(cell) or bool(_SPREADSHEET_ERROR.match(cell)) for cell in cells)
    named = len(cells) == 2 and re.search(r"\.[a-zA-Z]{3,4}$", cells[0]) is not None
    return values >= 2 or (values == 1 and (named or (len(cells) <= 2 and Table.is_value(cells[0]))))


def _delimiter(lines: list[str]) -> str:
    """The one that most of the last rows use. Spaces win over commas that stand inside numbers."""
    votes = Counter[str]()
    filled = [line for line in lines if re.search("[0-9]", line) and not line.startswith(("#", "%"))]
    for line in filled[-_SAMPLE_LINES:]:
        bare = re.sub(r'"[^"]*"', "0", re.sub(r"\s#\s.*", "", line)).strip()
        words = _WORD.findall(bare)
        spaced = len(words) > 1 and all(
            Table.is_value(word) and word.strip(",") == word for word in words
        )
        votes[next((mark for mark in ";|" if mark in bare), " " if spaced else _weak_mark(bare))] += 1
    return votes.most_common(1)[0][0] if votes else " "


def _weak_mark(line: str) -> str:
    return next((mark for mark in "\t," if mark in line), " ")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = _WORD.findall(line)
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    cells = [cell.strip().strip("\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _plain_name(cell: str) -> str:
    """``Latitude (deg)``, ``field.latitude`` and ``latitude_deg`` are all ``latitude``."""
    name = re.sub(r"[\[(].*", "", cell.lower()).strip().removeprefix("field.")
    return re.sub(r"[^a-z0-9]", "", re.sub(r"[_ ](deg|degrees|m|s|ms|us|ns)$", "", name))
