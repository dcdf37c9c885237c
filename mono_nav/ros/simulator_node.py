"""The ``simulator`` node: a vehicle with its camera and odometry, and the clock of the whole graph."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Header

from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.ros.base import topics
from mono_nav.ros.base.lockstep import Receipt
from mono_nav.ros.base.node import OK, BaseNode, latched, run_node
from mono_nav.ros.convert.camera_output import CameraOutput
from mono_nav.ros.convert.messages import header, pose_message, seconds
from mono_nav.ros.convert.parameters import declare_settings, required_path
from mono_nav.ros.convert.transforms import TransformSender
from mono_nav.settings import Settings, setting
from mono_nav.sim import scanner
from mono_nav.sim.scenarios import DEFAULT_SCENARIO, SCENARIOS
from mono_nav.sim.simulation import TICK_S, Simulation
from mono_nav.vehicle.kinematics import PlanarPose
from mono_nav.vision.frame import Frame

_TICKS_A_STEP = 20
_RESEND_S = 1.0
_DRIVER_FRAME = "driver"  # marks the commands of the scripted driver, which have been obeyed already
_LEAST_WAIT_S = 0.01  # for a command, when the machine cannot keep up with real time


@dataclass(frozen=True)
class SimulatorNodeSettings(Settings):
    """The node's parameters."""

    vehicle: str = setting("", "The vehicle file; the scenario's own if empty")
    scenario: str = setting(DEFAULT_SCENARIO, "The situation to set up", choices=tuple(SCENARIOS))
    seed: int = setting(0, "Decides the street, the driver and all noise", low=0)
    odometry: bool = setting(True, "Publish the wheels' odometry, and its transform")
    lockstep: bool = setting(False, "Advance only on ~/step, and wait for the nodes at every tick")


