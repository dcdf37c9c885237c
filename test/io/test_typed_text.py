"""Tables and YAML as people type, paste and format them."""

import pytest

from mono_nav.errors import InputError
from mono_nav.io.cad.reader import read_drawing
from mono_nav.io.settings_file import read_settings
from mono_nav.io.tables.path import read_path_points
from mono_nav.io.text.decoding import read_yaml
from mono_nav.io.vehicle.file import read_vehicle


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8", name="file"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    "text",
    [
        'x,y\n"1,200.5",(2.5)\n"1,300",4\n',
        "x;y\n1.200,5;2,5-\n1.300;4\n",
        "x;y\n1\xa0200,5;-2,5\n1\xa0300;4\n",
        "```csv\nx,y\n\uff11200.5,-2.5\n1300,4\nTotal,1.5\n```\n",
    ],
)
def test_formatted_numbers(write, text):
    assert read_path_points(write(text)).tolist() == [[1200.5, -2.5, 0], [1300, 4, 0]]


@pytest.mark.parametrize(
    "text",
    [
        'wheelbase: "1.5"\ncamera:\n  x: \'1,25\'\n  z: " 2 "\n',
        "# \u8eca\u4e21\nwheelbase: 1.5\ncamera:\n  x: 1.25\n\tz: 2\n---\n",
    ],
)
def test_a_vehicle_from_a_template_or_an_editor(write, text):
    vehicle = read_vehicle(write(text, "cp932"))
    assert (vehicle.wheelbase, vehicle.camera.x, vehicle.camera.z) == (1.5, 1.25, 2)


@pytest.mark.parametrize("start", ["x,y\nabout 1,2", "x,y\n,2", "NaN,2"])
def test_a_bad_first_row_is_not_taken_for_a_title(write, start):
    with pytest.raises(InputError, match="a number in column 1"):
        read_path_points(write(f"{start}\n3,4\n5,6\n"))


def test_a_setting_takes_its_own_type_but_is_never_rounded(write):
    settings = read_settings(write('mapping: {corners: "900.0"}\nedges: {units: MM}'))
    assert (repr(settings.mapping.corners), settings.edges.units) == ("900", "mm")
    with pytest.raises(InputError, match="a whole number"):
        read_settings(write('mapping: {corners: "900.5"}'))


def test_yaml_that_is_overridden_or_follows_is_named(write, caplog):
    assert read_yaml(write("a: 1\na: 2\n---\na: 3\n")) == {"a": 2}
    assert "1 earlier value of 'a', 1 later YAML documents" in caplog.text


def test_a_free_form_surface_is_named(write, caplog):
    assert (
        len(read_drawing(write("v 0 0 0\nv 1 0 0\nl 1 2\nsurf 0 1 0 1 1 2\n", name="a.obj")).lines) == 1
    )
    assert "1 free-form surfaces" in caplog.text
