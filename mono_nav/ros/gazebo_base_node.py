"""The ``gazebo_base`` node: gives Gazebo's vehicle the topics and services of the embedded simulator."""

from dataclasses import dataclass

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rosgraph_msgs.msg import Clock

from mono_nav.errors import InputError
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.io.vehicle.urdf import wheel_radius
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import OK, WARN, BaseNode, latched, run_node
from mono_nav.ros.convert.commands import command_from
from mono_nav.ros.convert.messages import header, pose_from, seconds
from mono_nav.ros.convert.parameters import declare_settings, required_path
from mono_nav.ros.convert.transforms import TransformSender
from mono_nav.ros.launching.gazebo_tools import find_gazebo
from mono_nav.settings import Settings, setting
from mono_nav.sim.driver import Driver
from mono_nav.sim.gazebo_base import GazeboBase, street_of
from mono_nav.sim.gazebo_vehicle import MOTION_RATE_HZ
from mono_nav.sim.scenarios import DEFAULT_SCENARIO, SCENARIOS
from mono_nav.vehicle.kinematics import PlanarPose

_LONGEST_PERIOD_S = 0.2


@dataclass(frozen=True)
class GazeboBaseSettings(Settings):
    """The node's parameters: those from which the world was made."""

    vehicle: str = setting("", "The vehicle file")
    scenario: str = setting(DEFAULT_SCENARIO, "The street", choices=tuple(SCENARIOS))
    seed: int = setting(0, "Decides the street and the driver", low=0)


class GazeboBaseNode(BaseNode):
    """It ticks with Gazebo's true poses, and passes their time on as the clock.

    Gazebo's own clock ticks at every physics step, which would keep each Python node busy.
    """

    def __init__(self) -> None:
        super().__init__("simulator")
        settings = declare_settings(self, GazeboBaseSettings)
        self._vehicle = read_vehicle(required_path(settings.vehicle, "vehicle"))
        self._base, self._transforms = GazeboBase(self._vehicle), TransformSender(self)
        scenario = SCENARIOS[settings.scenario]
        self._line = scenario.manoeuvre(street_of(settings.scenario, settings.seed).centre_line)
        if scenario.vehicle.turns_on_the_spot and not self._vehicle.turns_on_the_spot:
            raise InputError(f"the scenario '{settings.scenario}' turns on the spot, which a car cannot")
        self._rng = np.random.default_rng(settings.seed)
        self._driver: Driver | None = None
        self._time = 0.0
        self._commands = self.create_publisher(Twist, topics.GAZEBO_COMMAND, 1)
        self._clocks = self.create_publisher(Clock, topics.CLOCK, 10)
        self._truth = self.create_publisher(PoseStamped, topics.SIM_TRUE_POSE, latched(MOTION_RATE_HZ))
        self.create_subscription(Odometry, topics.GAZEBO_TRUTH, self._tick, 1)
        self.create_subscription(Odometry, topics.ODOMETRY, self._take_odometry, 10)
        self.create_subscription(TwistStamped, topics.SIM_COMMAND, self._take_command, 1)
        self.offer("drive", self._drive)
        self.offer("reset", self._reset)
        self.report(WARN, "waiting for Gazebo")

    def now(self) -> float:
        """Gazebo's time."""
        return self._time

    def close(self) -> None:
        """Gazebo holds its last command."""
        self._commands.publish(Twist())
        self._commands.wait_for_all_acked(Duration(seconds=1))

    def _tick(self, truth: Odometry) -> None:
        now = seconds(truth.header.stamp)
        period, self._time = min(max(now - self._time, 1e-3), _LONGEST_PERIOD_S), now
        self._clocks.publish(Clock(clock=truth.header.stamp))
        self._truth.publish(PoseStamped(header=header(now, topics.WORLD_FRAME), pose=truth.pose.pose))
        if self._driver is not None:
            self._base.command(
                self._driver.command(PlanarPose.of(pose_from(truth.pose.pose)), period), now
            )
            self._driver = None if self._driver.finished else self._driver
        twist = Twist()
        twist.linear.x, twist.angular.z = map(float, self._base.advance(now, period))
        self._commands.publish(twist)
        self.report(OK, "running", time=int(now), at_rest=self._base.at_rest and self._driver is None)

    def _take_odometry(self, message: Odometry) -> None:
        stamp, pose = seconds(message.header.stamp), pose_from(message.pose.pose)
        self._transforms.send(stamp, topics.ODOMETRY_FRAME, topics.BASE_FRAME, pose)

    def _take_command(self, message: TwistStamped) -> None:
        self._base.command(command_from(message, self._vehicle), self._time)

    def _drive(self) -> str:
        self._driver = Driver(self._line, self._vehicle, self._rng)
        return f"the scripted driver sets off along {self._line.length:.0f} m"

    def _reset(self) -> str:
        if not self._base.at_rest or self._driver is not None:
            self._driver = None
            raise InputError("the vehicle is still moving: ask again when it has stopped")
        find_gazebo().put_at_origin(wheel_radius(self._vehicle))
        return "the vehicle is at the start"


def main() -> None:
    """Run the node."""
    run_node(GazeboBaseNode)


if __name__ == "__main__":
    main()
