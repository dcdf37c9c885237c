"""Wavefront OBJ: vertices, faces and lines."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.atomic import write_text
from mono_nav.io.cad.drawing import Drawing, pick
from mono_nav.io.cad.words import numbers, on_line, statements
from mono_nav.io.text.decoding import read_text

_UNREAD = {
    "p": "points",
    "curv": "free-form curves",
    "surf": "free-form surfaces",
    "call": "included files",
}


def read_obj(path: Path) -> Drawing:
    """Materials, normals and groups have no shape, and are passed over."""
    drawing = Drawing()
    vertices: list[list[float]] = []
    faces: list[list[int]] = []
    lines: list[tuple[int, int]] = []
    for number, statement in statements(re.sub(r"\\[ \t]*\n", " ", read_text(path))):
        keyword, *words = statement.lower().split()
        with on_line(number, statement):
            if keyword == "v":
                vertices.append(numbers(words, 3))
            elif keyword in ("f", "l"):
                given = (int(word.partition("/")[0]) for word in words)
                indices = [index + len(vertices) if index < 0 else index - 1 for index in given]
                if keyword == "f":
                    faces.append(indices)
                else:
                    lines += pairwise(indices)
            elif keyword in _UNREAD:
                drawing.skipped[_UNREAD[keyword]] += 1
    points = np.reshape(vertices, (-1, 3))
    drawing.add_faces(points, faces)
    drawing.add_lines(pick(points, lines).reshape(-1, 2, 3))
    return drawing


def write_obj(path: Path, triangles: Array) -> None:
    """Faces (n, 3, 3)."""
    points, indices = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    vertices = [f"v {x:.9g} {y:.9g} {z:.9g}\n" for x, y, z in points]
    faces = [f"f {a} {b} {c}\n" for a, b, c in indices.reshape(-1, 3) + 1]
    write_text(path, "".join(vertices + faces))
