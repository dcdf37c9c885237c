import numpy as np
import pytest
from hall import PINHOLE

from mono_nav.errors import InputError
from mono_nav.io.calibration import fit_to_frames, read_calibration, write_calibration
from mono_nav.io.text import read_table, read_yaml


@pytest.mark.parametrize(
    "content",
    [
        b"1.5 -2\n3 4e-1\n",
        b"\xef\xbb\xbf1.5,-2\r\n\r\n3,0.4\r\n",
        b"My run\nt;x\n1,5;-2\n3;0,4\n;\n",
        b'# caf\xe9\n"1.5", "-2"\n3, 0.4  # last',
        "1.5\t-2\n3\t0.4\n".encode("utf-16"),
    ],
)
def test_a_table_is_read_as_people_save_it(tmp_path, content):
    (tmp_path / "table").write_bytes(content)
    np.testing.assert_array_equal(read_table(tmp_path / "table", "t x"), [[1.5, -2], [3, 0.4]])


@pytest.mark.parametrize("row", ["3", "3 nan", "3 x", "1,5,2,5", "oops 2"])
def test_a_bad_row_is_named(tmp_path, row):
    (tmp_path / "table").write_text(f"1 2\n{row}\n")
    with pytest.raises(InputError, match="line 2"):
        read_table(tmp_path / "table", "t x")


def test_yaml_takes_bare_exponents_and_no_objects(tmp_path):
    (tmp_path / "a.yaml").write_text("K1: 1e-3\n")
    assert read_yaml(tmp_path / "a.yaml") == {"k1": 0.001}
    (tmp_path / "a.yaml").write_text("a: !!python/name:os.getcwd\n")
    with pytest.raises(InputError, match="not valid YAML"):
        read_yaml(tmp_path / "a.yaml")


def test_a_calibration_comes_back_whole(tmp_path):
    write_calibration(tmp_path / "camera.yaml", PINHOLE)
    assert read_calibration(tmp_path / "camera.yaml") == PINHOLE


def test_a_calibration_is_rescaled_only_for_its_own_frames_resized(caplog):
    assert fit_to_frames(PINHOLE, 200, 150).fx == PINHOLE.fx / 2
    assert "rescaling" in caplog.text
    for size in ((400, 225), (396, 297)):
        with pytest.raises(InputError, match="400x300"):
            fit_to_frames(PINHOLE, *size)
