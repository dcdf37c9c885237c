"""STL, binary or text."""

from pathlib import Path

import numpy as np

from mono_nav.io.cad.drawing import Drawing
from mono_nav.io.cad.words import numbers, on_line, statements
from mono_nav.io.text.decoding import decode_text, read_bytes

_HEADER_BYTES = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(path: Path) -> Drawing:
    """Its length tells a binary file, since many start with ``solid`` as text does."""
    data, drawing = read_bytes(path), Drawing()
    count = int.from_bytes(data[_HEADER_BYTES - 4 : _HEADER_BYTES], "little")
    if 0 <= len(data) - _HEADER_BYTES - count * _FACET.itemsize < _FACET.itemsize:
        drawing.add_polygons(np.frombuffer(data, _FACET, count, _HEADER_BYTES)["corners"].astype(float))
        return drawing
    if b"endsolid" not in data[-1000:].replace(b"\0", b"").lower():
        raise ValueError("it is cut short, or is not STL")
    corners = []
    for number, statement in statements(decode_text(data, path)):
        keyword, *words = statement.lower().split()
        if keyword == "vertex":
            with on_line(number, statement):
                corners.append(numbers(words, 3))
    if len(corners) % 3:
        raise ValueError("a facet does not have three vertices")
    drawing.add_polygons(np.reshape(corners, (-1, 3, 3)))
    return drawing
