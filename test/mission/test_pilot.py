import math

import cv2
import numpy as np
import pytest
from hall import FISHEYE, TEACH

from mono_nav.errors import InputError, RouteError
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.localization.result import Fix
from mono_nav.mission.pilot import Pilot
from mono_nav.safety.causes import StopCause
from mono_nav.vehicle.description import CameraMount, UnsizedVehicle, Vehicle

VEHICLE = Vehicle(camera=CameraMount(x=1.0, y=0.2, z=1.2, pitch=0.1))
ANGLES = np.linspace(-1, 1, 21)


class Standing:
    """A pilot whose camera gives one picture, in colour, ten times a second."""

    def __init__(self, route, frames, vehicle=VEHICLE, **settings):
        self.pilot, self.now = Pilot(route, vehicle, FISHEYE, **settings), 0.0
        self._image = cv2.cvtColor(frames[3].image, cv2.COLOR_GRAY2BGR)

    def run(self, steps, before=lambda: None):
        for _ in range(steps):
            self.now += 0.1
            before()
            command = self.pilot.step(self._image, self.now, stamp=self.now - 0.05)
        return command


@pytest.fixture
def robot(hall_route, hall_frames):
    return Standing(hall_route, hall_frames)


def test_it_sets_off_on_plain_images_and_stops_when_they_cease(robot):
    assert robot.run(4).cause is StopCause.UNCONFIRMED
    command = robot.run(2)
    assert isinstance(robot.pilot.result, Fix)
    assert (command.cause, command.speed > 0) == (None, True)
    assert command.yaw_rate == pytest.approx(
        command.speed * math.tan(command.steering) / VEHICLE.wheelbase
    )

    command = robot.pilot.step(None, robot.now + 0.3)
    assert (command.cause, command.speed, robot.pilot.active) == (StopCause.STALE, 0, True)
    robot.pilot.step(None, robot.now + 6)
    assert not robot.pilot.active


def test_it_obeys_the_last_request(robot):
    robot.run(6)
    robot.pilot.pause()
    assert (robot.run(1).cause, robot.pilot.active) == (StopCause.PAUSED, False)
    robot.pilot.stop()
    robot.pilot.start(speed=0.1)
    assert robot.run(5).speed == 0.1
    robot.pilot.stop()
    assert robot.run(1).cause is StopCause.STOPPED


def test_a_frozen_camera_is_found_out_by_the_odometry(robot):
    def roll():
        robot.pilot.add_odometry(robot.now, from_xy_yaw(max(robot.now - 0.6, 0), 0, 0))

    assert robot.run(7, roll).cause is None
    assert robot.run(4, roll).cause is StopCause.FROZEN


def test_a_scanner_that_has_been_heard_is_needed(robot):
    def scan(metres):
        return lambda: robot.pilot.add_scan(
            robot.now, np.full(21, metres), ANGLES, from_xy_yaw(1.6, 0, 0)
        )

    assert robot.run(6, scan(math.inf)).cause is None
    assert robot.run(1, scan(0.8)).cause is StopCause.OBSTACLE
    assert robot.run(6).cause is StopCause.NO_SCAN


def test_a_path_that_is_refused_changes_nothing(robot):
    robot.run(6)
    with pytest.raises(RouteError, match=r"at 5\.0 m"):
        robot.pilot.follow([[0, 0], [5, 0], [1, 1]])
    assert robot.run(1).cause is None
    robot.pilot.follow(TEACH.positions[:20, :2] + [0, 0.5])
    assert robot.run(1).cause is None


def test_bad_input_is_refused_by_name(robot, hall_route):
    pilot, eye = robot.pilot, np.eye(4)
    unsized = Pilot(hall_route, UnsizedVehicle(**vars(VEHICLE)))
    for complaint, call in {
        "did you mean 'speed'": lambda: Pilot(hall_route, VEHICLE, sped=2),
        "between": lambda: pilot.start(speed=-1),
        "finite number of seconds": lambda: pilot.step(None, math.nan),
        "needs its stamp": lambda: pilot.step(np.zeros((300, 400), np.uint8), 1.0),
        "4x4": lambda: pilot.add_odometry(1.0, np.zeros(3)),
        "for each beam": lambda: pilot.add_scan(1.0, [1.0], ANGLES, eye),
        "'length' and 'width'": lambda: unsized.add_scan(1.0, [1.0], [0.0], eye),
    }.items():
        with pytest.raises(InputError, match=complaint):
            call()


def test_it_returns_tail_first_and_a_stop_forgets_that(hall_route, hall_frames, caplog):
    robot = Standing(hall_route, hall_frames)
    with pytest.raises(InputError, match="not been localized"):
        robot.pilot.return_to_start()
    robot.run(4)
    robot.pilot.return_to_start()
    assert robot.run(3).speed < 0
    assert caplog.text.count("no sensor watches") == 1

    robot.pilot.stop()
    robot.run(10)
    robot.pilot.start()
    assert robot.run(2).speed > 0
