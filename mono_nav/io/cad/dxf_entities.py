"""The DXF entities that have a shape. The numbers are the format's group codes."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.vectors import unit
from mono_nav.io.cad.drawing import FACETS, Drawing
from mono_nav.io.cad.words import numbers

_CLOSED, _IN_SPACE, _GRID, _CLOSED_ACROSS, _POLYFACE = 1, 8, 16, 32, 64  # a POLYLINE's flags
_SPLINE_FRAME, _MESH_POINT = 16, 64  # a VERTEX's


@dataclass
class Entity:
    """Its codes and values, and the vertices or entities that belong to it."""

    kind: str
    groups: list[tuple[int, str]] = field(default_factory=list)
    parts: list["Entity"] = field(default_factory=list)

    def name(self, code: int) -> str:
        """A text, in which case does not matter."""
        return next((value.upper() for key, value in self.groups if key == code), "")

    def number(self, code: int, default: float = 0.0) -> float:
        """The first value with that code."""
        return numbers([text], 1)[0] if (text := self.name(code)) else default

    def point(self, code: int) -> Array:
        """The point whose x has that code."""
        return np.array([self.number(code + step) for step in (0, 10, 20)])

    def split(self, code: int) -> list["Entity"]:
        """Its groups, cut before each one with that code."""
        starts = [index for index, (key, _) in enumerate(self.groups) if key == code]
        return [Entity("", self.groups[a:b]) for a, b in pairwise([*starts, len(self.groups)])]

    @property
    def flags(self) -> int:
        """Their meaning depends on the kind."""
        return int(self.number(70))

    @property
    def axes(self) -> Array:
        """The rotation of a flat entity's own frame, by the format's "arbitrary axis" rule."""
        z = unit(np.array([self.number(210), self.number(220), self.number(230, 1)]))
        x = unit(np.cross([0, 1, 0] if np.abs(z[:2]).max() < 1 / 64 else [0, 0, 1], z))
        return np.column_stack([x, np.cross(z, x), z])


def _add_curve(drawing: Drawing, entity: Entity, points: Array) -> None:
    """With a thickness, a curve is a wall: that is how a plan is given its height."""
    if thickness := entity.number(39):
        drawing.add_wall(points, thickness * entity.axes[:, 2])
    else:
        drawing.add_polyline(points)


def _add_flat(drawing: Drawing, entity: Entity, places: list[complex], elevation: float) -> None:
    points = np.reshape([(place.real, place.imag, elevation) for place in places], (-1, 3))
    _add_curve(drawing, entity, points @ entity.axes.T)


def _arc(centre: complex, start: complex, sweep: float) -> list[complex]:
    angles = np.linspace(0, sweep, math.ceil(abs(sweep) / math.tau * FACETS) + 1)
    return [centre + (start - centre) * cmath.exp(1j * angle) for angle in angles]


def _outline(vertices: list[Entity], closed: bool) -> list[complex]:
    """A vertex's bulge is the tangent of a quarter of the arc from it to the next."""
    vertices = vertices + vertices[:closed]
    corners = [complex(vertex.number(10), vertex.number(20)) for vertex in vertices]
    places = corners[:1]
    for vertex, (start, end) in zip(vertices, pairwise(corners), strict=False):
        if bulge := vertex.number(42):
            centre = (start + end) / 2 + 1j * (end - start) * (1 / bulge - bulge) / 4
            places += _arc(centre, start, 4 * math.atan(bulge))[1:-1]
        places.append(end)
    return places


def _line(drawing: Drawing, entity: Entity) -> None:
    _add_curve(drawing, entity, np.array([entity.point(10), entity.point(11)]))


def _face(drawing: Drawing, entity: Entity) -> None:
    codes = (10, 11, 12, 13) if entity.name(13) else (10, 11, 12)
    drawing.add_polygons(np.array([[entity.point(code) for code in codes]]))


def _circle(drawing: Drawing, entity: Entity) -> None:
    (x, y, z), start = entity.point(10), math.radians(entity.number(50))
    sweep = (math.radians(entity.number(51)) - start) % math.tau or math.tau
    centre = complex(x, y)
    _add_flat(drawing, entity, _arc(centre, centre + cmath.rect(entity.number(40), start), sweep), z)


def _light_polyline(drawing: Drawing, entity: Entity) -> None:
    _add_flat(
        drawing, entity, _outline(entity.split(10), bool(entity.flags & _CLOSED)), entity.number(38)
    )


def _polyline(drawing: Drawing, entity: Entity) -> None:
    flags, closed = entity.flags, bool(entity.flags & _CLOSED)
    vertices = [vertex for vertex in entity.parts if not vertex.flags & _SPLINE_FRAME]
    points = np.reshape([vertex.point(10) for vertex in vertices], (-1, 3))
    if flags & _POLYFACE:
        is_point = np.array([vertex.flags & _MESH_POINT for vertex in vertices], bool)
        records = (vertex for vertex in vertices if not vertex.flags & _MESH_POINT)
        faces = [[abs(int(k)) - 1 for k in map(r.number, (71, 72, 73, 74)) if k] for r in records]
        drawing.add_faces(points[is_point], [face for face in faces if len(face) > 2])
    elif flags & _GRID:
        grid = points.reshape(int(entity.number(71)), int(entity.number(72)), 3)
        grid = np.pad(grid, [(0, int(closed)), (0, int(bool(flags & _CLOSED_ACROSS))), (0, 0)], "wrap")
        quads = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2)
        drawing.add_polygons(quads.reshape(-1, 4, 3))
    elif flags & _IN_SPACE:
        drawing.add_polyline(np.vstack([points, points[:closed]]))
    else:
        _add_flat(drawing, entity, _outline(vertices, closed), entity.number(30))


def _mesh(drawing: Drawing, entity: Entity) -> None:
    """After code 93 come the faces, each as its size and its corners."""
    points = np.reshape([vertex.point(10) for vertex in entity.split(10)], (-1, 3))
    listing = entity.split(93)[0]
    values = [int(value) for _, value in listing.groups[1 : 1 + int(listing.number(93))]]
    faces, place = [], 0
    while place < len(values):
        size = max(values[place], 0)
        faces.append(values[place + 1 : place + 1 + size])
        place += 1 + size
    drawing.add_faces(points, faces)


SHAPES: dict[str, Callable[[Drawing, Entity], None]] = {
    "LINE": _line,
    "3DFACE": _face,
    "CIRCLE": _circle,
    "ARC": _circle,
    "LWPOLYLINE": _light_polyline,
    "POLYLINE": _polyline,
    "MESH": _mesh,
}
