import json
import os
import shutil
import sqlite3
import sys

import numpy as np
import pytest
from bags import KINDS, data_file, new_bag
from command import mono_nav
from hall import FISHEYE, MOUNT, TEACH

from mono_nav.errors import InputError, OutputError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import BODY_FROM_OPTICAL, from_xy_yaw, invert
from mono_nav.io.bag.reader import type_store
from mono_nav.io.bag.writer import writing_bag
from mono_nav.io.measurements import open_gnss, open_poses
from mono_nav.io.sources.opening import open_source
from mono_nav.route.file import load_route
from mono_nav.vision.frame import Frame

CAMERA = Camera(160, 120, 100.0, 101.0, 81.0, 59.0, "plumb_bob", (0.1, -0.1, 0.0, 0.0, 0.01))
IMAGES = np.random.default_rng(0).integers(0, 256, (20, 120, 160), np.uint8)
FRAMES = [Frame(1.7e9 + index / 4, image) for index, image in enumerate(IMAGES)]


def record(path, kind="mcap none", frames=FRAMES, topic="/cam/image_raw"):
    with new_bag(path, kind) as bag:
        bag.add_static_transform(frames[0].stamp, "base_link", "mast", from_xy_yaw(1, 2, 0.3))
        bag.add_static_transform(
            frames[0].stamp, "mast", "/lens", invert(from_xy_yaw(1, 2, 0.3)) @ MOUNT
        )
        for index, frame in enumerate(frames):
            bag.add_camera_info("/cam/camera_info", frame.stamp, CAMERA, "lens")
            bag.add_image(topic, frame, "lens")
            bag.add_odometry("/odom", frame.stamp, from_xy_yaw(index, 0, 0.1))
            bag.add_fix("/fix", frame.stamp, (48 + index / 1e4 if index else np.nan, 8.0, 100.0), 2.0)
    return path


def assert_frames(source, expected):
    frames = list(source)
    assert len(source) == len(frames)
    assert [frame.stamp for frame in frames] == [frame.stamp for frame in expected]
    np.testing.assert_array_equal([frame.image for frame in frames], [frame.image for frame in expected])


@pytest.mark.parametrize("kind", KINDS)
def test_every_container_gives_its_frames_calibration_mount_odometry_and_fixes(tmp_path, kind, caplog):
    bag = record(tmp_path / "bag", kind).rename(tmp_path / "un été? #1")
    source = open_source(bag, slice(2, -2, 3))
    assert_frames(source, FRAMES[2:-2:3])
    assert source.calibration().camera == CAMERA
    np.testing.assert_allclose(source.mount(), MOUNT, atol=1e-9)
    np.testing.assert_allclose(
        open_poses("odom", source.bag).poses[3], from_xy_yaw(3, 0, 0.1), atol=1e-9
    )
    track = open_gnss(f"{bag}:/fix")
    assert (len(track), track.sigmas[0], *track.places[0]) == (19, 2, 48.0001, 8, 100)
    assert caplog.messages == [f"{bag}, /fix: ignoring 1 records with no measured fix or no time"]


@pytest.mark.parametrize("zeros", [0, 5000])
@pytest.mark.parametrize("kind", KINDS)
def test_a_bag_cut_off_by_a_power_loss_gives_what_it_has(tmp_path, kind, zeros, caplog):
    bag = record(tmp_path / "bag", kind)
    if bag.is_dir():
        (bag / "metadata.yaml").unlink()
    kept = int(0.8 * data_file(bag).stat().st_size)
    os.truncate(data_file(bag), kept)
    os.truncate(data_file(bag), kept + zeros)
    frames = list(open_source(bag))
    assert 8 <= len(frames) < len(FRAMES)
    np.testing.assert_array_equal([frame.image for frame in frames[:-1]], IMAGES[: len(frames) - 1])
    assert "cut off" in caplog.text


def test_a_killed_recorders_write_ahead_log_is_read(tmp_path):
    file = data_file(record(tmp_path / "bag", "sqlite3 none"))
    database = sqlite3.connect(file)
    database.execute("PRAGMA journal_mode = WAL")
    database.execute("INSERT INTO messages SELECT NULL, topic_id, timestamp, data FROM messages")
    database.commit()
    killed = shutil.copytree(file.parent, tmp_path / "killed")
    database.close()
    assert len(list(open_source(killed))) == 2 * len(FRAMES)


