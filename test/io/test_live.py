"""Devices, through a stand-in for OpenCV's V4L2 capture; and pipelines, through GStreamer itself."""

import shutil
import time
from itertools import islice
from pathlib import Path

import cv2
import numpy as np
import pytest
from hall import PINHOLE

from mono_nav.errors import InputError
from mono_nav.interface.opening import open_source
from mono_nav.io.calibration.file import write_calibration
from mono_nav.io.sources import captures
from mono_nav.io.sources.address import Address

YUYV, MJPG = (int.from_bytes(code, "little") for code in (b"YUYV", b"MJPG"))
PATTERN = "videotestsrc is-live=true ! video/x-raw, width=66, height=50, framerate=50/1"
needs_gstreamer = pytest.mark.skipif(not shutil.which("gst-launch-1.0"), reason="needs GStreamer")


class Webcam:
    """On USB 2. Its driver grants the nearest mode that it has, and stamps by the steady clock."""

    RATES = ((YUYV, 640, 480, 30), (YUYV, 1280, 720, 5), (MJPG, 640, 480, 30), (MJPG, 1280, 720, 30))

    def __init__(self):
        self.asked = {cv2.CAP_PROP_FOURCC: YUYV, cv2.CAP_PROP_FRAME_WIDTH: 640}
        self.grabbed, self.decoded, self.is_released = 0, [], False
        self._start = time.monotonic() - 1.04

    def isOpened(self):
        return True

    def set(self, name, value):
        self.asked[name] = value
        return True

    def get(self, name):
        modes = [mode for mode in self.RATES if mode[0] == self.asked[cv2.CAP_PROP_FOURCC]]
        mode = min(modes, key=lambda mode: abs(mode[1] - self.asked[cv2.CAP_PROP_FRAME_WIDTH]))
        names = (
            cv2.CAP_PROP_FOURCC,
            cv2.CAP_PROP_FRAME_WIDTH,
            cv2.CAP_PROP_FRAME_HEIGHT,
            cv2.CAP_PROP_FPS,
        )
        stamp = 1000 * (self._start + self.grabbed / 30)
        return dict(zip(names, mode, strict=True)).get(name, stamp)

    def grab(self):
        self.grabbed += 1
        return self.grabbed <= 30  # Then it is unplugged.

    def retrieve(self):
        if self.grabbed == 4:  # a damaged frame
            return False, None
        self.decoded.append(self.grabbed)
        size = self.get(cv2.CAP_PROP_FRAME_HEIGHT), self.get(cv2.CAP_PROP_FRAME_WIDTH)
        return True, np.zeros((*size, 3), np.uint8)

    def release(self):
        self.is_released = True


@pytest.fixture
def device(tmp_path, monkeypatch):
    """Its address, and a `Webcam` for each time that it is opened."""
    opened = []
    monkeypatch.setattr(cv2, "VideoCapture", lambda *_: opened.append(Webcam()) or opened[-1])
    (tmp_path / "video0").touch()
    return Address(str(tmp_path / "video0")), opened


@pytest.mark.parametrize(("size", "form"), [((640, 480), YUYV), ((1280, 720), MJPG)])
def test_a_device_is_asked_for_the_calibrated_size_and_for_jpeg_if_need_be(device, tmp_path, size, form):
    address, opened = device
    write_calibration(tmp_path / "camera.yaml", PINHOLE.resized(*size))
    frames = list(open_source(address, tmp_path / "camera.yaml"))
    assert frames[-1].image.shape[::-1] == size
    assert opened[-1].get(cv2.CAP_PROP_FOURCC) == form
    assert all(webcam.is_released for webcam in opened)


def test_a_rate_is_kept_past_a_damaged_frame_and_the_drivers_delay_is_known(device):
    address, opened = device
    source = open_source(address).source
    source.ask_for(PINHOLE.resized(640, 480), rate=10)
    began = time.monotonic()
    list(source)
    assert len(opened[0].decoded) == 10
    assert set(np.diff(opened[0].decoded)) <= {2, 3, 4}
    assert 0.04 <= source.least_delay <= 0.04 + time.monotonic() - began


def test_addresses_are_told_from_files(tmp_path):
    assert Address.or_path("/dev/unplugged_camera").is_device
    assert not Address.or_path(PATTERN).is_device
    assert "secret" not in str(
        Address("rtspsrc location=rtsp://me:secret@cam user-pw=secret ! decodebin")
    )
    (tmp_path / "what ! a drive").mkdir()
    assert isinstance(Address.or_path(tmp_path / "what ! a drive"), Path)


@needs_gstreamer
def test_a_pipeline_that_was_written_for_opencv_gives_frames_with_their_own_intervals():
    frames = list(islice(open_source(f"{PATTERN} ! appsink drop=true"), 5))
    periods = np.diff([frame.stamp for frame in frames]) / 0.02
    assert frames[0].image.shape == (50, 66)
    assert np.ptp(frames[0].image[:30], axis=0).max() <= 1 < np.ptp(frames[0].image[0])  # upright bars
    assert periods == pytest.approx(periods.round().clip(1), abs=0.06)


@needs_gstreamer
def test_a_pipeline_that_fails_or_stays_silent_is_named(monkeypatch):
    with pytest.raises(InputError, match='no element "nosuchsrc"'):
        list(open_source("nosuchsrc ! videoconvert"))
    monkeypatch.setattr(captures, "PATIENCE_S", 0.5)
    with pytest.raises(InputError, match="gives no frames"):
        list(open_source(f"{PATTERN} ! identity drop-probability=1"))
