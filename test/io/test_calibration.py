from dataclasses import replace

import pytest
from samples import CALIBRATIONS, CAMERA, KITTI

from mono_nav.errors import InputError
from mono_nav.io.calibration.camera_info import Calibration
from mono_nav.io.calibration.file import read_calibration


@pytest.fixture
def file(tmp_path):
    return tmp_path / "no suffix"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("name", CALIBRATIONS)
def test_every_format_gives_the_same_camera(file, name, encoding):
    file.write_text(CALIBRATIONS[name], encoding, newline="\r\n")
    camera = read_calibration(file)
    assert replace(camera, distortion=(*camera.distortion, 0.0)[:5]) == CAMERA


def test_fisheyes_are_never_taken_for_pinholes(file):
    orb_slam = CALIBRATIONS["ORB-SLAM"].replace("PinHole", "KannalaBrandt8")
    for text in (
        CALIBRATIONS["Kalibr"].replace("radtan", "equidistant"),
        CALIBRATIONS["OpenCV"].replace("2e-05, 0.", "2e-05") + "fisheye_model: 1",
        orb_slam.replace(".p1", ".k3").replace(".p2", ".k4"),
    ):
        file.write_text(text)
        assert read_calibration(file) == replace(
            CAMERA, model="equidistant", distortion=CAMERA.distortion[:4]
        )


def test_one_of_several_cameras_is_chosen_by_name_or_topic(file, caplog):
    second = (
        CALIBRATIONS["Kalibr"]
        .replace("cam0:", "cam1:\n  rostopic: /right/image")
        .replace("500.5", "600")
    )
    file.write_text(f"{CALIBRATIONS['Kalibr']}\n{second}")
    assert read_calibration(file.with_name(f"{file.name}:cam1")).fx == 600
    assert Calibration.from_file(file, "/right/image/compressed").camera.fx == 600
    assert not caplog.text
    assert read_calibration(file).fx == 500.5
    assert "using the first" in caplog.text


def test_a_calibration_with_no_size_fits_only_frames_centred_on_it(file):
    file.write_text(KITTI)
    assert Calibration.from_file(file).for_frames(1241, 376).width == 1241
    with pytest.raises(InputError, match="states no size"):
        Calibration.from_file(file).for_frames(620, 188)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("ROS", "640\nimage_height: 480", "426\nimage_height: 320", "belongs to another image size"),
        ("ROS", "0., 321.5, 0., 501., 238., 0., 0.,", "0, 0, 0, 501, 0, 321.5, 238,", "transposed"),
        ("ROS", "camera_matrix", "camera_matrx", "is 'camera_matrx' a misspelling"),
        ("ROS", "500.5", "500,5", "9 finite numbers"),
        ("OpenCV", "2e-05, 0.", "2e-05", "fit two lens models"),
        ("Kalibr", "pinhole", "omni", "'omni' is not supported"),
        ("Kalibr", "radtan", "fov", "'fov' is not supported"),
    ],
)
def test_a_doubtful_calibration_is_refused_by_name(file, name, old, new, cause):
    file.write_text(CALIBRATIONS[name].replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_calibration(file)
