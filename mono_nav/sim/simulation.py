"""The simulated world, a tick at a time. A seed and the commands decide everything in it."""

from collections import deque

import numpy as np

from mono_nav.arrays import Array
from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_xy_yaw, invert, scale_motion, yaw_of
from mono_nav.sim.chassis import WHEEL_RADIUS_M, Chassis
from mono_nav.sim.conditions import Conditions, beside
from mono_nav.sim.driver import Driver
from mono_nav.sim.flaws import CameraFlaws, ChassisFlaws
from mono_nav.sim.scenarios import Scenario
from mono_nav.sim.scenery import Scenery
from mono_nav.sim.sensors import ImageSensor, NightSensor, WheelOdometry, fisheye
from mono_nav.sim.shutter import RollingShutter
from mono_nav.sim.street import Street
from mono_nav.sim.thermal import ThermalSensor, thermal_camera
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Actuation, PlanarPose
from mono_nav.vision.frame import Frame

TICK_S = 0.05
_TICKS_A_FRAME = 2
_CAMERA_DELAY_TICKS = 2
_FIRST_TICK = 20  # ROS takes a stamp of zero to mean none.
_COMMAND_TIMEOUT_TICKS = 10  # as a real base has
_PARKING_ERROR = np.array([0.1, 0.015, 0.005])  # the most, in x, y and yaw, on a return to the start
_AT_REST_M_S = 0.002


