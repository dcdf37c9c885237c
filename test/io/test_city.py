import bz2
import gzip
import json

import numpy as np
import pytest
from samples import CITIES, HOUSE_PLACE

from mono_nav.errors import InputError
from mono_nav.geometry.geodesy import GeoOrigin
from mono_nav.georef.facades import Facades
from mono_nav.io.city.reader import read_facades


@pytest.mark.parametrize("name", CITIES)
def test_every_format_gives_the_same_four_walls_facing_outwards(tmp_path, name):
    (tmp_path / name).write_text(CITIES[name])
    walls = read_facades(
        tmp_path / name, GeoOrigin(*HOUSE_PLACE, 100), "EPSG:32632" if "obj" in name else None
    )
    order = np.argsort(walls.ends[:, 0] @ [1, 10])
    expected = [[[0, 0], [20, 0]], [[20, 0], [20, 10]], [[0, 10], [0, 0]], [[20, 10], [0, 10]]]
    np.testing.assert_allclose(walls.ends[order], expected, atol=0.005)
    np.testing.assert_allclose(walls.spans, [[0, 6]] * 4, atol=0.001)
    np.testing.assert_allclose(walls.normals[order[0]], [0, -1], atol=0.001)
    assert walls.has_ground == (name not in ("house.geojson", "house.osm"))


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress])
def test_a_compressed_extract(tmp_path, compress):
    (tmp_path / "town").write_bytes(compress(CITIES["house.osm"].encode()))
    assert len(read_facades(tmp_path / "town")) == 4


@pytest.mark.parametrize(
    ("height", "metres"), [("12,5", 12.5), ("30'", 9.144), ("tall", 10), (None, 10)]
)
def test_heights_as_mappers_write_them_and_a_courtyard(tmp_path, height, metres):
    rings = [[[200 + k * x, k * y] for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))] for k in (9, 3)]
    feature = {
        "properties": {"Height": height},
        "geometry": {"type": "MultiPolygon", "coordinates": [rings]},
    }
    (tmp_path / "town").write_text(json.dumps(feature))
    walls = read_facades(tmp_path / "town", crs="local")
    np.testing.assert_allclose(walls.spans[:, 1], metres)
    np.testing.assert_allclose(
        ((walls.ends[:, 0] - [200, 0]) * walls.normals).sum(1), [9] * 4 + [-3] * 4
    )


@pytest.mark.parametrize(
    ("crs", "cause"), [(None, "no coordinate system"), ("EPSG:0", "unknown"), ("EPSG:4326", "not in")]
)
def test_a_missing_or_wrong_coordinate_system_asks_for_the_flag(tmp_path, crs, cause):
    (tmp_path / "a.obj").write_text(CITIES["house.obj"])
    with pytest.raises(InputError, match=f"{cause}.*--crs"):
        read_facades(tmp_path / "a.obj", crs=crs)


def test_the_index_finds_what_a_full_search_finds():
    rng = np.random.default_rng(0)
    ends = rng.uniform(0, 100, (60, 1, 2)) + rng.normal(0, 8, (60, 2, 2))
    walls, points = Facades(ends, np.tile([0, 9], (60, 1)), np.arange(60)), rng.uniform(0, 100, (300, 3))
    distances = np.array([walls.distances(points, np.full(300, wall)) for wall in range(60)])
    np.testing.assert_array_equal(walls.near(points, 4.0), np.nonzero(distances.T <= 4))
    assert not walls.near(points + 1e4, 4.0)[0].size
