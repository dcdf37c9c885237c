"""Topics whose frame is not the camera's own, or not the base's."""

import numpy as np
import pytest
from bags import new_bag
from samples import CAMERA

from mono_nav.geometry.pose import BODY_FROM_OPTICAL, from_xy_yaw
from mono_nav.io.measurements import open_poses
from mono_nav.io.sources.opening import open_source
from mono_nav.vehicle.description import CameraMount
from mono_nav.vision.frame import Frame

LEFT, RIGHT = (from_xy_yaw(1, y, 0) @ BODY_FROM_OPTICAL for y in (0, -0.3))
BASES = np.array([from_xy_yaw(k, k * k / 10, k / 5) for k in range(4)])
SENSOR = from_xy_yaw(1.5, 0.2, np.pi / 2)


@pytest.mark.parametrize(
    ("frames", "moved"),
    [({"left": LEFT}, True), ({"infra1": LEFT, "infra2": RIGHT}, False), ({"right_lens": RIGHT}, False)],
)
def test_a_stereo_baseline_is_counted_once(tmp_path, frames, moved, caplog):
    with new_bag(tmp_path / "bag") as bag:
        for frame, pose in frames.items():
            bag.add_static_transform(1.0, "base_link", frame, pose)
        bag.add_camera_info("/b/camera_info", 1.0, CAMERA, frame, baseline=0.3)
        bag.add_image("/b/image_rect", Frame(1.0, np.zeros((6, 8), np.uint8)), frame)
    np.testing.assert_allclose(open_source(tmp_path / "bag").mount(), RIGHT, atol=1e-9)
    assert ("baseline" in caplog.text) == moved


def sensor_odometry(path, *links):
    with new_bag(path) as bag:
        for link in links:
            bag.add_static_transform(1.0, *link)
        for stamp, base in enumerate(BASES, 1):
            bag.add_odometry("/odom", stamp, base @ SENSOR, child="ins")
    return path


def test_a_sensors_odometry_becomes_the_bases_but_a_reference_stays(tmp_path, caplog):
    bag = sensor_odometry(tmp_path / "bag", ("base_link", "ins", SENSOR))
    np.testing.assert_allclose(open_poses(bag, flag="--odometry").poses, BASES, atol=1e-9)
    np.testing.assert_allclose(open_poses(bag).poses, BASES @ SENSOR, atol=1e-9)
    assert not caplog.text


def test_frames_that_meet_only_in_the_world_are_not_joined(tmp_path, caplog):
    bag = sensor_odometry(tmp_path / "bag", ("odom", "ins", SENSOR), ("odom", "base_link", BASES[2]))
    np.testing.assert_allclose(open_poses(bag, flag="--odometry").poses, BASES @ SENSOR, atol=1e-9)
    assert "'ins', which the bag's TF does not join" in caplog.text


@pytest.mark.parametrize(("roll", "pitch"), [(0, 0), (0, 0.9), (np.pi, 0.2)])
@pytest.mark.parametrize("is_optical", [False, True])
def test_a_body_frame_is_told_from_an_optical_one(tmp_path, roll, pitch, is_optical):
    body = CameraMount(roll=roll, pitch=pitch).base_from_sensor
    with new_bag(tmp_path / "bag") as bag:
        bag.add_static_transform(
            1.0, "base_link", "cam", body @ BODY_FROM_OPTICAL if is_optical else body
        )
        bag.add_image("/image", Frame(1.0, np.zeros((6, 8), np.uint8)), "cam")
    np.testing.assert_allclose(
        open_source(tmp_path / "bag").mount(), body @ BODY_FROM_OPTICAL, atol=1e-9
    )
