"""One box, 2 by 3 by 4 from the origin, in every CAD format."""

import struct

CORNERS = [(x, y, z) for z in (0, 4) for x, y in ((0, 0), (2, 0), (2, 3), (0, 3))]
FACES = [(3, 2, 1, 0), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]
TRIANGLES = [[CORNERS[face[k]] for k in ks] for face in FACES for ks in ((0, 1, 2), (0, 2, 3))]
SIDES = sorted({tuple(sorted((face[k], face[k - 1]))) for face in FACES for k in range(4)})


def rows(start, items, add=0):
    return "".join(f"{start}{' '.join(str(value + add) for value in item)}\n" for item in items)


def entity(kind, *groups):
    return f"  0\n{kind}\n" + "".join(f"{code:3}\n{value}\n" for code, value in groups)


def at(code, point):
    return [(code + 10 * k, float(value)) for k, value in enumerate(point)]


def dxf(entities, **sections):
    named = {**sections, "ENTITIES": entities}
    return "".join(
        entity("SECTION", (2, name)) + text + entity("ENDSEC") for name, text in named.items()
    ) + entity("EOF")


def ply(form):
    return (
        f"ply\nformat {form} 1.0\ncomment a box\nelement vertex 8\nproperty float x\nproperty float y\n"
        "property float z\nproperty uchar red\nelement face 6\n"
        "property list uchar int vertex_indices\nend_header\n"
    )


def binary_ply(form, order):
    body = [struct.pack(f"{order}3fB", *corner, 10) for corner in CORNERS]
    return ply(form).encode() + b"".join(body + [struct.pack(f"{order}B4i", 4, *face) for face in FACES])


DXF_FACES = "".join(
    entity("3DFACE", *(g for k in range(4) for g in at(10 + k, CORNERS[face[k]]))) for face in FACES
)
_POINTS = f"V1\n8 # points\n{rows('', CORNERS, 0.0)}"
_LINES_OF_FACES = [
    [SIDES.index(tuple(sorted((face[k], face[k - 1])))) for k in range(4)] for face in FACES
]
_FACETS = "".join(
    f"facet normal 0 0 0\nouter loop\n{rows('vertex ', t, 0.0)}endloop\nendfacet\n" for t in TRIANGLES
)

TEXTS = {
    "faces.obj": f"# a box\nmtllib none.mtl\n{rows('v ', CORNERS, 0.0)}vn 0 0 1\n{rows('f ', FACES, 1)}",
    "relative.obj": rows("v ", CORNERS)
    + "".join(f"f {' '.join(f'{k - 8}//1' for k in f)}\n" for f in FACES),
    "lines.obj": rows("v ", CORNERS) + rows("l ", SIDES, 1),
    "text.stl": f"solid box\n{_FACETS}endsolid box\n",
    "text.ply": ply("ascii") + rows("", [(*corner, 9) for corner in CORNERS]) + rows("4 ", FACES),
    "points.cao": f"{_POINTS}0\n0\n6\n{rows('4 ', FACES)}0\n0\n",
    "lines.cao": f"{_POINTS}12\n{rows('', SIDES)}6\n{rows('4 ', _LINES_OF_FACES)}0\n",
    "faces.dxf": dxf(DXF_FACES + entity("TEXT", *at(10, (9, 9, 9)), (1, "a note"))),
    "lines.dxf": dxf(
        "".join(entity("LINE", *at(10, CORNERS[a]), *at(11, CORNERS[b])) for a, b in SIDES)
    ),
    "plan.dxf": dxf(
        entity("LWPOLYLINE", (70, 1), (39, 4), *(g for c in CORNERS[:4] for g in at(10, c[:2])))
    ),
    "polyface.dxf": dxf(
        entity("POLYLINE", (70, 64))
        + "".join(entity("VERTEX", *at(10, corner), (70, 192)) for corner in CORNERS)
        + "".join(entity("VERTEX", (70, 128), *((71 + k, -f[k] - 1) for k in range(4))) for f in FACES)
        + entity("SEQEND")
    ),
    "mesh.dxf": dxf(
        entity(
            "MESH",
            (92, 8),
            *(group for corner in CORNERS for group in at(10, corner)),
            (93, 30),
            *((90, value) for face in FACES for value in (4, *face)),
            (94, 0),
        )
    ),
}
BINARIES = {
    "binary.stl": b"solid, but binary".ljust(80)
    + struct.pack("<I", 12)
    + b"".join(struct.pack("<12fH", 0, 0, 0, *a, *b, *c, 0) for a, b, c in TRIANGLES),
    "little.ply": binary_ply("binary_little_endian", "<"),
    "big.ply": binary_ply("binary_big_endian", ">"),
}
FILES = {**{name: text.encode() for name, text in TEXTS.items()}, **BINARIES}
