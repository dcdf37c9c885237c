"""Files by their names and first bytes."""

import math
import re
from pathlib import Path

from mono_nav.errors import reading

_HEAD_BYTES = 4096


def list_folder(folder: Path) -> list[Path]:
    """Its entries, less the hidden ones."""
    with reading(folder):
        return [entry for entry in folder.iterdir() if not entry.name.startswith(".")]


def first_bytes(file: Path) -> bytes:
    """Enough of a file to tell its kind."""
    with reading(file), open(file, "rb") as stream:
        return stream.read(_HEAD_BYTES)


def natural_order(file: Path) -> tuple[float, list[str | int]]:
    """Names that are numbers go by value; in others, 2 comes before 10."""
    value = float(file.stem) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", file.stem) else math.inf
    parts = re.split(r"([0-9]+)", file.name.lower())
    return value, [int(part) if index % 2 else part for index, part in enumerate(parts)]
