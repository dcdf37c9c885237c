"""The ``ekf_slam`` node: odometry from the camera, alone or with wheels or an IMU."""

from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Image
from sensor_msgs.msg import Imu as ImuMessage
from visualization_msgs.msg import Marker, MarkerArray

from mono_nav.arrays import Array
from mono_nav.errors import InputError, MonoNavError
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import invert, transform
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import ERROR, OK, WARN, BaseNode, run_node
from mono_nav.ros.convert.camera_input import CameraInput, CameraInputSettings
from mono_nav.ros.convert.images import ImageMessage
from mono_nav.ros.convert.messages import header, image_message, pose_from, pose_message, seconds
from mono_nav.ros.convert.odometry_input import OdometryInput
from mono_nav.ros.convert.parameters import declare_settings, required_path
from mono_nav.ros.convert.transforms import TransformSender
from mono_nav.ros.rviz.slam_markers import landmark_markers, trail_marker
from mono_nav.settings import setting
from mono_nav.slam.filter import Slam
from mono_nav.slam.imu import Imu
from mono_nav.slam.odometry import BaseMotion, BaseOdometry
from mono_nav.slam.picture import draw_searches
from mono_nav.slam.prediction import Sensor
from mono_nav.slam.result import LossReason, Status, Step
from mono_nav.slam.settings import SlamSettings
from mono_nav.slam.warm_up import compile_kernels
from mono_nav.slam.wheels import Wheels

_DRAW_S, _TRAIL_POINTS = 1.0, 2000
_SAMPLES_QUEUED = 1000
_LEVELS = {Status.OK: OK, Status.PREDICTED: WARN, Status.LOST: ERROR}


@dataclass(frozen=True)
class SlamNodeSettings(SlamSettings):
    """The node's parameters."""

    vehicle: str = setting("", "The vehicle file")
    motion: str = setting("none", "What drives the prediction", choices=("none", "wheels", "imu"))
    thermal: bool = setting(False, "Another name for camera.thermal")
    publish_tf: bool = setting(False, "Publish odom to base_link, for a base that does not")
    camera: CameraInputSettings = field(default_factory=CameraInputSettings)


