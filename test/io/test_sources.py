import struct
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import cv2
import numpy as np
import pytest
from samples import CALIBRATIONS, KITTI

from mono_nav.errors import InputError
from mono_nav.io.sources.address import Address
from mono_nav.io.sources.opening import open_source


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


@pytest.mark.parametrize(
    "names",
    [
        ["1403636579000000000.png", "1403636579250000000.png", "1403636579750000000.png"],
        ["cam_1403636579000.PNG", "cam_1403636579250.PNG", "cam_1403636579750.PNG"],
        ["1403636579.00.png", "1403636579.25.png", "1403636579.75.png"],
    ],
)
@pytest.mark.parametrize("inner", [".", "rgb", "mav0/cam0/data"])
def test_names_can_be_stamps_in_any_unit_and_layout(tmp_path, names, inner):
    (tmp_path / inner).mkdir(parents=True, exist_ok=True)
    write_images(tmp_path / inner, [*names, "mask.png"])
    assert [frame.stamp - 1403636579 for frame in open_source(tmp_path)] == pytest.approx(
        [0, 0.25, 0.75]
    )


@pytest.mark.parametrize(
    "times",
    [
        "0,5\n1,25\n",
        "0 0.5 9\n1 1.25 9\n",
        "0.png 0.5\n1.png 1.25\n",
        "1970-01-01 00:00:00.5\n1970-01-01 00:00:01.25",
    ],
)
def test_stamps_as_data_sets_list_them(tmp_path, times):
    write_images(tmp_path, ["0.png", "1.png"])
    (tmp_path / "times.txt").write_text(times)
    assert [frame.stamp for frame in open_source(tmp_path)] == [0.5, 1.25]


def test_kitti_and_euroc_sequences_bring_the_calibration_of_the_chosen_camera(tmp_path):
    for name in ("image_0", "image_1"):
        write_images(tmp_path / name, ["000000.png"])
    (tmp_path / "calib.txt").write_text(KITTI)
    assert open_source(tmp_path, rate=1).calibration().for_frames(1241, 376).fx == 700
    assert open_source(tmp_path, rate=1, topic="image_1").calibration().for_frames(1241, 376).fx == 705
    (tmp_path / "cam0").mkdir()
    write_images(tmp_path / "cam0/data", ["1403636579000000000.png"])
    (tmp_path / "cam0/sensor.yaml").write_text(CALIBRATIONS["EuRoC"])
    assert open_source(tmp_path / "cam0").calibration().camera.fx == 500.5


def test_deep_images_keep_their_values_when_asked(tmp_path):
    image = np.arange(7000, 7096, dtype=np.uint16).reshape(8, 12)
    cv2.imwrite(str(tmp_path / "0.png"), image)
    np.testing.assert_array_equal(next(iter(open_source(tmp_path, rate=1, raw=True))).image, image)
    assert next(iter(open_source(tmp_path, rate=1))).image.max() == 255


def test_a_phones_video_is_turned_upright(tmp_path):
    image = np.zeros((48, 64, 3), np.uint8)
    image[:16, :16] = 255
    writer = cv2.VideoWriter(str(tmp_path / "a.mp4"), cv2.VideoWriter.fourcc(*"mp4v"), 25, (64, 48))
    for _ in range(3):
        writer.write(image)
    writer.release()
    video = bytearray((tmp_path / "a.mp4").read_bytes())
    quarter_turn_clockwise = 0, 1 << 16, 0, -(1 << 16), 0
    struct.pack_into(">5i", video, video.rindex(b"tkhd") + 44, *quarter_turn_clockwise)
    (tmp_path / "a.mp4").write_bytes(video)
    upright = next(iter(open_source(tmp_path / "a.mp4"))).image
    assert upright.shape == (64, 48)
    assert upright[4, -4] > 200


class MotionJpeg(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        for grey in range(0, 250, 10):
            data = cv2.imencode(".jpg", np.full((48, 64), grey, np.uint8))[1].tobytes()
            head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(data)}\r\n\r\n"
            self.wfile.write(head.encode() + data + b"\r\n")


def test_a_stream_gives_its_newest_frames_and_keeps_its_password(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), MotionJpeg) as server:
        threading.Thread(target=server.handle_request, daemon=True).start()
        source = open_source(f"http://127.0.0.1:{server.server_port}/camera")
        frames = list(source)
    assert (len(source), len(frames) + source.dropped) == (0, 25)
    assert frames[-1].image[0, 0] == pytest.approx(240, abs=3)
    assert (np.diff([frame.stamp for frame in frames]) > 0).all()
    assert str(Address("rtsp://me:secret@camera/1")) == "rtsp://camera/1"


def test_a_missing_camera_is_named():
    with pytest.raises(InputError, match="/dev/video987 does not exist"):
        list(open_source("/dev/video987"))
