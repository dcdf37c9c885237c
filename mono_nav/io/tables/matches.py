"""Line matches as a table: in each row, an edge of the model and where it is in the first frame."""

from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.io.text.table import Table

NAMES = "x1", "y1", "z1", "x2", "y2", "z2", "u1", "v1", "u2", "v2"


def read_matches(path: Path) -> tuple[Array, Array]:
    """The ends (n, 2, 3) of the edges, in metres, and two pixels (n, 2, 2) on the image of each."""
    table, expected = Table.read(path), f"'{' '.join(NAMES)}'"
    columns = [table.find(name) for name in NAMES]
    if None in columns:
        if table.width != len(NAMES):
            raise table.error(table.rows[0], expected)
        table.require_even_rows(expected)
        columns = list(range(len(NAMES)))
    values = np.column_stack([table.numbers(column) for column in columns])
    return values[:, :6].reshape(-1, 2, 3), values[:, 6:].reshape(-1, 2, 2)
