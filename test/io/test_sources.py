import cv2
import numpy as np
import pytest

from mono_nav.errors import InputError
from mono_nav.io.sources import open_source


def write_images(folder, names):
    folder.mkdir(exist_ok=True)
    for index, name in enumerate(names):
        (folder / name).write_bytes(cv2.imencode(".png", np.full((8, 12), index, np.uint8))[1].tobytes())


def greys(source):
    return [int(frame.image[0, 0]) for frame in source]


@pytest.mark.parametrize("names", [["f2.png", "f10.PNG", "f100.png"], ["1.25.png", "1.5.png", "10.png"]])
def test_a_folder_is_read_in_natural_order_past_stray_files(tmp_path, names):
    write_images(tmp_path, [*names, "notes.txt", "._f1.png"])
    assert greys(open_source(tmp_path, rate=5)) == [0, 1, 2]


def test_stamps_come_from_beside_the_images_and_follow_the_slice(tmp_path):
    write_images(tmp_path / "images", [f"{k}.png" for k in range(4)])
    (tmp_path / "times.txt").write_text("5.0\n5.1\n5.3\n5.6\n")
    for folder in (tmp_path, tmp_path / "images"):
        assert [frame.stamp for frame in open_source(folder, slice(1, -1))] == [5.1, 5.3]


def test_a_missing_image_is_not_given_its_neighbours_stamp(tmp_path):
    write_images(tmp_path, ["0.png", "2.png"])
    (tmp_path / "times.txt").write_text("1\n2\n3\n")
    with pytest.raises(InputError, match="3 stamps for 2 images"):
        open_source(tmp_path)


def test_a_damaged_image_is_skipped_by_name(tmp_path, caplog):
    write_images(tmp_path, ["0.png", "1.png", "2.png"])
    (tmp_path / "1.png").write_bytes(b"")
    assert greys(open_source(tmp_path, rate=1)) == [0, 2]
    assert "1.png is damaged" in caplog.text


def test_a_video_has_its_own_times(tmp_path):
    writer = cv2.VideoWriter(str(tmp_path / "a.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 25, (64, 48))
    for grey in range(0, 200, 20):
        writer.write(np.full((48, 64, 3), grey, np.uint8))
    writer.release()
    source = open_source(tmp_path / "a.avi", slice(2, -2, 2))
    assert (len(source), source.size) == (3, (64, 48))
    assert greys(source) == pytest.approx([40, 80, 120], abs=3)
    assert [frame.stamp for frame in source] == pytest.approx([0.08, 0.16, 0.24])
