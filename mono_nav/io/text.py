"""Text files as people save them: the one place that decodes, and that reads YAML and number tables."""

import codecs
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from mono_nav.arrays import Array
from mono_nav.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class _Loader(yaml.SafeLoader):
    """Also takes ``1e-3`` for a number, as YAML 1.2 and every calibration tool do."""


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)


def read_text(path: Path) -> str:
    """A file's text, with Unix line ends."""
    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and data[:2].count(0) == 1:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    # Only comments and names can hold the letters of a legacy code page, never a value.
    text = data.decode(encoding, errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")


def read_yaml(path: Path) -> dict[str, Any]:
    """A YAML file of names and values, with its top-level names in lower case."""
    try:
        content = yaml.load(read_text(path), _Loader)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{path}{place}: not valid YAML ({getattr(error, 'problem', error)})"
        ) from error
    if not isinstance(content, dict):
        raise InputError(f"{path}: expected YAML lines of 'name: value'")
    return {str(name).lower(): value for name, value in content.items()}


def read_table(path: Path, columns: str) -> Array:
    """Rows of numbers, one for each of the space-separated `columns`. Titles and comments are skipped."""
    rows: list[list[float]] = []
    count = len(columns.split())
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cells = _cells(line.partition("#")[0], count)
        values = [_number(cell) for cell in cells]
        if not cells or (not rows and values[0] is None):
            continue
        finite = [value for value in values if value is not None and math.isfinite(value)]
        if len(finite) != count or len(cells) != count:
            raise InputError(f"{path}, line {number}: expected '{columns}', not '{line.strip()[:60]}'")
        rows.append(finite)
    if not rows:
        raise InputError(f"{path} has no rows of '{columns}'")
    return np.array(rows)


def _cells(line: str, count: int) -> list[str]:
    """Split a row. Commas are decimal if the other separators alone give `count` cells."""
    line = line.replace('"', "").replace("\u2212", "-").strip(" \t,;")
    cells = re.findall(r"[^\s;]+", line)
    if len(cells) == count and not any(cell.endswith(",") or cell.startswith(",") for cell in cells):
        return [cell.replace(",", ".") for cell in cells]
    return re.findall(r"[^\s;,]+", line)


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None
