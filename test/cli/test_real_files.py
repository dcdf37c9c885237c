"""``info`` on files that other tools wrote."""

import json

import pytest
from command import mono_nav

INCONSISTENT = "ros_14coeff_labelled_plumb_bob.yaml"
KINDS = {"bags": "bag", "calibration": "calibration", "city": "city model", "gnss": "GNSS track"}


@pytest.mark.parametrize("folder", KINDS)
def test_every_file_is_recognised(real_data, folder, capsys):
    files = [file for file in (real_data / "formats" / folder).iterdir() if file.name != INCONSISTENT]
    assert files
    for file in files:
        assert mono_nav("info", file, "--json") == 0
        printed = capsys.readouterr().out
        assert json.loads(printed)["kind"] == KINDS[folder]
        assert '"problem"' not in printed


def test_the_inconsistent_calibration_is_explained(real_data, capsys):
    assert mono_nav("info", real_data / "formats/calibration" / INCONSISTENT) == 2
    assert "1280x720, but the principal point (951, 531)" in capsys.readouterr().err
