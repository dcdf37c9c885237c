"""DXF as CAD programs write it, and as scripts do."""

import sys

import ezdxf
import numpy as np
import pytest
from cad_samples import CORNERS, FACES, TEXTS, at, dxf, entity

from mono_nav.edges.settings import EdgeSettings
from mono_nav.errors import InputError
from mono_nav.io.cad.reader import read_drawing, read_model

LINE = entity("LINE", *at(10, (0, 0, 0)), *at(11, (1, 2, 3)))
ZIGZAG = [(0, 0), (2, 0), (0, 3), (2, 3)]


@pytest.fixture
def file(tmp_path):
    return tmp_path / "a.dxf"


def add_mesh(space):
    with space.add_mesh().edit_data() as mesh:
        mesh.vertices, mesh.faces = CORNERS, FACES


def add_block(space):
    space.doc.blocks.new("Post", base_point=(1, 0, 0)).add_line((1, 0, 0), (1, 0, 2))
    insert = space.add_blockref("Post", (5, 5), {"zscale": 2, "rotation": 90})
    insert.grid((1, 2), (0, 3)).add_attrib("name", "a post")


def add_grid(space):
    grid = space.add_polymesh((2, 2))
    for index, corner in enumerate(ZIGZAG):
        grid.set_mesh_vertex(divmod(index, 2), (*corner, 1))


TALL = {"thickness": 4}
SHAPES = {  # what draws it, its sharp edges, and its bounds
    "solid": (lambda s: s.add_solid(ZIGZAG, TALL), 12, [0, 0, 0, 2, 3, 4]),
    "flat triangle": (lambda s: s.add_solid(ZIGZAG[:3]), 3, [0, 0, 0, 2, 3, 0]),
    "mirrored trace": (
        lambda s: s.add_trace(ZIGZAG, TALL | {"extrusion": (0, 0, -1)}),
        12,
        [-2, 0, -4, 0, 3, 0],
    ),
    "mline": (
        lambda s: s.add_mline([(0, 0), (5, 0), (5, 4)], dxfattribs={"scale_factor": 0.2}),
        4,
        [0, -0.2, 0, 5.2, 4, 0],
    ),
    "ellipse": (lambda s: s.add_ellipse((0, 0, 1), (0, 2), 0.5), 48, [-1, -2, 1, 1, 2, 1]),
    "spline": (lambda s: s.add_open_spline([(0, 0), (1, 2), (2, 0)], 2), None, [0, 0, 0, 2, 1, 0]),
    "circle": (lambda s: s.add_circle((1, 1, 1), 2), 48, [-1, -1, 1, 3, 3, 1]),
    "plan": (
        lambda s: s.add_lwpolyline(CORNERS[:4], "xy", close=True, dxfattribs=TALL | {"elevation": 1}),
        12,
        [0, 0, 1, 2, 3, 5],
    ),
    "old plan": (
        lambda s: s.add_polyline2d(CORNERS[:4], close=True, dxfattribs=TALL | {"elevation": (0, 0, 1)}),
        12,
        [0, 0, 1, 2, 3, 5],
    ),
    "wire": (lambda s: s.add_polyline3d(CORNERS[2:5], close=True), 3, [0, 0, 0, 2, 3, 4]),
    "polyface": (
        lambda s: s.add_polyface().append_faces([[CORNERS[k] for k in f] for f in FACES]),
        12,
        [0, 0, 0, 2, 3, 4],
    ),
    "grid": (add_grid, 4, [0, 0, 1, 2, 3, 1]),
    "mesh": (add_mesh, 12, [0, 0, 0, 2, 3, 4]),
    "block": (add_block, 2, [5, 5, 0, 5, 8, 4]),
}


@pytest.mark.parametrize("name", SHAPES)
def test_each_shape_of_a_whole_document_in_text_and_binary(name, file):
    draw, edges, bounds = SHAPES[name]
    document = ezdxf.new()
    draw(document.modelspace())
    for form in ("asc", "bin"):
        document.saveas(file, fmt=form)
        model = read_model(file, EdgeSettings())
        assert model.bounds.ravel() == pytest.approx(bounds, abs=1e-9)
        assert edges in (None, len(model.sharp))


def test_a_script_may_scatter_and_omit_coordinates_and_write_decimal_commas(file):
    file.write_text("999\nby a script\n" + dxf(entity("line", (10, "0,5"), (11, 2), (21, 3), (30, 1))))
    assert read_drawing(file).lines.tolist() == [[[0.5, 0, 1], [2, 3, 0]]]


def test_a_script_may_leave_its_last_section_open(file):
    file.write_text(dxf(LINE).replace(entity("ENDSEC"), ""))
    assert len(read_drawing(file).lines) == 1


def test_a_meshs_preview_is_not_taken_for_its_vertices(file):
    preview = "MESH\n100\nAcDbEntity\n 92\n1\n310\n00\n100\nAcDbSubDMesh\n"
    file.write_text(TEXTS["mesh.dxf"].replace("MESH\n", preview))
    assert len(read_drawing(file).triangles) == 12


def test_names_in_a_legacy_code_page_stay_apart(file):
    hidden, shown = (LINE + f"  8\n{name}\n" for name in "éü")
    file.write_bytes(dxf(hidden + shown, TABLES=entity("LAYER", (2, "é"), (70, 1))).encode("cp1252"))
    assert len(read_drawing(file).lines) == 1


@pytest.mark.parametrize(("code", "metres"), [(14, 0.1), (10, 0.9144), (0, 1)])
def test_rare_units(file, code, metres):
    file.write_text(dxf(LINE, HEADER=f"  9\n$INSUNITS\n 70\n{code}\n"))
    assert read_model(file, EdgeSettings()).bounds[1] == pytest.approx(metres * np.array([1, 2, 3]))


def test_all_that_is_left_out_is_counted(file, caplog):
    wide = entity("LWPOLYLINE", (43, 0.2), *at(10, (0, 0)), *at(10, (1, 0)))
    others = 2 * entity("TEXT") + entity("AEC_WALL") + LINE + " 67\n1\n" + LINE + " 60\n1\n"
    outside = entity("BLOCK", (2, "site"), (70, 4)) + entity("ENDBLK")
    file.write_text(dxf(wide + others + entity("INSERT", (2, "site")), BLOCKS=outside))
    assert len(read_drawing(file).lines) == 1
    for part in ("width", "2 TEXT", "1 AEC_WALL", "1 LINE in paper space", "1 hidden LINE", "'SITE'"):
        assert part in caplog.text


def test_a_missing_library_is_named_with_its_remedy(file, monkeypatch):
    file.write_text(dxf(LINE))
    monkeypatch.setitem(sys.modules, "ezdxf", None)
    with pytest.raises(InputError, match=r"'ezdxf'.*pip install"):
        read_drawing(file)
