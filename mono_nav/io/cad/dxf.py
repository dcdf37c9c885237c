"""What a DXF file shows: its units, layers, blocks and the places where they are inserted."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_parts
from mono_nav.io.cad.drawing import Drawing
from mono_nav.io.cad.dxf_entities import SHAPES
from mono_nav.io.extras import import_extra
from mono_nav.io.limits import MAX_NESTING
from mono_nav.io.skipped import listed, tell_skipped

_UNITS = {0: None, 1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm", 21: "us-ft"}
_OPAQUE = ("3DSOLID", "BODY", "REGION", "SURFACE", "HELIX", "PROXY_ENTITY")  # shapes that are not read
_NAME, _COLOUR, _FLAGS = 2, 62, 70  # a layer's group codes
_FROZEN, _EXTERNAL = 1, 4  # flags of a layer, and of a block
_MAX_COPIES = 100_000


def read_dxf(path: Path) -> Drawing:
    """The model space, without text, dimensions, hatching, and layers that are off or frozen."""
    ezdxf = import_extra("ezdxf", "a DXF file")
    try:
        document = _Document(path)
        drawing = document.draw(document.model_space, ())
    except (InputError, ValueError):
        raise
    except ezdxf.DXFError as error:
        cut_short = "missing E" in str(error)  # ENDSEC or EOF
        raise ValueError("it is cut short" if cut_short else " ".join(str(error).split())) from error
    except Exception as error:  # ezdxf fails in many ways on an entity that lacks a part.
        raise ValueError(f"an entity is incomplete ({type(error).__name__})") from error
    drawing.units, drawing.skipped = _UNITS.get(document.units), document.skipped
    if document.units not in _UNITS:
        drawing.skipped[f"unit of length ($INSUNITS {document.units}; give --units)"] = 1
    if document.opaque and not len(drawing.lines) + len(drawing.triangles):
        kinds = listed(document.opaque)
        raise InputError(f"it holds only {kinds}, which cannot be read; export it as a mesh")
    tell_skipped(path, document.opaque, "to use them, export the model as a mesh")
    return drawing


class _Document:
    def __init__(self, path: Path) -> None:
        from mono_nav.io.cad.dxf_tags import entities_of, read_sections  # It imports ezdxf.

        sections = read_sections(path)
        header = [tag.value for tag in sections.get("HEADER", [[]])[0]]
        self.units = int(header[header.index("$INSUNITS") + 1]) if "$INSUNITS" in header else 0
        self.model_space = list(entities_of(sections.get("ENTITIES", [])))
        self.skipped, self.opaque = Counter[str](), Counter[str]()
        layers = (tags for tags in sections.get("TABLES", []) if tags[0].value == "LAYER")
        self._hidden_layers = {
            layer.get_first_value(_NAME, "").upper()
            for layer in layers
            if layer.get_first_value(_FLAGS, 0) & _FROZEN or layer.get_first_value(_COLOUR, 0) < 0
        }
        self._blocks: dict[str, list[Any]] = {}  # each is its BLOCK, and then its entities
        self._drawn: dict[str, Drawing] = {}
        block: list[Any] = []
        for entity in entities_of(sections.get("BLOCKS", [])):
            if _kind(entity) == "BLOCK":
                block = self._blocks[entity.dxf.name.upper()] = []
            if _kind(entity) != "ENDBLK":
                block.append(entity)

    def draw(self, entities: list[Any], parents: tuple[str, ...]) -> Drawing:
        drawing = Drawing(skipped=self.skipped)
        for entity in entities:
            kind = _kind(entity)
            if kind != "INSERT" and kind not in SHAPES:
                (self.opaque if kind.endswith(_OPAQUE) else self.skipped)[kind] += 1
            elif entity.dxf.paperspace:
                self.skipped[f"{kind} in paper space"] += 1
            elif entity.dxf.invisible or entity.dxf.layer.upper() in self._hidden_layers:
                self.skipped[f"hidden {kind}"] += 1
            elif kind == "INSERT":
                self._insert(drawing, entity, parents)
            else:
                SHAPES[kind](drawing, entity)
        return drawing

    def _insert(self, drawing: Drawing, insert: Any, parents: tuple[str, ...]) -> None:
        name = insert.dxf.name.upper()
        if name not in self._blocks:
            raise ValueError(f"it inserts the block '{name}', which it does not define")
        if name in parents or len(parents) > MAX_NESTING:
            raise ValueError(f"the block '{name}' inserts itself")
        block, *entities = self._blocks[name]
        if block.dxf.flags & _EXTERNAL:
            self.skipped[f"reference to the drawing '{name}' (bind it)"] += 1
        if name not in self._drawn:
            self._drawn[name] = self.draw(entities, (*parents, name))
        if insert.dxf.row_count * insert.dxf.column_count > _MAX_COPIES:
            raise InputError(f"a block is repeated over the limit of {_MAX_COPIES} times")
        from_base = from_parts(np.eye(3), -np.array(block.dxf.base_point.xyz))
        for count in ("row_count", "column_count"):  # Some exporters write 0 for 1.
            insert.dxf.set(count, max(insert.dxf.get(count, 1), 1))
        for copy in insert.multi_insert() if insert.mcount > 1 else [insert]:
            drawing.add_part(self._drawn[name], np.array(list(copy.matrix44().rows())).T @ from_base)


def _kind(entity: Any) -> str:
    return entity if isinstance(entity, str) else str(entity.dxftype())
