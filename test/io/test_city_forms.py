"""City models in the other orders and wrappings that tools give them."""

import json

import pyproj
import pytest
from samples import CITIES

from mono_nav.io.city.reader import read_city_model, read_facades

RING = [(9.0, 48.0), (9.0002, 48.0), (9.0002, 48.0001), (9.0, 48.0001), (9.0, 48.0)]
FEATURE = {"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [RING]}}
PLACES = [{"lon": lon, "lat": lat} for lon, lat in RING]
WAY = {"type": "way", "id": 1, "nodes": [0, 1, 2, 3, 0], "tags": {"building": "yes"}}
NODES = [{"type": "node", "id": k, **place} for k, place in enumerate(PLACES[:4])]
MEMBER = {"type": "way", "ref": 5, "role": "outer", "geometry": PLACES}
RELATION = {
    "type": "relation",
    "id": 1,
    "members": [MEMBER],
    "tags": {"type": "multipolygon", "building": "yes"},
}


@pytest.fixture
def write(tmp_path):
    def write(text, name="model", encoding="utf-8"):
        (tmp_path / name).write_text(text if isinstance(text, str) else json.dumps(text), encoding)
        return tmp_path / name

    return write


def gml(crs, a, b, other=""):
    return f"""<CityModel><cityObjectMember><Building><lod0FootPrint>
<MultiSurface srsName="{crs}" srsDimension="2"><Polygon><exterior>
<posList>{a} {b} {a + 9} {b} {a + 9} {b + 9} {a} {b + 9} {a} {b}</posList>
</exterior></Polygon></MultiSurface></lod0FootPrint></Building></cityObjectMember>{other}</CityModel>"""


@pytest.mark.parametrize(
    ("crs", "place", "northing_first", "ambiguous"),
    [
        ("urn:ogc:def:crs:EPSG::31467", (49.0, 8.4), True, False),
        ("urn:ogc:def:crs:EPSG::31467", (49.0, 8.4), False, False),
        ("EPSG:3006", (59.3, 18.0), True, False),
        ("http://www.opengis.net/def/crs/EPSG/0/6677", (35.7, 139.7), True, True),
        ("EPSG:6677", (35.7, 139.7), False, True),
    ],
)
def test_the_order_of_axes(write, crs, place, northing_first, ambiguous, caplog):
    north, east = pyproj.Transformer.from_crs(4326, crs).transform(*place)
    origin = read_facades(write(gml(crs, *((north, east) if northing_first else (east, north))))).origin
    assert (origin.latitude, origin.longitude) == pytest.approx(place, abs=2e-4)
    assert ("either order" in caplog.text) == ambiguous


@pytest.mark.parametrize(
    "text",
    [
        2 * f"\x1e{json.dumps(FEATURE)}\n",
        2 * f"\x1e{json.dumps(FEATURE, indent=1)}\n",
        2 * json.dumps({"features": [FEATURE]}),
        f"// two\n[{json.dumps(FEATURE)}, {json.dumps(FEATURE)},]",
        {"elements": [WAY | {"geometry": PLACES}, RELATION]},
        {"elements": [WAY, WAY | {"id": 2}, *NODES]},
    ],
    ids=["sequence", "indented", "collections", "list", "Overpass geom", "Overpass body"],
)
def test_two_buildings_in_json(write, text, caplog):
    model = read_city_model(write(text))
    assert [ring[:, :2].tolist() for ring in model.corners] == 2 * [[list(corner) for corner in RING]]
    assert (model.buildings, caplog.text) == ([0, 1], "")


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ({"elements": [RELATION], "remark": "Query timed out"}, "Query timed out"),
        ({"elements": [RELATION, WAY | {"geometry": [None, *PLACES[1:4], None]}]}, "1 outlines"),
        (
            [FEATURE, {"geometry": {"type": "LineString", "coordinates": RING}}],
            "1 features with no polygon",
        ),
        (gml("EPSG:25832", 5e5, 5e6, "<cityObjectMember><Bridge/></cityObjectMember>"), "1 bridge"),
        (gml("EPSG:25832", 5e5, 5e6, "<Building/>"), "1 buildings with no surfaces"),
        (CITIES["house.json"].replace('"a":', '"b": {"type": "Road"}, "a":'), "1 Road"),
    ],
    ids=range(6),
)
def test_what_is_left_out_is_named(write, text, notice, caplog):
    assert len(read_facades(write(text))) == 4
    assert notice in caplog.text


def test_a_text_mesh_as_windows_saves_it(write):
    facet = "facet normal 0 1 0\nouter loop\nvertex 0 0 0\nvertex 1 0 0\nvertex 0 1 2\nendloop\nendfacet"
    assert read_city_model(write(f"solid a\n{facet}\nendsolid a\n", "a.stl", "utf-16")).sizes == [3]
