"""ViSP's CAO: points, lines, faces of lines, faces of points, cylinders and circles; and includes."""

import re
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_parts, rotation_from_vector
from mono_nav.io.cad.drawing import Drawing, circle, pick
from mono_nav.io.cad.words import numbers, on_line, statements
from mono_nav.io.limits import MAX_NESTING
from mono_nav.io.text.decoding import read_text

_LOAD = re.compile(r"""load\s*\(\s*["']([^"']+)["'](.*)\)""", re.IGNORECASE)
_OPTION = re.compile(r"\b(t|tu)\s*=\s*\[([^]]*)\]")

_Statements = deque[tuple[int, str]]


def read_cao(path: Path) -> Drawing:
    """An included file is named relative to the one that includes it."""
    return _read(path, (), {})


def _read(path: Path, parents: tuple[Path, ...], known: dict[Path, Drawing]) -> Drawing:
    waiting, drawing = deque(statements(read_text(path))), Drawing()
    if not waiting or waiting.popleft()[1].upper() != "V1":
        raise ValueError("it does not start with V1")
    while waiting and (load := _LOAD.match(waiting[0][1])):
        with on_line(*waiting.popleft()):
            placement = _placement(load[2])
        part = (path.parent / load[1].replace("\\", "/")).resolve()
        if part in (*parents, path.resolve()) or len(parents) > MAX_NESTING:
            raise ValueError(f"{part.name} includes itself")
        if not part.is_file():
            raise InputError(f"it includes {part}, which does not exist")
        try:
            known[part] = known.get(part) or _read(part, (*parents, path.resolve()), known)
        except ValueError as error:
            raise ValueError(f"in {part.name}, {error}") from error
        drawing.add_part(known[part], placement)
        drawing.skipped += known[part].skipped
    _add_shapes(drawing, waiting)
    drawing.skipped["lines after the last section"] += len(waiting)
    return drawing


def _placement(options: str) -> Array:
    """From ``t=[x; y; z]`` and ``tu=[x; y; z]``, an axis times an angle in radians or ``deg``."""
    vectors = {"t": np.zeros(3), "tu": np.zeros(3)}
    for name, text in _OPTION.findall(options):
        words = text.split(";")
        values = numbers([re.sub("deg|rad", "", word) for word in words], 3)
        vectors[name] = np.where(["deg" in word for word in words], np.radians(values), values)
    return from_parts(rotation_from_vector(vectors["tu"]), vectors["t"])


def _add_shapes(drawing: Drawing, waiting: _Statements) -> None:
    points = np.reshape(list(_section(waiting, 3)), (-1, 3))
    lines = np.array(list(_section(waiting, 2)), int).reshape(-1, 2)
    outlines = [np.array(row, int) for row in _section(waiting)]
    drawing.add_lines(pick(points, lines))
    drawing.add_faces(points, [_corners(pick(lines, outline)) for outline in outlines])
    drawing.add_faces(points, [list(map(int, row)) for row in _section(waiting)])
    # A cylinder stands for its two outlines only: where its ends show, the file has circles.
    for first, second, radius in _section(waiting, 3):
        foot, top = pick(points, [int(first), int(second)])
        drawing.add_open_tube(circle(foot, top - foot, radius), top - foot)
    for radius, *indices in _section(waiting, 4):
        centre, first_point, second_point = pick(points, list(map(int, indices)))
        drawing.add_polyline(
            circle(centre, np.cross(first_point - centre, second_point - centre), radius)
        )


def _section(waiting: _Statements, width: int = 0) -> Iterator[list[float]]:
    """A count, and that many rows. With no `width`, each gives its own. Last sections may be missing."""
    if not waiting:
        return
    with on_line(*(heading := waiting.popleft())):
        (count,) = map(int, re.sub(r"\s[^-+.\d\s].*", "", heading[1]).split())
    for _ in range(count):
        if not waiting:
            raise ValueError("it is cut short")
        with on_line(*(row := waiting.popleft())):
            words = row[1].split()
            values = numbers(words, width) if width else numbers(words[1:], int(words[0]))
        yield values


def _corners(sides: Array) -> list[int]:
    """The corners of a face, from its sides (n, 2) in order, which may each run either way."""
    following = np.roll(sides, -1, axis=0)
    shared = (sides[:, 1:] == following).any(axis=1)
    return [int(corner) for corner in np.where(shared, sides[:, 1], sides[:, 0])]