class SimulatorNode(BaseNode):
    """Runs at most as fast as real time; or in lock-step, as fast as the other nodes answer."""

    def __init__(self) -> None:
        super().__init__("simulator")
        settings = declare_settings(self, SimulatorNodeSettings)
        scenario, file = SCENARIOS[settings.scenario], settings.vehicle
        vehicle = read_vehicle(required_path(file, "vehicle")) if file else scenario.vehicle
        self._world, self._last_frame = Simulation(scenario, settings.seed, vehicle), 0.0
        self._lockstep, self._steps_asked, self._steps_done = settings.lockstep, 0, 0
        self._has_wheels = settings.odometry
        self._answered = {receipt.value: -math.inf for receipt in Receipt}
        self._clocks = self.create_publisher(Clock, topics.CLOCK, 10)
        self._output = CameraOutput(self)
        self._odometry = self.create_publisher(Odometry, topics.ODOMETRY, 2 * _TICKS_A_STEP)
        self._scans = self.create_publisher(LaserScan, topics.SCAN, 5) if scenario.has_scanner else None
        self._transforms = TransformSender(self)
        self._truth = self.create_publisher(
            PoseStamped, topics.SIM_TRUE_POSE, latched(2 * _TICKS_A_STEP)
        )
        self._joystick = None
        if scenario.is_teleoperated:
            self._joystick = self.create_publisher(TwistStamped, topics.SIM_COMMAND, 2 * _TICKS_A_STEP)
        self.create_subscription(TwistStamped, topics.SIM_COMMAND, self._take_command, 10)
        self.create_subscription(Header, topics.SIM_DONE, self._take_receipt, 10)
        self.offer("drive", self._drive)
        self.offer("reset", self._reset)
        self.offer("step", self._step)

    def run(self) -> None:
        """Let time pass, a second at a time."""
        while not self.leaving:
            world = self._world
            facts = {"time": world.time, "at_rest": world.at_rest, "last_frame": self._last_frame}
            self.report(OK, "running", steps=self._steps_done, **facts)
            if self._lockstep:
                self._until(lambda: self._steps_asked > self._steps_done, self._publish_calibration)
            for _ in range(_TICKS_A_STEP):
                if not self.leaving:
                    self._tick()
            self._steps_done += 1

    def _tick(self) -> None:
        world, began = self._world, time.monotonic()
        self._publish_motion()
        frame = world.delivered()
        if frame is not None:
            self._publish_frame(frame)
        world.capture()  # Meanwhile, the other nodes work on the delivered frame.
        if self._lockstep and frame is not None:
            receipts = Receipt.FRAME_RECORDED, Receipt.FRAME_FOLLOWED
            self._until(lambda: self._has(frame.stamp, *receipts), lambda: self._publish_frame(frame))
        self._publish_clock()
        if self._lockstep:
            self._until(lambda: self._has(world.time, Receipt.TICK), self._publish_clock)
        else:
            due = max(began + TICK_S, time.monotonic() + _LEAST_WAIT_S)
            while (left := due - time.monotonic()) > 0:
                self.spin(left)
        if frame is not None:
            self._publish_scan()  # Before the clock, it would seem to come from the future.
        world.advance()
        self._publish_teleoperation()

    def _until(self, condition: Callable[[], bool], resend: Callable[[], None]) -> None:
        """Wait. A node that was not yet connected when a message went out gets another copy."""
        sent = time.monotonic()
        while not condition() and self.spin():
            if time.monotonic() > sent + _RESEND_S and not condition():
                resend()
                sent = time.monotonic()

    def _has(self, stamp: float, *receipts: Receipt) -> bool:
        return all(self._answered[receipt.value] > stamp - TICK_S / 2 for receipt in receipts)

    def _take_receipt(self, receipt: Header) -> None:
        self._answered[receipt.frame_id] = seconds(receipt.stamp)

    def _take_command(self, message: TwistStamped) -> None:
        if message.header.frame_id == _DRIVER_FRAME:
            return
        speed, yaw_rate = message.twist.linear.x, message.twist.angular.z
        if math.isfinite(speed) and math.isfinite(yaw_rate):
            self._world.command(speed, yaw_rate)
        self._answered[Receipt.TICK.value] = seconds(message.header.stamp)

    def _publish_clock(self) -> None:
        self._clocks.publish(Clock(clock=header(self._world.time, "").stamp))

    def _publish_calibration(self) -> None:
        self._output.send(self._world.time, self._world.camera)

    def _publish_frame(self, frame: Frame) -> None:
        self._output.send(frame.stamp, self._world.camera, frame.image)
        self._last_frame = frame.stamp

    def _publish_teleoperation(self) -> None:
        if self._joystick and self._world.teleoperation:
            stamp, speed, yaw_rate = map(float, self._world.teleoperation)
            message = TwistStamped(header=header(stamp, _DRIVER_FRAME))
            message.twist.linear.x, message.twist.angular.z = speed, yaw_rate
            self._joystick.publish(message)

    def _publish_scan(self) -> None:
        if self._scans is not None:
            world, (first, second, *_, last) = self._world, scanner.BEAM_ANGLES.tolist()
            message = LaserScan(
                header=header(world.time, topics.BASE_FRAME),
                angle_min=first,
                angle_max=last,
                angle_increment=second - first,
                range_max=scanner.MAX_RANGE_M,
                ranges=scanner.scan(world.street, PlanarPose.of(world.world_from_base)).tolist(),
            )
            self._scans.publish(message)

    def _publish_motion(self) -> None:
        world, twist = self._world, Twist()
        twist.linear.x, twist.angular.z = world.odometry.speed, world.odometry.yaw_rate
        message = Odometry(
            header=header(world.time, topics.ODOMETRY_FRAME), child_frame_id=topics.BASE_FRAME
        )
        odom_from_base = from_xy_yaw(*world.odometry.pose)
        message.pose.pose, message.twist.twist = pose_message(odom_from_base), twist
        if self._has_wheels:
            self._transforms.send(world.time, topics.ODOMETRY_FRAME, topics.BASE_FRAME, odom_from_base)
            self._odometry.publish(message)
        true_pose = pose_message(world.world_from_base)
        self._truth.publish(PoseStamped(header=header(world.time, topics.WORLD_FRAME), pose=true_pose))

    def _drive(self) -> str:
        self._world.start_driver()
        return "the scripted driver sets off"

    def _reset(self) -> str:
        self._world.return_to_start()
        return "the vehicle is at the start"

    def _step(self) -> str:
        if not self._lockstep:
            raise InputError("the simulator runs by itself; set 'lockstep' to step it")
        self._steps_asked += 1
        return f"advancing by {_TICKS_A_STEP * TICK_S:g} s"


def main() -> None:
    """Run the node."""
    run_node(SimulatorNode)


if __name__ == "__main__":
    main()