def test_a_split_bag_is_read_in_order_without_its_metadata(tmp_path, caplog):
    (tmp_path / "whole").mkdir()
    for number, frames in ((2, FRAMES[:8]), (10, FRAMES[8:])):
        data_file(record(tmp_path / str(number), frames=frames)).rename(
            tmp_path / f"whole/a_{number}.mcap"
        )
    (tmp_path / "whole/a_11.mcap").touch()
    assert_frames(open_source(tmp_path / "whole"), FRAMES)
    assert "no metadata.yaml" in caplog.text
    assert "a_11.mcap is damaged" in caplog.text


def test_several_cameras_are_listed_and_each_has_its_own_calibration(tmp_path):
    with new_bag(tmp_path / "bag") as bag:
        for side, camera in (("left", CAMERA), ("right", CAMERA.resized(320, 240))):
            bag.add_camera_info(f"/{side}/camera_info", 1.0, camera, side)
            bag.add_image(f"/{side}/image_raw/compressed", FRAMES[0], side, "png")
        bag.add_image("/left/image_rect", FRAMES[0], "left")
    with pytest.raises(InputError, match=r"/left/image_raw/compressed \(1 .*/right/.*--topic"):
        open_source(tmp_path / "bag")
    with pytest.raises(InputError, match="did you mean '/left/image_rect'"):
        open_source(tmp_path / "bag", topic="/left/image_rec")
    right = open_source(tmp_path / "bag", topic="right/image_raw/compressed")
    assert_frames(right, FRAMES[:1])
    assert (right.calibration().camera.width, right.mount()) == (320, None)
    assert open_source(tmp_path / "bag", topic="/left/image_rect").calibration().camera.distortion == ()


def test_deep_frames_keep_their_values_when_asked(tmp_path):
    frames = [Frame(5.0, IMAGES[0].astype(np.uint16) + 7000)]
    bag = record(tmp_path / "bag", frames=frames)
    assert_frames(open_source(bag, raw=True), frames)
    assert next(iter(open_source(bag))).image.dtype == np.uint8


def test_a_bad_message_is_skipped_and_a_housings_frame_is_turned_to_the_lens(tmp_path, caplog):
    with new_bag(tmp_path / "bag") as bag:
        bag.add_static_transform(1.0, "base_link", "camera_link", from_xy_yaw(1, 0, 0))
        bag.add_serialized("/image", "sensor_msgs/msg/Image", 1.0, b"\0\1\0\0junk")
        bag.add_image("/image", FRAMES[0], "camera_link")
    source = open_source(tmp_path / "bag")
    assert len(list(source)) == 1
    np.testing.assert_allclose(source.mount(), from_xy_yaw(1, 0, 0) @ BODY_FROM_OPTICAL)
    assert "is not a sensor_msgs/msg/Image" in caplog.text


def test_a_bag_is_never_written_over(tmp_path):
    with pytest.raises(OutputError, match="exists already"), writing_bag(tmp_path):
        pass


def test_a_missing_library_is_named_with_its_remedy(tmp_path, monkeypatch):
    bag = record(tmp_path / "bag")
    type_store.cache_clear()
    monkeypatch.setitem(sys.modules, "rosbags.typesys", None)
    with pytest.raises(InputError, match=r"'rosbags'.*pip install"):
        list(open_source(bag))


def test_a_bag_alone_is_enough_to_map_and_localize(tmp_path, hall_frames):
    with new_bag(tmp_path / "bag") as bag:
        bag.add_static_transform(100.0, "base_link", "lens", MOUNT)
        for frame, pose in zip(hall_frames[:14], TEACH.poses, strict=False):
            bag.add_image("/image_raw", frame, "lens")
            bag.add_camera_info("/camera_info", frame.stamp, FISHEYE, "lens")
            bag.add_odometry("/odom", frame.stamp, pose)
    assert mono_nav("map", tmp_path / "bag", "--odometry", "/odom", "--out", tmp_path / "a.route") == 0
    route = load_route(tmp_path / "a.route")
    assert route.path.length == pytest.approx(3.9, abs=0.03)
    np.testing.assert_allclose(route.base_from_camera, MOUNT, atol=1e-9)
    assert mono_nav("localize", tmp_path / "a.route", tmp_path / "bag", "--out", tmp_path) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["lost"] == 0
