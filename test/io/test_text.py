import numpy as np
import pytest
from hall import PINHOLE
from samples import TUM, VEHICLE

from mono_nav.errors import InputError
from mono_nav.io.calibration.file import read_calibration, write_calibration
from mono_nav.io.tables.path import read_path_points
from mono_nav.io.tables.trajectory import read_trajectory
from mono_nav.io.text.decoding import read_yaml
from mono_nav.io.text.table import Table, as_text
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.vision.frame import fit_to_frames


@pytest.mark.parametrize(
    "content",
    [
        b"1.5 -2\n3 4e-1\n",
        b"\xef\xbb\xbf1.5,-2\r\n\r\n3,0.4\r\n",
        b"My run\nt;x\n1,5;-2\n3;0,4\n;\n",
        b'# caf\xe9\n"1.5", "-2"\n3, 0.4  # last',
        b"Y (m),X (m),yaw\n-2,1.5,9\n0.4,3,9\n",
        b"1,5 -2\n3 0,4\n",
        "1.5\t-2\n3\t0.4\n".encode("utf-16"),
    ],
)
def test_a_table_is_read_as_people_save_it(tmp_path, content):
    (tmp_path / "table").write_bytes(content)
    np.testing.assert_array_equal(read_path_points(tmp_path / "table")[:, :2], [[1.5, -2], [3, 0.4]])


@pytest.mark.parametrize("row", ["3", "3 nan", "3 x", "1,5,2,5", "oops 2"])
def test_a_bad_row_is_named(tmp_path, row):
    (tmp_path / "table").write_text(f"1 2\n{row}\n")
    with pytest.raises(InputError, match="line 2"):
        read_path_points(tmp_path / "table")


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


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-16"),
        lambda text: text.upper().encode(),
        lambda text: text.replace(".", ",").encode(),
        lambda text: f"Essai du matin\n{text}".encode("cp1252"),
        lambda text: text.replace("  ", "\t").encode(),
    ],
)
def test_vehicles_and_trajectories_are_the_same_however_they_are_saved(tmp_path, save):
    (tmp_path / "mon été").write_bytes(save(VEHICLE))
    vehicle = read_vehicle(tmp_path / "mon été")
    assert (vehicle.wheelbase, vehicle.camera.z) == (1.5, 0.75)
    (tmp_path / "poses").write_bytes(save(TUM))
    poses = read_trajectory(tmp_path / "poses")
    assert (poses.stamps[0], poses.length, poses.poses[0, 1, 0]) == pytest.approx((1.5, 3, 0.96))


def test_named_columns_may_come_in_any_order_and_unit(tmp_path):
    header = "#timestamp [ns], p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], "
    header += "q_RS_x [], q_RS_y [], q_RS_z [], v"
    (tmp_path / "data.csv").write_text(f"{header}\n1403636579500000000,1.5,2,3,0.8,0,0,0.6,9\n")
    poses = read_trajectory(tmp_path / "data.csv")
    assert (poses.stamps[0], poses.poses[0, 1, 0]) == (1403636579.5, pytest.approx(0.96))


def test_text_is_never_a_formula_in_a_spreadsheet():
    assert [*map(as_text, ["=1+1", "@a", "-2.5", "lost"])] == ["'=1+1", "'@a", "-2.5", "lost"]


def test_a_spreadsheets_error_in_the_first_row_is_not_a_comment(tmp_path):
    (tmp_path / "a.csv").write_text("x,y\n#DIV/0!,1\n1,2\n3,4\n")
    with pytest.raises(InputError, match="line 2"):
        Table.read(tmp_path / "a.csv").numbers(0)
