"""A node's publishers of a camera's images and their calibration."""

from rclpy.node import Node
from sensor_msgs.msg import CameraInfo, Image

from mono_nav.arrays import Array
from mono_nav.geometry.camera import Camera
from mono_nav.ros.base import topics
from mono_nav.ros.convert.messages import camera_info_message, header, image_message


class CameraOutput:
    """Both are reliable, which subscribers of both kinds can hear."""

    def __init__(self, node: Node, frame_id: str = topics.CAMERA_FRAME) -> None:
        self._images = node.create_publisher(Image, topics.IMAGE, 2)
        self._infos = node.create_publisher(CameraInfo, topics.CAMERA_INFO, 2)
        self._frame_id = frame_id

    def send(self, stamp: float, camera: Camera, image: Array | None = None) -> None:
        """Publish the calibration, and then the image if there is one."""
        stamped = header(stamp, self._frame_id)
        self._infos.publish(camera_info_message(camera, stamped))
        if image is not None:
            self._images.publish(image_message(image, stamped))