class Simulation:
    """A vehicle in a street. Only the scripted driver steers by the true pose."""

    def __init__(self, scenario: Scenario, seed: int, vehicle: Vehicle) -> None:
        # A stream each, so that a change to one part leaves the others as they were.
        line, street, chassis, image, odometry, self._rng, self._changes, flaws, self._frames = (
            np.random.default_rng([seed, part]) for part in range(9)
        )
        if scenario.vehicle.turns_on_the_spot and not vehicle.turns_on_the_spot:
            raise InputError(
                "this scenario needs a robot that turns on the spot, such as config/rover.yaml"
            )
        self.vehicle, self.camera = vehicle, thermal_camera() if scenario.thermal else fisheye()
        self._flaws = CameraFlaws.drawn(self.camera, self._frames) if scenario.has_cheap_camera else None
        self._shutter = RollingShutter(self._flaws, self._frames) if self._flaws else None
        self._lens = self._flaws.lens if self._flaws else self.camera
        bare = Street.along(scenario.centre_line(line), street, scenario.widening)
        self._scenario, self._taught, self._repeats = scenario, 0, 0
        self._conditions = Conditions(scenario.furnish(bare, street))
        self._scenery = Scenery(self._conditions, self._lens)
        self.chassis_flaws = ChassisFlaws.drawn(flaws) if scenario.is_mismeasured else ChassisFlaws()
        self._chassis = Chassis(vehicle, chassis, self.chassis_flaws)
        self._last_pose = self.world_from_base  # a tick ago
        self._sensor = (ThermalSensor if scenario.thermal else ImageSensor)(self.camera, image)
        self._night_sensor = NightSensor(self.camera, image)
        self.odometry = WheelOdometry(WHEEL_RADIUS_M, self._chassis.track, odometry)
        self._in_transit: deque[tuple[int, Frame]] = deque()
        self._driver: Driver | None = None
        self._tick = self._commanded_at = self._pass_began = _FIRST_TICK
        self._command = Actuation(0.0, 0.0)
        self.teleoperation: tuple[float, float, float] | None = (
            None  # of the last tick, as a base takes it
        )

    @property
    def street(self) -> Street:
        """As it is now."""
        return self._conditions.street

    @property
    def time(self) -> float:
        """Seconds on the simulated clock."""
        return self._tick * TICK_S

    @property
    def world_from_base(self) -> Array:
        """The true pose."""
        return self._chassis.world_from_base

    @property
    def world_from_camera(self) -> Array:
        """Likewise."""
        pose: Array = self.world_from_base @ self.vehicle.base_from_camera
        if self._flaws:
            pose = (
                pose
                @ self._flaws.stated_from_camera
                @ (self._flaws.knock if self._repeats else np.eye(4))
            )
        return pose

    @property
    def at_rest(self) -> bool:
        """Whether the vehicle stands still, with no driver about to move it."""
        return self._driver is None and self._chassis.speed < _AT_REST_M_S

    def start_driver(self) -> None:
        """Have the scripted driver take the vehicle from the start of the street to its end.

        Where there are several passes to teach, it drives the next.
        """
        line = self.street.passes[self._taught % len(self.street.passes)]
        self._driver = Driver(self._scenario.manoeuvre(line), self.vehicle, self._rng, self.street.marks)
        self._taught += 1

    def return_to_start(self, conditions: Conditions | None = None) -> None:
        """Park at the start, about as well as a person would by a mark. Odometry does not notice.

        A repeat begins, under these conditions, or else those that the scenario has for it. But while
        passes remain to be taught, it is parked at the start of the next, and nothing changes.
        """
        if number := self._taught % len(self.street.passes):
            spot = beside(self.street.passes[number], 0.0, 0.0, (0, 0, 0), 0)
            self._park(PlanarPose(spot.x, spot.y, spot.yaw))
            return
        conditions = conditions or self._scenario.change(self.street, self._repeats, self._changes)
        if conditions.street is not self.street or conditions != self._conditions:
            self._conditions, self._scenery = conditions, Scenery(conditions, self._lens)
        self._repeats, self._pass_began = self._repeats + 1, self._tick
        self._park(PlanarPose(0.0, 0.0, 0.0))

    def command(self, speed: float, yaw_rate: float) -> None:
        """Take a command as a ROS base does. At zero speed, a car's wheels keep their angle."""
        steering = self.vehicle.steering_for(speed, yaw_rate, self._command.steering)
        self._command, self._commanded_at = Actuation(speed, steering), self._tick

    def capture(self) -> None:
        """Take a picture, if this tick has one. It comes out of `delivered` after the camera's delay."""
        if self._tick % _TICKS_A_FRAME:
            return
        if self._flaws and self._shutter:
            self._capture_cheaply(self._flaws, self._shutter)
        else:
            ideal = self._scenery.view(self.world_from_camera, self._elapsed)
            sensor = self._night_sensor if self._conditions.night else self._sensor
            frame = Frame(self.time, sensor.expose(ideal, self.time))
            self._in_transit.append((self._tick + _CAMERA_DELAY_TICKS, frame))

    def delivered(self) -> Frame | None:
        """The picture that reaches the computer in this tick, if any."""
        due = self._in_transit and self._in_transit[0][0] <= self._tick
        return self._in_transit.popleft()[1] if due else None

    def advance(self) -> None:
        """Let one tick pass."""
        self._last_pose, self.teleoperation = self.world_from_base, None
        if self._driver is not None:
            speed, steering = self._driver.command(PlanarPose.of(self._last_pose), TICK_S)
            self.command(speed, yaw_rate := self.vehicle.yaw_rate(speed, steering))
            self.teleoperation = (self.time, speed, yaw_rate) if self._scenario.is_teleoperated else None
            self._driver = None if self._driver.finished else self._driver
        elif self._tick - self._commanded_at >= _COMMAND_TIMEOUT_TICKS:
            self._command = Actuation(0.0, self.vehicle.steering_for(0.0, 0.0, self._command.steering))
        self.odometry.update(self._chassis.drive(self._command, TICK_S), TICK_S)
        self._tick += 1
        if (carried := self._conditions.carried) and abs(self._elapsed - carried[0]) < TICK_S / 2:
            self._carry(carried[1])

    @property
    def _elapsed(self) -> float:
        return (self._tick - self._pass_began) * TICK_S

    def _capture_cheaply(self, flaws: CameraFlaws, shutter: RollingShutter) -> None:
        (lot, late), pose = self._frames.random(2), self.world_from_camera
        before = self._last_pose @ invert(self.world_from_base) @ pose
        motion = scale_motion(invert(before) @ pose, 1 / TICK_S)
        light = shutter.view(*self._scenery.view_with_points(pose), motion, self.time)
        stamp = round(self.time + self._frames.normal(flaws.latency, flaws.jitter), 6)
        if lot > flaws.dropped:
            due = self._tick + _CAMERA_DELAY_TICKS + int(late < flaws.late)
            self._in_transit.append((due, Frame(stamp, self._sensor.expose(light, self.time))))

    def _park(self, mark: PlanarPose) -> None:
        self._driver, self._command = None, Actuation(0.0, 0.0)
        self._in_transit.clear()
        error = self._rng.uniform(-_PARKING_ERROR, _PARKING_ERROR)
        self._chassis.place(PlanarPose.of(from_xy_yaw(*mark) @ from_xy_yaw(*error)))
        self._last_pose = self.world_from_base

    def _carry(self, distance: float) -> None:
        line, pose = self.street.centre_line, self.world_from_base
        s, left, heading = line.deviation(pose[0, 3], pose[1, 3], float(yaw_of(pose)))
        spot = beside(line, s + distance, left, (0, 0, 0), 0)
        self._chassis.place(PlanarPose(spot.x, spot.y, spot.yaw + heading))
