import os
import time

import numpy as np
import pytest
from disk import little_room

from mono_nav.errors import InputError, OutputError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.io.calibration.file import read_calibration
from mono_nav.io.sources.opening import open_source
from mono_nav.io.sources.recording import Recording
from mono_nav.io.tables.trajectory import read_trajectory
from mono_nav.vision.frame import Frame
from mono_nav.vision.stamps import Timeline

CAMERA = Camera(64, 48, 50.0, 50.0, 32.0, 24.0)
IMAGE = np.random.default_rng(0).integers(50, 200, (48, 64), np.uint8)


def test_a_recording_is_readable_after_every_frame(tmp_path):
    recording = Recording(tmp_path)
    for count in (1, 2, 3):
        recording.add_frame(Frame(1.7e9 + count / 4, IMAGE), CAMERA)
        recording.add_odometry(1.7e9 + count / 4, from_xy_yaw(count, 0, 0.1))
        frames = list(open_source(recording.folder))

        assert (len(frames), frames[-1].stamp) == (count, 1.7e9 + count / 4)
        assert np.abs(frames[-1].image - IMAGE.astype(int)).mean() < 2
        assert read_calibration(recording.calibration_file) == CAMERA
        assert read_trajectory(recording.odometry_file).length == pytest.approx(count - 1)


def test_an_earlier_recording_is_never_reused(tmp_path):
    assert [Recording(tmp_path).folder.name for _ in range(2)] == ["001", "002"]


def test_frames_that_do_not_belong_are_refused(tmp_path):
    recording = Recording(tmp_path)
    recording.add_frame(Frame(5.0, IMAGE), CAMERA)
    with pytest.raises(InputError, match="has changed"):
        recording.add_frame(Frame(6.0, IMAGE[::2, ::2]), CAMERA.resized(32, 24))
    assert len(open_source(recording.folder)) == 1


def test_no_frame_is_lost_for_its_stamp_and_parts_of_a_run_agree_on_the_mended_ones(tmp_path):
    recording, stamps = Recording(tmp_path), 1.7e9 + np.arange(40) / 10
    given = stamps - 600 * (np.arange(40) >= 25)
    given[10] = given[9]
    for stamp in given:
        recording.add_frame(Frame(stamp, IMAGE), CAMERA)
    whole, part = open_source(recording.folder), open_source(recording.folder, slice(30, None))
    assert [frame.stamp for frame in whole] == pytest.approx(given, abs=1e-5, rel=0)
    part.restamp(whole.mended_stamps(Timeline()))
    assert [frame.stamp for frame in part] == pytest.approx(stamps[30:], abs=1e-5, rel=0)


def test_a_directory_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(OutputError, match="cannot record in"):
        Recording(tmp_path / "file")


def record(folder, count):
    recording = Recording(folder)
    for index in range(count):
        recording.add_frame(Frame(1.7e9 + index, IMAGE), CAMERA)
        recording.add_odometry(1.7e9 + index, from_xy_yaw(index, 0, 0.1))
    return recording


@pytest.mark.parametrize("torn", range(1, 18, 4))
@pytest.mark.parametrize("zeros", [0, 100])
def test_whatever_a_power_cut_leaves_is_read_with_the_right_stamps(tmp_path, torn, zeros):
    recording = record(tmp_path, 10)
    for file in (recording.folder / "times.txt", recording.odometry_file):
        lines = file.read_bytes().splitlines(keepends=True)
        file.write_bytes(b"".join(lines[:8])[: -torn - 1] + bytes(zeros))
    (recording.folder / "images/000004.jpg").unlink()
    (recording.folder / "images/000006.jpg").write_bytes(b"")
    assert [frame.stamp - 1.7e9 for frame in open_source(recording.folder)] == [0, 1, 2, 3, 5]
    assert read_trajectory(recording.odometry_file).length == pytest.approx(6)


def test_every_file_reaches_the_disk_unasked(tmp_path, monkeypatch):
    flushed = set()
    monkeypatch.setattr(os, "fsync", lambda descriptor: flushed.add(os.fstat(descriptor).st_ino))
    folder, deadline = record(tmp_path, 3).folder, time.monotonic() + 60
    while not {path.stat().st_ino for path in (folder, *folder.rglob("*"))} <= flushed:
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_full_disk_keeps_what_was_recorded(tmp_path):
    recording = record(tmp_path, 3)
    with little_room(60), pytest.raises(OutputError, match="cannot record"):
        recording.add_frame(Frame(1.8e9, IMAGE), CAMERA)
    recording.add_frame(Frame(1.9e9, IMAGE), CAMERA)
    assert [frame.stamp for frame in open_source(recording.folder)][2:] == [1.7e9 + 2, 1.9e9]
