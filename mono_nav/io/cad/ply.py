"""PLY, text or binary in either byte order: vertices, faces and edges."""

import re
import struct
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mono_nav.io.cad.drawing import Drawing, pick
from mono_nav.io.cad.words import numbers, on_line, statements
from mono_nav.io.text.decoding import decode_text, read_bytes

_NAMES = (
    "char uchar short ushort int uint float double int8 uint8 int16 uint16 int32 uint32 float32 float64"
)
_CODES = dict(zip(_NAMES.split(), 2 * "bBhHiIfd", strict=True))
_ORDERS = {"binary_little_endian": "<", "binary_big_endian": ">"}
_BINARY_HEADER = re.compile(rb"ply\s.*?format\s+binary.*?end_header\r?\n", re.DOTALL)

_Take = Callable[[str, int], Sequence[float]]  # the next so many values of a type


class _Element(NamedTuple):
    name: str
    rows: int
    properties: dict[str, list[str]]  # a type; or for a list, those of its length and its items


def read_ply(path: Path) -> Drawing:
    """Colours, normals and other properties are passed over."""
    data = read_bytes(path)
    binary = _BINARY_HEADER.match(data[: 2**16])
    text = binary[0].decode("latin-1") if binary else decode_text(data, path)
    header, found, body = text.lower().partition("end_header")
    if not found or not header.lstrip().startswith("ply"):
        raise ValueError("it has no PLY header")
    order, elements = _parse_header(header)
    take = _from_bytes(data, binary.end(), order) if binary else _from_words(iter(body.split()))
    tables = {element.name: _columns(element, take) for element in elements}

    drawing, vertices = Drawing(), tables.get("vertex", {})
    if not {"x", "y", "z"} <= set(vertices):
        raise ValueError("its vertices have no x, y and z")
    points = np.column_stack([vertices[axis] for axis in "xyz"]).astype(float)
    faces, edges = tables.get("face", {}), tables.get("edge", {})
    if faces and not {"vertex_indices", "vertex_index"} & set(faces):
        raise ValueError("its faces have no 'vertex_indices'")
    drawing.add_faces(points, faces.get("vertex_indices", faces.get("vertex_index", [])))
    if {"vertex1", "vertex2"} <= set(edges):
        drawing.add_lines(pick(points, np.column_stack([edges["vertex1"], edges["vertex2"]])))
    for element in elements:
        if element.name not in ("vertex", "face", "edge"):
            drawing.skipped[f"'{element.name}' elements"] += element.rows
    return drawing


def _parse_header(header: str) -> tuple[str, list[_Element]]:
    order, elements = "", list[_Element]()
    for number, statement in statements(header):
        keyword, *words = statement.split()
        with on_line(number, statement):
            if keyword == "format":
                order = _ORDERS.get(words[0], "")
            elif keyword == "element":
                elements.append(_Element(words[0], int(words[1]), {}))
            elif keyword == "property":
                types = words[1:3] if words[0] == "list" else words[:1]
                if not set(types) <= set(_CODES):
                    raise ValueError
                elements[-1].properties[words[-1]] = [_CODES[name] for name in types]
    return order, elements


def _columns(element: _Element, take: _Take) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {name: [] for name in element.properties}
    for _ in range(element.rows if columns else 0):
        for name, codes in element.properties.items():
            (value,) = take(codes[0], 1)
            columns[name].append(take(codes[1], int(value)) if codes[1:] else value)
    return columns


def _from_bytes(data: bytes, offset: int, order: str) -> _Take:
    def take(code: str, count: int) -> Sequence[float]:
        nonlocal offset
        start, offset = offset, offset + count * struct.calcsize(order + code)
        if not start <= offset <= len(data):
            raise ValueError("it is cut short")
        return struct.unpack_from(f"{order}{count}{code}", data, start)

    return take


def _from_words(words: Iterator[str]) -> _Take:
    def take(code: str, count: int) -> Sequence[float]:
        if len(taken := list(islice(words, count))) < count:
            raise ValueError("it is cut short")
        return numbers(taken, count)

    return take
