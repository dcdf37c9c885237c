"""The structure of a text DXF file: its units, layers, blocks and the places where they are inserted."""

import logging
import math
from collections import Counter
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_parts, from_xy_yaw
from mono_nav.io.cad.drawing import Drawing
from mono_nav.io.cad.dxf_entities import SHAPES, Entity
from mono_nav.io.limits import MAX_NESTING
from mono_nav.io.text.decoding import decode_text, read_bytes

_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m"}
_OPAQUE = ("3DSOLID", "BODY", "REGION", "SURFACE", "SPLINE", "ELLIPSE")  # real shapes that are not read
_MAX_COPIES = 100_000

_log = logging.getLogger(__name__)


def read_dxf(path: Path) -> Drawing:
    """The model space, without text, dimensions, hatching, and layers that are off or frozen."""
    data = read_bytes(path)
    if data.startswith((b"AutoCAD Binary DXF", b"AC10")):
        raise InputError("it is binary DXF or DWG; save it as ASCII DXF")
    document = _Document(_entities(decode_text(data, path)))
    drawing = document.draw(document.model_space, ())
    drawing.units = document.units
    if document.unread:
        kinds = ", ".join(f"{count} {kind}" for kind, count in document.unread.items())
        if not len(drawing.lines) + len(drawing.triangles):
            raise InputError(f"it holds only {kinds}, which cannot be read; export it as a mesh")
        _log.warning("%s: ignoring %s; to use them, export the model as a mesh", path, kinds)
    return drawing


def _entities(text: str) -> Iterator[Entity]:
    """The file is pairs of lines, a code and a value. Code 0 starts an entity."""
    lines, entity = text.strip().split("\n"), Entity("")
    for index in range(0, len(lines) - 1, 2):
        code, value = lines[index].strip(), lines[index + 1].strip()
        if not code.lstrip("-").isdecimal():
            raise ValueError(f"line {index + 1} should be a group code, not '{code[:60]}'")
        if int(code):
            entity.groups.append((int(code), value))
            continue
        yield entity
        entity = Entity(value.upper())
        if entity.kind == "EOF":
            return
    raise ValueError("it is cut short")


class _Document:
    def __init__(self, entities: Iterator[Entity]) -> None:
        self.units: str | None = None
        self.model_space: list[Entity] = []
        self.unread = Counter[str]()
        self._blocks: dict[str, Entity] = {}
        self._drawn: dict[str, Drawing] = {}
        self._hidden_layers: set[str] = set()
        owner: list[Entity] = []
        for entity in entities:
            if entity.kind == "SECTION":
                owner = self.model_space if entity.name(2) == "ENTITIES" else []
                self._take_units(entity)
            elif entity.kind == "BLOCK":
                self._blocks[entity.name(2)], owner = entity, entity.parts
            elif entity.kind == "LAYER" and (entity.flags & 1 or entity.number(62) < 0):
                self._hidden_layers.add(entity.name(2))
            elif entity.kind == "VERTEX" and owner:
                owner[-1].parts.append(entity)
            else:
                owner.append(entity)

    def draw(self, entities: list[Entity], parents: tuple[str, ...]) -> Drawing:
        drawing = Drawing()
        for entity in entities:
            on_paper, invisible = entity.number(67), entity.number(60)
            if on_paper or invisible or entity.name(8) in self._hidden_layers:
                continue
            if entity.kind == "INSERT":
                self._insert(drawing, entity, parents)
            elif entity.kind in SHAPES:
                SHAPES[entity.kind](drawing, entity)
            elif entity.kind.endswith(_OPAQUE):
                self.unread[entity.kind] += 1
        return drawing

    def _take_units(self, section: Entity) -> None:
        for (_, name), (_, value) in zip(section.groups, section.groups[1:], strict=False):
            if name.upper() == "$INSUNITS":
                self.units = _UNITS.get(int(value))

    def _insert(self, drawing: Drawing, insert: Entity, parents: tuple[str, ...]) -> None:
        name = insert.name(2)
        if name not in self._blocks:
            raise ValueError(f"it inserts the block '{name}', which it does not define")
        if name in parents or len(parents) > MAX_NESTING:
            raise ValueError(f"the block '{name}' inserts itself")
        block = self._blocks[name]
        if name not in self._drawn:
            self._drawn[name] = self.draw(block.parts, (*parents, name))
        scale = np.array([insert.number(code, 1) for code in (41, 42, 43)])
        placed = from_parts(insert.axes, insert.axes @ insert.point(10))
        placed = placed @ from_xy_yaw(0, 0, math.radians(insert.number(50)))
        for shift in _grid(insert):
            sized = from_parts(np.diag(scale), shift - scale * block.point(10))
            drawing.add_part(self._drawn[name], placed @ sized)


def _grid(insert: Entity) -> Iterator[Array]:
    """One insertion may stand for columns and rows of copies."""
    columns, rows = (max(int(insert.number(code)), 1) for code in (70, 71))
    if columns * rows > _MAX_COPIES:
        raise InputError(f"a block is repeated over the limit of {_MAX_COPIES} times")
    for column, row in product(range(columns), range(rows)):
        yield np.array([column * insert.number(44), row * insert.number(45), 0.0])
