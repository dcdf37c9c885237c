"""Opening a live camera for OpenCV: a V4L2 device, a network stream or a GStreamer pipeline."""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import cv2

from mono_nav.errors import InputError
from mono_nav.io.sources.address import Address

PATIENCE_S = 10.0  # with a camera that sends nothing
_USUAL_RATE_HZ = 30.0  # which OpenCV asks of a device by itself
_ENOUGH_RATE_HZ = 10.0
_GREY_16, _MOTION_JPEG = (int.from_bytes(code, "little") for code in (b"Y16 ", b"MJPG"))
_GSTREAMER = "gst-launch-1.0"
# Matroska carries each frame's time through the pipe, uncompressed.
_TO_PIPE = "! videoconvert ! video/x-raw,format=GRAY8 ! matroskamux streamable=true ! fdsink fd="


class Mode(NamedTuple):
    """What is asked of a camera. Only a device can be asked."""

    size: tuple[int, int] | None = None
    rate: float = 0.0  # frames a second, at most; 0 leaves it to the camera
    deep: bool = False  # 16 bits, if it has them


class Capture(NamedTuple):
    """An open camera."""

    video: cv2.VideoCapture
    interrupt: Callable[[], None] = lambda: None  # ends a read that would never end by itself

    @property
    def size(self) -> tuple[int, int]:
        """The width and height of its frames."""
        video = self.video
        return int(video.get(cv2.CAP_PROP_FRAME_WIDTH)), int(video.get(cv2.CAP_PROP_FRAME_HEIGHT))


@contextmanager
def open_capture(address: Address, mode: Mode) -> Iterator[Capture]:
    """An error says why it cannot be opened."""
    if address.is_pipeline:
        with _pipeline(address, mode) as capture:
            yield capture
    else:
        capture = _device(address, mode) if address.is_device else _stream(address)
        try:
            yield capture
        finally:
            capture.video.release()


def _stream(address: Address) -> Capture:
    patience = round(1000 * PATIENCE_S)
    limits = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, patience, cv2.CAP_PROP_READ_TIMEOUT_MSEC, patience]
    video = cv2.VideoCapture(address.text, cv2.CAP_FFMPEG, limits)
    if not video.isOpened():
        raise InputError(f"cannot open {address}; check the address")
    return Capture(video)


def _device(address: Address, mode: Mode) -> Capture:
    """Left to itself, OpenCV takes 640x480, which on many cameras is a crop of the calibrated image."""
    if not os.path.exists(address.text):
        raise InputError(f"{address} does not exist; 'v4l2-ctl --list-devices' lists the cameras")
    if not os.access(address.text, os.R_OK | os.W_OK):
        raise InputError(f"you may not use {address}; join the 'video' group, and log in again")
    capture = Capture(video := cv2.VideoCapture(os.path.realpath(address.text), cv2.CAP_V4L2))
    if not video.isOpened():
        raise InputError(f"cannot open {address}; is another program using it?")
    if mode.deep:
        video.set(
            cv2.CAP_PROP_FOURCC, _GREY_16
        )  # This succeeds also when it falls back on another format.
        if video.get(cv2.CAP_PROP_FOURCC) == _GREY_16:
            video.set(cv2.CAP_PROP_CONVERT_RGB, 0)
    if not _grants(capture, mode) and not mode.deep:  # USB 2 carries large frames quickly only as JPEG.
        video.set(cv2.CAP_PROP_FOURCC, _MOTION_JPEG)
        _grants(capture, mode)
    return capture


def _grants(capture: Capture, mode: Mode) -> bool:
    """Ask for a mode. A driver never refuses one: it sets the nearest that it has."""
    video = capture.video
    if mode.size is not None:
        video.set(cv2.CAP_PROP_FRAME_WIDTH, mode.size[0])
        video.set(cv2.CAP_PROP_FRAME_HEIGHT, mode.size[1])
    video.set(cv2.CAP_PROP_FPS, mode.rate or _USUAL_RATE_HZ)
    is_slow = 0 < round(video.get(cv2.CAP_PROP_FPS)) < round(mode.rate or _ENOUGH_RATE_HZ)
    return mode.size in (None, capture.size) and not is_slow


@contextmanager
def _pipeline(address: Address, mode: Mode) -> Iterator[Capture]:
    """In a process of its own, since the OpenCV that pip installs has no GStreamer."""
    command = _pipeline_command(address, mode)
    read, write = os.pipe()
    with open(read, "rb"), tempfile.TemporaryFile() as said:
        with open(write, "wb"):
            child = subprocess.Popen(
                [*command, *f"{_TO_PIPE}{write}".split()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=said,
                pass_fds=[write],
                start_new_session=True,
            )
        video, impatience = cv2.VideoCapture(), threading.Timer(PATIENCE_S, child.kill)
        try:
            impatience.start()
            opened = video.open(f"pipe:{read}", cv2.CAP_FFMPEG)
            impatience.cancel()
            if not opened:
                said.seek(0)
                cause = said.readline().decode(errors="replace").strip() or "it gives no frames"
                raise InputError(f"cannot start {address}: {cause}")
            yield Capture(video, child.kill)
        finally:
            impatience.cancel()
            child.kill()
            child.wait()
            video.release()


def _pipeline_command(address: Address, mode: Mode) -> list[str]:
    """Pipelines that were written for OpenCV end in an ``appsink``, which is left off."""
    if mode.deep:
        raise InputError("a GStreamer pipeline gives 8 bits; give a thermal camera's device instead")
    if not shutil.which(_GSTREAMER):
        raise InputError("a pipeline needs GStreamer: apt install gstreamer1.0-{tools,plugins-good}")
    try:
        return [_GSTREAMER, "--quiet", *shlex.split(re.sub(r"!\s*appsink[^!]*$", "", address.text))]
    except ValueError as error:
        raise InputError(f"cannot read the pipeline {address}: {error}") from error
