import subprocess
import sys
import time

import numpy as np
import pytest
from hall import MOUNT, PINHOLE

from mono_nav.findings import Verdict
from mono_nav.ros.launching.graph import NodeSpec


def examine(remote, camera, age):
    """The doctor's exit status and lines, while this node plays a camera."""
    from nav_msgs.msg import Odometry
    from rclpy.qos import qos_profile_sensor_data
    from sensor_msgs.msg import CameraInfo, Image

    from mono_nav.ros.convert.messages import camera_info_message, header, image_message
    from mono_nav.ros.convert.transforms import TransformSender

    images = remote.create_publisher(Image, "lens/image_raw", qos_profile_sensor_data)
    infos, tf = remote.create_publisher(CameraInfo, "lens/camera_info", 1), TransformSender(remote)
    picture = np.random.default_rng(0).integers(0, 256, (75, 100), np.uint8)
    command = [sys.executable, "-m", "mono_nav", "doctor", "--topic", images.topic_name]
    wheels = remote.create_publisher(Odometry, "wheels", 1)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as doctor:
        while doctor.poll() is None:
            stamped = header(time.time() - age, "lens")
            images.publish(image_message(picture, stamped))
            infos.publish(camera_info_message(camera, stamped))
            tf.send(time.time(), "base_link", "lens", MOUNT)
            wheels.publish(Odometry(header=header(time.time() + 0.3, "odom")))
            time.sleep(0.02)
        return doctor.returncode, [" ".join(line.split()) for line in doctor.stdout]


def test_it_tells_what_is_sound_from_what_needs_fixing(remote, vehicle_file):
    from geometry_msgs.msg import Twist

    from mono_nav.ros.convert.transforms import HAS_TF

    remote.nodes.start([NodeSpec("follower", {"vehicle": vehicle_file}, {"odom": "wheels"})])
    remote.create_subscription(Twist, "cmd_vel", lambda _: None, 1)
    remote.wait(lambda: remote.fact("follower", "state"), "the follower")
    status, lines = examine(remote, PINHOLE.resized(400, 200), age=7200)
    assert status == 1
    tf = "ok TF 'lens' is at 1.00, 0.20, 1.20" if HAS_TF else "note TF"
    for start in ("ok libraries", "ok QoS", "ok image 100x75", "FIX stamps they are 7200", tf):
        assert any(line.startswith(start) for line in lines), lines
    assert any(line.startswith("FIX calibration") and "400x200" in line for line in lines)
    assert any(line.startswith("FIX odometry") and "0.30 s ahead" in line for line in lines)
    assert any(
        line.startswith("FIX commands") and line.endswith("command_type:=twist") for line in lines
    )


@pytest.mark.parametrize(
    ("period", "stamp", "fault"),
    [
        (0.1, lambda now: now - 0.03, None),
        (0.5, lambda now: now, "2.0 Hz"),
        (0.1, lambda now: 0 * now, "zero"),
        (0.1, lambda now: now - 0.2, "pose_timeout at 0.40"),
        (0.19, lambda now: now - 0.2, None),
        (0.1, np.floor, "repeat"),
        (0.1, lambda now: now + 2, "2.00 s ahead of"),
    ],
)
def test_rates_and_stamps_are_judged(period, stamp, fault):
    from mono_nav.ros.doctor import check_timing

    arrivals = 1000 + period * np.arange(20)
    faults = [
        text
        for verdict, _, text in check_timing(stamp(arrivals), arrivals, False)
        if verdict is Verdict.FIX
    ]
    assert [fault in text for text in faults] == ([True] if fault else [])
