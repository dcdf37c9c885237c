"""A target path as a text file: the positions of ``base_link`` in the route's frame, in driving order."""

from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.atomic import write_text
from mono_nav.errors import InputError
from mono_nav.io.tables.trajectory import POSE_NAMES, TUM_COLUMNS
from mono_nav.io.text.table import Table
from mono_nav.route.path import NO_LIMIT_M_S


def read_path_points(path: Path) -> Array:
    """The rows of a table of ``x y [z [yaw [speed]]]``, or a TUM file's points. A missing z is 0."""
    table, expected = Table.read(path), f"'x y', 'x y z', 'x y z yaw' or {TUM_COLUMNS}"
    columns = [table.find(*names) for names in POSE_NAMES[:3]]
    if None in columns[:2]:
        if table.width not in (2, 3, 4, 5, 8):
            raise table.error(table.rows[0], expected)
        table.require_even_rows(expected)
        columns = [1, 2, 3] if table.width == 8 else [*range(table.width), *[None] * (3 - table.width)]
    elif (yaw := table.find("yaw")) is not None:
        columns += [yaw, *filter(None, [table.find("speedlimit")])]
    if len(table.rows) < 2:
        raise InputError(f"{path} has one point, and a path needs two or more")
    rows: Array = np.nan_to_num(np.column_stack([table.numbers(column) for column in columns]))
    return rows


def write_path_points(path: Path, rows: Array) -> None:
    """As ``x y z``, with the yaw and the speed limit if the rows have them."""
    lines = (
        " ".join(f"{value:.4f}" for value in row) for row in np.nan_to_num(rows, posinf=NO_LIMIT_M_S)
    )
    write_text(path, "".join(f"{line}\n" for line in lines))
