import gzip
import struct
import zlib

import cv2
import numpy as np
import pytest

from mono_nav.errors import InputError
from mono_nav.io.city import model
from mono_nav.io.describe import describe_file
from mono_nav.io.limits import MAX_TEXT_BYTES


def png_claiming(side):
    data = bytearray(cv2.imencode(".png", np.zeros((8, 8), np.uint8))[1])
    struct.pack_into(">II", data, 16, side, side)
    struct.pack_into(">I", data, 29, zlib.crc32(data[12:29]))
    return bytes(data)


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(40))
CASES = {
    "large.png": (png_claiming(10_000), "80 megapixels"),
    "huge.png": (png_claiming(30_000), "80 megapixels"),
    "deep.yaml": (b"a: " + b"[" * 5000, "64 levels"),
    "aliases.yaml": (ALIASES.encode(), "100000 values"),
    "packed.yaml": (gzip.compress(b"camera_matrix: 1" + b" " * 2**21), "1 MiB"),
    "object.yaml": (b"a: !!python/object/apply:os.getcwd []", "not valid YAML"),
    "deep.geojson": (b'{"a": ' + b"[" * 5000, "64 levels"),
    "deep.osm": (b"<osm>" + b"<a>" * 5000, "64 levels"),
    "entity.gpx": (b'<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "entities"),
}


@pytest.mark.parametrize("name", CASES)
def test_beyond_a_limit_a_file_is_refused_by_name(tmp_path, name):
    content, cause = CASES[name]
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        describe_file(tmp_path / name)


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "town.osm", "wb") as file:
        file.write(b"<osm>" + b" " * 5000)
        file.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="512 MiB"):
        describe_file(tmp_path / "town.osm")


def test_a_model_has_a_limit_of_corners(monkeypatch):
    monkeypatch.setattr(model, "MAX_MODEL_CORNERS", 10)
    with pytest.raises(InputError, match="crop it"):
        model.CityModel("mesh").add_faces(np.zeros((4, 3, 3)), 0)
