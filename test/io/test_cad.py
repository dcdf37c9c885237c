"""CAD files of every format."""

import numpy as np
import pytest
from cad_samples import CORNERS, DXF_FACES, FILES, SIDES, TEXTS, at, dxf, entity, rows

from mono_nav.edges.settings import EdgeSettings
from mono_nav.errors import InputError
from mono_nav.io.cad.reader import read_drawing, read_model
from mono_nav.io.describe import describe_file


@pytest.fixture
def read(tmp_path):
    def read(name, content, **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_model(tmp_path / name, EdgeSettings(**settings))

    return read


def is_the_box(model):
    edges = {tuple(sorted(map(tuple, edge))) for edge in model.sharp.round(6).tolist()}
    return len(model.sharp) == 12 and edges == {
        tuple(sorted((CORNERS[a], CORNERS[b]))) for a, b in SIDES
    }


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_edges(name, read, tmp_path):
    assert is_the_box(read(name, FILES[name]))
    facts = describe_file(tmp_path / name)
    assert (facts["edges"], facts["size"]) == (12, [2, 3, 4])


@pytest.mark.parametrize("name", ["faces.obj", "text.stl", "text.ply", "points.cao", "faces.dxf"])
def test_as_windows_saves_it(name, read):
    assert is_the_box(read(name.upper(), TEXTS[name].replace("\n", "\r\n").encode("utf-16")))


@pytest.mark.parametrize(
    "name", ["text.stl", "text.ply", "points.cao", "faces.dxf", "binary.stl", "big.ply"]
)
def test_a_file_that_is_cut_short_is_refused(name, read):
    with pytest.raises(InputError, match=f"{name} is damaged"):
        read(name, FILES[name][:-35])


def test_units_come_from_the_flag_or_else_the_file(read):
    in_feet = dxf(DXF_FACES, HEADER="  9\n$INSUNITS\n 70\n2\n")
    assert read("a.dxf", in_feet).bounds[1] == pytest.approx([0.6096, 0.9144, 1.2192])
    assert read("a.dxf", in_feet, units="cm").bounds[1] == pytest.approx([0.02, 0.03, 0.04])


def test_a_site_in_millimetres_is_named(read):
    text = rows("v ", 1000 * np.array(CORNERS)) + rows("l ", SIDES, 1)
    with pytest.raises(InputError, match=r"4000 m across.*wrong units.*--units"):
        read("a.obj", text)
    assert is_the_box(read("a.obj", text, units="mm"))


def test_a_model_with_no_edges_is_named(read):
    with pytest.raises(InputError, match="no edges: it holds no faces or lines"):
        read("a.obj", rows("v ", CORNERS))
    octahedron = rows("v ", [*np.eye(3), *-np.eye(3)]) + rows(
        "f ", [(x, y, z) for x in (1, 4) for y in (2, 5) for z in (3, 6)]
    )
    with pytest.raises(InputError, match=r"no edges: .* no crease sharper than 80 degrees"):
        read("a.obj", octahedron, crease_angle=1.4)


def test_a_concave_face_keeps_its_notch(read):
    outline = [(0, 0), (3, 0), (3, 2), (2, 2), (2, 1), (1, 1), (1, 2), (0, 2)]
    model = read("u.obj", rows("v ", [(*corner, 0) for corner in outline]) + "f 1 2 3 4 5 6 7 8")
    assert len(model.sharp) == 8
    hidden = model.occluders.hide(np.array([1.5, 1.5, 1]), np.array([[1.5, 1.5, -1], [1.5, -0.5, -1]]))
    assert hidden.tolist() == [False, True]


def test_cao_includes_are_placed_and_may_not_loop(read, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "box.cao").write_text(TEXTS["points.cao"])
    (tmp_path / "parts" / "turned.cao").write_text(
        'V1\nload("box.cao", t=[10; 0; 1], tu=[0; 0; 90deg])\n0\n'
    )
    model = read("a.cao", '#CAO\nV1\nload("parts/turned.cao")\n0\n0\n0\n0\n0\n0\n')
    assert model.bounds == pytest.approx(np.array([[7, 0, 1], [10, 2, 5]]))
    with pytest.raises(InputError, match="includes itself"):
        read("a.cao", 'V1\nload("parts/../a.cao")\n')
    with pytest.raises(InputError, match=r"gone\.cao, which does not exist"):
        read("a.cao", 'V1\nload("gone.cao")\n')


def test_cao_cylinders_and_circles(read):
    model = read("a.cao", "V1\n4\n0 0 0\n0 0 2\n1 0 0\n0 1 0\n0\n0\n0\n1\n0 1 0.5\n1\n1.5 0 2 3\n")
    assert model.bounds == pytest.approx(np.array([[-1.5, -1.5, 0], [1.5, 1.5, 2]]))
    assert (len(model.wings), len(model.sharp)) == (48, 48)  # The ends of the cylinder are not edges.
    assert (
        len(read("b.cao", "V1\n4\n0 0 0\n0 0 2\n1 0 0\n0 1 0\n0\n0\n0\n1\n0 1 1\n1\n1 0 2 3\n").sharp)
        == 48
    )


def test_dxf_blocks_are_placed_and_hidden_layers_left_out(read):
    block = entity("BLOCK", (2, "Box"), *at(10, (2, 0, 0))) + DXF_FACES + entity("ENDBLK")
    insert = entity("INSERT", (2, "BOX"), *at(10, (10, 0, 0)), (43, 0.5), (50, 90), (70, 2), (44, 5))
    hidden = entity("LINE", (8, "off"), *at(10, (0, 0, 0)), *at(11, (99, 0, 0)))
    model = read(
        "a.dxf", dxf(insert + hidden, TABLES=entity("LAYER", (2, "Off"), (62, -7)), BLOCKS=block)
    )
    assert len(model.sharp) == 24
    assert model.bounds == pytest.approx(np.array([[7, -2, 0], [10, 5, 2]]))


def test_dxf_arcs_bulges_and_mirrored_frames(read):
    half = entity("LWPOLYLINE", (38, 1), (10, 0), (20, 0), (42, 1), (10, 2), (20, 0), (230, -1))
    assert read("a.dxf", dxf(half)).bounds == pytest.approx(np.array([[-2, -1, -1], [0, 0, -1]]))
    quarter = entity("ARC", *at(10, (1, 1, 0)), (40, 2), (50, 270), (51, 0))
    assert read("a.dxf", dxf(quarter)).bounds == pytest.approx(np.array([[1, -1, 0], [3, 1, 0]]))


def test_what_cannot_be_read_is_named(read, tmp_path, caplog):
    with pytest.raises(InputError, match=r"only 1 3DSOLID.*export it as a mesh"):
        read("a.dxf", dxf(entity("3DSOLID")))
    assert is_the_box(read("a.dxf", dxf(entity("3DSOLID") + DXF_FACES)))
    assert "ignoring 1 3DSOLID" in caplog.text
    with pytest.raises(InputError, match="line 2, 'v 1 2'"):
        read("a.obj", "v 0 0 0\nv 1 2\n")
    with pytest.raises(InputError, match="not among its 1"):
        read("a.obj", "v 0 0 0\nf 1 2 3\n")
    with pytest.raises(InputError, match=r"export one of \.obj"):
        read_drawing(tmp_path / "a.step")
