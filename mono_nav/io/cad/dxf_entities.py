"""The faces and lines of ezdxf's entities."""

import cmath
import math
from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.io.cad.drawing import FACETS, Drawing

_SPLINE_FRAME, _MESH_POINT = 16, 64  # a VERTEX's flags
_SPLINE_SAG = 1e-3  # of its size; the chords of a circle stray as far


def _points(vectors: Iterable[Any]) -> Array:
    return np.reshape([tuple(vector) for vector in vectors], (-1, 3)).astype(float)


def _axes(entity: Any) -> Array:
    """The x, y and z, as rows, of the frame that a flat entity is drawn in."""
    frame = entity.ocs()
    return _points([frame.ux, frame.uy, frame.uz])


def _rise(entity: Any) -> Array:
    rise: Array = entity.dxf.thickness * np.array(entity.dxf.extrusion.normalize().xyz)
    return rise


def _add_curve(drawing: Drawing, entity: Any, points: Array) -> None:
    """With a thickness, a curve is a wall: that is how a plan is given its height."""
    if entity.dxf.thickness:
        drawing.add_wall(points, _rise(entity))
    else:
        drawing.add_polyline(points)


def _add_flat(drawing: Drawing, entity: Any, places: list[complex], elevation: float) -> None:
    points = _points((place.real, place.imag, elevation) for place in places)
    _add_curve(drawing, entity, points @ _axes(entity))


def _corner_count(sweep: float) -> int:
    return math.ceil(abs(sweep) / math.tau * FACETS) + 1


def _arc(centre: complex, start: complex, sweep: float) -> list[complex]:
    angles = np.linspace(0, sweep, _corner_count(sweep))
    return [centre + (start - centre) * cmath.exp(1j * angle) for angle in angles]


def _add_outline(drawing: Drawing, entity: Any, vertices: list[Any], elevation: float) -> None:
    """From each vertex's x, y and bulge: the tangent of a quarter of the arc from it to the next."""
    if entity.has_width:
        drawing.skipped["polyline's width (its middle line is used)"] += 1
    vertices = vertices + vertices[: entity.is_closed]
    corners = [complex(x, y) for x, y, _ in vertices]
    places = corners[:1]
    for (*_, bulge), (start, end) in zip(vertices, pairwise(corners), strict=False):
        if bulge:
            centre = (start + end) / 2 + 1j * (end - start) * (1 / bulge - bulge) / 4
            places += _arc(centre, start, 4 * math.atan(bulge))[1:-1]
        places.append(end)
    _add_flat(drawing, entity, places, elevation)


def _line(drawing: Drawing, line: Any) -> None:
    _add_curve(drawing, line, _points([line.dxf.start, line.dxf.end]))


def _corners(entity: Any, order: str) -> Array:
    """A triangle repeats its third corner, or leaves the fourth out."""
    given = (entity.dxf.get(f"vtx{index}") for index in order)
    return _points(dict.fromkeys(corner for corner in given if corner is not None))


def _face(drawing: Drawing, face: Any) -> None:
    if len(corners := _corners(face, "0123")) > 2:
        drawing.add_polygons(corners[None])
    else:
        drawing.skipped[f"{face.dxftype()} with no area"] += 1


def _solid(drawing: Drawing, solid: Any) -> None:
    """A filled outline, whose corners are given in a zigzag. With a thickness it is a prism."""
    foot = _corners(solid, "0132") @ _axes(solid)
    if solid.dxf.thickness or len(foot) < 3:
        _add_curve(drawing, solid, np.vstack([foot, foot[:1]]) if len(foot) > 2 else foot)
    if len(foot) > 2:
        ends = [foot[::-1], foot + _rise(solid)] if solid.dxf.thickness else [foot]
        drawing.add_polygons(np.array(ends))