class SlamNode(BaseNode):
    """It publishes odometry only in metres: with no sensor, once the localizer has given a scale."""

    def __init__(self) -> None:
        super().__init__("ekf_slam")
        self._settings = settings = declare_settings(self, SlamNodeSettings)
        self._mount = read_vehicle(required_path(settings.vehicle, "vehicle")).base_from_camera
        self._input = replace(settings.camera, thermal=settings.thermal or settings.camera.thermal)
        compile_kernels()
        self._odometry = BaseOdometry(self._mount, has_sensor=settings.motion != "none")
        self._slam: tuple[Camera, Slam] | None = None
        self._undrawn: Step | None = None
        self._trail: deque[Array] = deque(maxlen=_TRAIL_POINTS)
        self._motions = self.create_publisher(Odometry, topics.SLAM_ODOMETRY, 10)
        self._landmarks = self.create_publisher(MarkerArray, topics.SLAM_LANDMARKS, 1)
        self._trails = self.create_publisher(Marker, topics.SLAM_TRAIL, 1)
        self._searches = self.create_publisher(Image, topics.SLAM_SEARCHES, 2)
        self._transforms = TransformSender(self) if settings.publish_tf else None
        self._camera = CameraInput(self, self._input, _best_effort(1), self._take_image)
        self._sensor = self._subscribe_to_motion()
        self.every(_DRAW_S, self._draw)
        self.report(WARN, "waiting for an image")

    def _subscribe_to_motion(self) -> Sensor | None:
        qos = _best_effort(_SAMPLES_QUEUED)
        if self._settings.motion == "imu":
            imu = Imu(self._mount, self._settings.imu)
            self.create_subscription(ImuMessage, topics.IMU, lambda message: _feed(imu, message), qos)
            return imu
        if self._settings.motion == "wheels":
            wheels = Wheels(self._mount)
            OdometryInput(self, qos, lambda stamp, pose, _: wheels.add(stamp, pose), self._camera)
            return wheels
        self.create_subscription(PoseWithCovarianceStamped, topics.POSE, self._take_fix, qos)
        return None

    def _take_fix(self, message: PoseWithCovarianceStamped) -> None:
        stamp = seconds(message.header.stamp)
        try:
            pose = pose_from(message.pose.pose)
        except InputError as error:
            self.complain(str(error))
            return
        self._odometry.take_fix(stamp, pose, np.reshape(message.pose.covariance, (6, 6)))

    def _take_image(self, message: ImageMessage) -> None:
        try:
            frame, camera = self._camera.read(message, raw=self._input.thermal)
            slam = self._slam_for(camera)
            step = slam.track(frame)
        except MonoNavError as error:
            self.report(ERROR, str(error))
            return
        if step.reason is LossReason.OUT_OF_ORDER:
            self.complain(step.reason.value)
            return
        motion, self._undrawn = self._odometry.take_step(step), step
        if self._transforms is not None:  # Even unscaled: RViz shows no vehicle and no menu without it.
            frames = topics.ODOMETRY_FRAME, topics.BASE_FRAME
            self._transforms.send(step.stamp, *frames, self._odometry.pose_at(step))
        level, news = _LEVELS[step.status], step.reason.value if step.reason else "tracking"
        if motion is not None:
            self._publish(step, motion)
        elif step.status is Status.OK:
            level, news = WARN, "tracking, but unscaled: no odometry is published"
        self.report(
            level, news, status=step.status.value, scaled=motion is not None, restarts=step.restarts
        )
        if self._searches.get_subscription_count():
            self._searches.publish(
                image_message(draw_searches(slam.image, step.searches), message.header)
            )

    def _slam_for(self, camera: Camera) -> Slam:
        if self._slam is None:
            mask, thermal = self._camera.mask_for(camera), self._input.thermal
            self._slam = camera, Slam(camera, self._mount, mask, self._settings, self._sensor, thermal)
        if self._slam[0] != camera:
            raise InputError("the calibration or the size of the images has changed: restart the node")
        return self._slam[1]

    def _publish(self, step: Step, motion: BaseMotion) -> None:
        message = Odometry(
            header=header(step.stamp, topics.ODOMETRY_FRAME), child_frame_id=topics.BASE_FRAME
        )
        message.pose.pose = pose_message(motion.odom_from_base)
        message.pose.covariance = motion.covariance.ravel()
        v, w = message.twist.twist.linear, message.twist.twist.angular
        v.x, v.y, v.z, w.x, w.y, w.z = motion.twist.tolist()
        message.twist.covariance = motion.twist_covariance.ravel()
        self._motions.publish(message)

    def _draw(self) -> None:
        """About ``base_link``: where the wheels own ``odom``, the filter's drifts away from theirs."""
        step, self._undrawn = self._undrawn, None
        if self._slam is None or step is None:
            return
        stamped = header(step.stamp, topics.BASE_FRAME)
        base_from_odom = invert(self._odometry.pose_at(step))
        self._trail.append(self._odometry.position)
        if self._trails.get_subscription_count() and len(self._trail) > 1:
            self._trails.publish(trail_marker(transform(base_from_odom, np.array(self._trail)), stamped))
        if self._landmarks.get_subscription_count():
            self._landmarks.publish(
                landmark_markers(self._slam[1], self._odometry, base_from_odom, stamped)
            )


def _feed(imu: Imu, message: ImuMessage) -> None:
    rate, force = message.angular_velocity, message.linear_acceleration
    imu.add(seconds(message.header.stamp), np.array([rate.x, rate.y, rate.z, force.x, force.y, force.z]))


def _best_effort(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def main() -> None:
    """Run the node."""
    run_node(SlamNode)


if __name__ == "__main__":
    main()
