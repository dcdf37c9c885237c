from pathlib import Path

import pytest

from mono_nav.errors import InputError
from mono_nav.io.vehicle.file import read_vehicle, write_vehicle
from mono_nav.vehicle.description import CameraMount, Vehicle


def test_the_example_is_the_default_vehicle():
    assert read_vehicle(Path(__file__).parents[2] / "config" / "cycab.yaml") == Vehicle()


def test_a_written_vehicle_reads_back(tmp_path):
    vehicle = Vehicle(wheelbase=0.33, camera=CameraMount(x=0.2, pitch=0.1))
    write_vehicle(tmp_path / "v.yaml", vehicle)
    assert read_vehicle(tmp_path / "v.yaml") == vehicle


def test_the_mount_has_the_signs_of_a_urdf():
    def axes(**angles):
        return Vehicle(camera=CameraMount(**angles)).base_from_camera[:3, :3].T

    assert axes().tolist() == [[0, -1, 0], [0, 0, -1], [1, 0, 0]]
    assert axes(pitch=0.2)[2, 2] < 0
    assert axes(yaw=0.2)[2, 1] > 0
    assert axes(roll=0.2)[0, 2] < 0


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("wheelbase: 1.0", "needs 'wheelbase', and 'x' and 'z'"),
        ("camera: {x: 1, z: 1}", "needs 'wheelbase'"),
        ("wheelbas: 1\ncamera: {x: 1, z: 1}", "did you mean 'wheelbase'"),
        ("wheelbase: 1\nmax_steering: 30\ncamera: {x: 1, z: 1}", "'max_steering' must be between"),
        ("wheelbase: 1\ncamera: front", "expected lines"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, complaint):
    (tmp_path / "v.yaml").write_text(text)
    with pytest.raises(InputError, match=rf"v\.yaml: .*{complaint}"):
        read_vehicle(tmp_path / "v.yaml")
