"""A DXF file's sections and entities, through ezdxf.

Entities are loaded one by one, and not as an ezdxf document: so a flaw in a table or an object that has no
shape costs nothing, and the short form that scripts write can be completed first.
"""

import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from ezdxf.entities import factory
from ezdxf.lldxf.extendedtags import ExtendedTags
from ezdxf.lldxf.loader import load_dxf_structure
from ezdxf.lldxf.tagger import ascii_tags_loader, binary_tags_loader, tag_compiler
from ezdxf.lldxf.tags import group_tags
from ezdxf.lldxf.types import DXFTag, tag_type

from mono_nav.errors import InputError
from mono_nav.io.text.decoding import decode_text, read_bytes

_SUBCLASS, _NORMAL = 100, 210  # group codes
_COMMON = (5, 6, 8, 60, 62, 67)  # handle, line type, layer, invisibility, colour and paper space
_CORNERS = (10, 11, 12, 13)
_MESH_COUNTS = (94, 95)  # of edges and creases
_SIMPLE = ("LINE", "3DFACE", "SOLID", "TRACE", "CIRCLE", "ARC", "POLYLINE", "VERTEX", "INSERT", "BLOCK")
_SUBCLASSES = {
    "LWPOLYLINE": "AcDbPolyline",
    "MESH": "AcDbSubDMesh",
    "MLINE": "AcDbMline",
    "SPLINE": "AcDbSpline",
    "ELLIPSE": "AcDbEllipse",
}
_STRUCTURE = ("SECTION", "EOF", "LAYER")


def read_sections(path: Path) -> dict[str, Any]:
    """The tags of each entity, by section. The file may be text or binary."""
    data = read_bytes(path)
    if data.startswith(b"AC10"):
        raise InputError("it is DWG; save it as DXF")
    if data.startswith(b"AutoCAD Binary DXF"):
        tags = binary_tags_loader(data)
    else:
        tags = map(_tidied, ascii_tags_loader(io.StringIO(decode_text(data, path).strip())))
    return dict(load_dxf_structure(tag_compiler(_mended(tags))))


def entities_of(section: list[Any]) -> Iterator[Any]:
    """A section's entities, each polyline with its vertices. One of a kind that is not read is its name."""
    polyline: Any = None
    for tags in section[1:]:
        kind = tags[0].value
        entity: Any = factory.load(ExtendedTags(tags)) if kind in (*_SIMPLE, *_SUBCLASSES) else kind
        if kind == "VERTEX" and polyline is not None:
            polyline.link_entity(entity)
        elif kind != "SEQEND":
            polyline = entity if kind == "POLYLINE" else None
            yield entity


def _tidied(tag: Any) -> Any:
    """Case does not matter in names, and some exporters write the decimal commas of their locale."""
    value = tag.value.strip().replace("\u2212", "-")
    if tag_type(tag.code) is not str:
        return DXFTag(tag.code, value.replace(",", ".") or "0")
    return DXFTag(tag.code, value if tag.code == _SUBCLASS else value.upper())


def _mended(tags: Iterable[Any]) -> Iterator[Any]:
    """Every entity is completed, and every section is ended."""
    in_section = False
    for entity in group_tags(tags):
        if (kind := entity[0].value) in ("SECTION", "ENDSEC", "EOF"):
            if in_section:
                yield DXFTag(0, "ENDSEC")
            in_section = kind == "SECTION"
        if kind != "ENDSEC":
            yield from _completed(list(entity))


def _completed(tags: list[Any]) -> list[Any]:
    """An entity in the form that ezdxf expects. Of one that has no shape to read, only its kind."""
    head, kind = tags[0], tags[0].value
    body = [tag for tag in tags[1:] if tag.code != _SUBCLASS]
    if kind in _STRUCTURE:
        return [head, *body]
    if kind not in (*_SIMPLE, *_SUBCLASSES):
        return [head]
    common, own = ([tag for tag in body if (tag.code in _COMMON) == wanted] for wanted in (True, False))
    if kind in _SIMPLE:
        return [head, *common, *_with_whole_points(own, (*_CORNERS, _NORMAL))]
    start = [head, DXFTag(_SUBCLASS, "AcDbEntity"), *common, DXFTag(_SUBCLASS, _SUBCLASSES[kind])]
    markers = [index for index, tag in enumerate(tags) if tag.code == _SUBCLASS]
    if len(markers) > 1:  # The file tells the two parts apart itself, and they may share a code.
        start, own = tags[: markers[1] + 1], tags[markers[1] + 1 :]
    counts = _MESH_COUNTS if kind == "MESH" else ()
    own += [DXFTag(code, 0) for code in counts if all(tag.code != code for tag in own)]
    return [*start, *_with_whole_points(own, [_NORMAL])]


def _with_whole_points(tags: list[Any], points: Iterable[int]) -> list[Any]:
    """The x, y and z of each of these points come together, though a file may scatter or omit them."""
    values = {tag.code: tag.value for tag in reversed(tags)}
    given = [x for x in points if {x, x + 10, x + 20} & values.keys()]
    defaults = {code: float(code == _NORMAL + 20) for x in given for code in (x, x + 10, x + 20)}
    whole = [DXFTag(code, values.get(code, default)) for code, default in defaults.items()]
    return [*whole, *(tag for tag in tags if tag.code not in defaults)]
