"""Line matches as a table: in each row, an edge of the model and where it is in the first frame."""

from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.io.text.table import Table

NAMES = "x1", "y1", "z1", "x2", "y2", "z2", "u1", "v1", "u2", "v2"


def read_matches(path: Path) -> tuple[Array, Array]:
    """The ends (n, 2, 3) of the edges, in metres, and two pixels (n, 2, 2) on the image of each."""
    values = np.column_stack(
        Table.read(path).columns([[name] for name in NAMES], f"'{' '.join(NAMES)}'")
    )
    return values[:, :6].reshape(-1, 2, 3), values[:, 6:].reshape(-1, 2, 2)