def _circle(drawing: Drawing, arc: Any) -> None:
    degrees = (
        (arc.dxf.get("start_angle", 0), arc.dxf.get("end_angle", 0))
        if arc.dxftype() == "ARC"
        else (0, 0)
    )
    (x, y, z), (start, end) = arc.dxf.center.xyz, map(math.radians, degrees)
    centre, sweep = complex(x, y), (end - start) % math.tau or math.tau
    _add_flat(drawing, arc, _arc(centre, centre + cmath.rect(arc.dxf.radius, start), sweep), z)


def _ellipse(drawing: Drawing, ellipse: Any) -> None:
    start, sweep = ellipse.dxf.start_param, ellipse.construction_tool().param_span
    drawing.add_polyline(_points(ellipse.vertices(start + np.linspace(0, sweep, _corner_count(sweep)))))


def _spline(drawing: Drawing, spline: Any) -> None:
    curve = spline.construction_tool()
    size = np.ptp(_points(curve.control_points), axis=0).max()
    if not 0 < size < math.inf:
        drawing.skipped["SPLINE with no length"] += 1
    else:
        drawing.add_polyline(_points(curve.flattening(_SPLINE_SAG * size)))


def _multiline(drawing: Drawing, multiline: Any) -> None:
    """Parallel lines. A vertex says how far along its mitre each of them passes."""
    vertices = multiline.vertices + multiline.vertices[: multiline.is_closed]
    mitres = [
        [
            vertex.location + vertex.miter_direction * (line[0] if line else 0)
            for line in vertex.line_params
        ]
        for vertex in vertices
    ]
    for line in zip(*mitres, strict=True):
        drawing.add_polyline(_points(line))


def _light_polyline(drawing: Drawing, polyline: Any) -> None:
    _add_outline(drawing, polyline, list(polyline.get_points("xyb")), polyline.dxf.elevation)


def _polyline(drawing: Drawing, polyline: Any) -> None:
    vertices = [vertex.dxf for vertex in polyline.vertices if not vertex.dxf.flags & _SPLINE_FRAME]
    points = _points(vertex.get("location", (0, 0, 0)) for vertex in vertices)
    if polyline.is_poly_face_mesh:
        is_point = np.array([vertex.flags & _MESH_POINT for vertex in vertices], bool)
        records = ([v.get(f"vtx{k}") for k in range(4)] for v in vertices if not v.flags & _MESH_POINT)
        faces = [[abs(index) - 1 for index in record if index] for record in records]
        drawing.add_faces(points[is_point], [face for face in faces if len(face) > 2])
        drawing.skipped["faces of under three corners"] += sum(len(face) < 3 for face in faces)
    elif polyline.is_polygon_mesh:
        grid = points.reshape(polyline.dxf.m_count, polyline.dxf.n_count, 3)
        wrapped = [(0, int(polyline.is_m_closed)), (0, int(polyline.is_n_closed)), (0, 0)]
        grid = np.pad(grid, wrapped, "wrap")
        quads = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2)
        drawing.add_polygons(quads.reshape(-1, 4, 3))
    elif polyline.is_3d_polyline:
        drawing.add_polyline(np.vstack([points, points[: polyline.is_closed]]))
    else:
        flat = [(x, y, vertex.bulge) for (x, y, _), vertex in zip(points, vertices, strict=True)]
        _add_outline(drawing, polyline, flat, polyline.dxf.elevation.z)


def _mesh(drawing: Drawing, mesh: Any) -> None:
    drawing.add_faces(_points(mesh.vertices), [list(face) for face in mesh.faces])


SHAPES: dict[str, Callable[[Drawing, Any], None]] = {
    "LINE": _line,
    "3DFACE": _face,
    "SOLID": _solid,
    "TRACE": _solid,
    "CIRCLE": _circle,
    "ARC": _circle,
    "ELLIPSE": _ellipse,
    "SPLINE": _spline,
    "MLINE": _multiline,
    "LWPOLYLINE": _light_polyline,
    "POLYLINE": _polyline,
    "MESH": _mesh,
}
