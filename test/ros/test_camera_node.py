import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy")

from hall import FISHEYE
from sensor_msgs.msg import CameraInfo, Image

from mono_nav.io.calibration.file import write_calibration
from mono_nav.ros.convert.messages import seconds
from mono_nav.ros.launching.graph import NodeSpec


@pytest.fixture
def stream():
    """A network camera on this machine: its address, and the plug."""
    plugged = threading.Event()
    jpeg = cv2.imencode(".jpg", np.full((FISHEYE.height, FISHEYE.width), 90, np.uint8))[1].tobytes()

    class Camera(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            self.end_headers()
            with suppress(OSError):
                while plugged.is_set():
                    self.wfile.write(
                        b"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n%s\r\n"
                        % (len(jpeg), jpeg)
                    )
                    time.sleep(0.02)

    with ThreadingHTTPServer(("127.0.0.1", 0), Camera) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/video", plugged
        plugged.clear()
        server.shutdown()


def test_it_waits_for_a_stream_and_finds_it_again(remote, stream, tmp_path):
    (address, plugged), images, infos = stream, [], []
    write_calibration(tmp_path / "camera.yaml", FISHEYE)
    remote.create_subscription(Image, "camera/image_raw", lambda image: images.append(image), 5)
    remote.create_subscription(CameraInfo, "camera/camera_info", lambda info: infos.append(info), 5)
    remote.nodes.start(
        [NodeSpec("camera", {"source": address, "calibration": str(tmp_path / "camera.yaml")})]
    )

    for _ in range(2):
        remote.wait(lambda: "trying again" in remote.statuses["camera"].message, "a complaint")
        plugged.set()
        since = remote.now()
        remote.wait(lambda since=since: images and seconds(images[-1].header.stamp) > since, "a frame")
        remote.wait(lambda: infos and "publishing" in remote.statuses["camera"].message, "the status")
        assert seconds(images[-1].header.stamp) < remote.now()
        plugged.clear()
    assert infos[-1].k[0] == FISHEYE.fx
