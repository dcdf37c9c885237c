"""A target path as a text file: the positions of ``base_link`` in the route's frame, in driving order."""

from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.atomic import write_text
from mono_nav.errors import InputError
from mono_nav.io.tables.trajectory import POSE_NAMES, TUM_COLUMNS
from mono_nav.io.text.table import Table


def read_path_points(path: Path) -> Array:
    """The points (n, 3) of a table of ``x y [z]``, or of a TUM file. A missing z is 0."""
    table, expected = Table.read(path), f"'x y', 'x y z' or {TUM_COLUMNS}"
    columns = [table.find(*names) for names in POSE_NAMES[:3]]
    if None in columns[:2]:
        if table.width not in (2, 3, 8):
            raise table.error(table.rows[0], expected)
        table.require_even_rows(expected)
        columns = [1, 2, 3] if table.width == 8 else [0, 1, 2 if table.width == 3 else None]
    if len(table.rows) < 2:
        raise InputError(f"{path} has one point, and a path needs two or more")
    points: Array = np.nan_to_num(np.column_stack([table.numbers(column) for column in columns]))
    return points


def write_path_points(path: Path, points: Array) -> None:
    """As ``x y z``."""
    write_text(path, "".join(f"{x:.4f} {y:.4f} {z:.4f}\n" for x, y, z in points))
