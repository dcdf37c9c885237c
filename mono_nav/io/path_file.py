"""A target path as a text file: the positions of ``base_link`` in the route's frame, in driving order."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.io.text import read_table
from mono_nav.io.trajectory_file import read_trajectory


def read_path_points(file: Path) -> Array:
    """Points (n, 3) from rows of ``x y``, of ``x y z``, or of a TUM trajectory."""
    with suppress(InputError):
        return read_trajectory(file).positions
    with suppress(InputError):
        return read_table(file, "x y z")
    return np.pad(read_table(file, "x y"), ((0, 0), (0, 1)))
