import math
from dataclasses import replace

import numpy as np
import pytest
from closed_loop import ROVER, ClosedLoop

from mono_nav.errors import InputError
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.io.vehicle.file import read_vehicle, write_vehicle
from mono_nav.mission.follower import Follower, FollowerSettings
from mono_nav.safety.causes import StopCause
from mono_nav.safety.obstacles import ObstacleSettings, Scan
from mono_nav.sim.layout import line_of, path_of
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import seen_from

TURN = line_of([(12, 0), (7, 1 / 4), (15, 0)])
SCANNING = ObstacleSettings(sensor="scan")
ANGLES = np.radians(np.arange(-90, 91))
AHEAD = np.abs(ANGLES) < math.radians(30)
ON_AXLE, ON_BUMPER = np.eye(4), from_xy_yaw(Vehicle().front, 0, 0)


def scanned(loop, duration, ranges, mount=ON_AXLE):
    for _ in range(round(duration / 0.1)):
        readings = np.broadcast_to(ranges(), ANGLES.shape)
        loop.safety.obstacles.observe(Scan.of(loop.now, readings, ANGLES, mount, (0.05, 20)))
        loop.run(0.1)
    return loop


def drive_past(post, duration):
    loop = ClosedLoop(TURN, obstacles=SCANNING)

    def ranges():
        x, y = seen_from(loop.pose[None], np.array([post[:2]]))[0, 0]
        seat = np.where(np.abs(ANGLES - 1.2) < 0.1, 0.4, math.inf)
        return np.where(np.abs(ANGLES - math.atan2(y, x)) < 0.01, math.hypot(x, y), seat)

    return scanned(loop, duration, ranges)


def test_it_stops_short_of_an_obstacle_in_a_turn_and_goes_on_when_that_has_left():
    loop = drive_past(TURN.points[320], 11)
    assert loop.causes[-1] is StopCause.OBSTACLE
    assert loop.speed < 0.01
    assert 0.5 < TURN.s[320] - loop.follower.progress - loop.vehicle.front < 3

    assert scanned(loop, 3, lambda: math.inf).speed > 1
    assert loop.run(0.5).causes[-1] is StopCause.NO_SCAN


def test_a_wall_that_the_path_turns_away_from_is_not_in_the_way():
    assert drive_past([17.3, 0], 15).stops() == set()


@pytest.mark.parametrize("mount", [ON_AXLE, ON_BUMPER], ids=["axle", "bumper"])
@pytest.mark.parametrize("beams", [True, AHEAD], ids=["all", "ahead"])
@pytest.mark.parametrize("reading", [math.nan, 0.0, 0.01, -math.inf])
def test_a_scanner_that_sees_nothing_of_the_way_stops_it_at_once(reading, beams, mount):
    loop = scanned(ClosedLoop(TURN, obstacles=SCANNING), 0.8, lambda: 15.0, mount)
    assert loop.commands[-1].speed > 0

    scanned(loop, 0.1, lambda: np.where(beams, reading, 15.0), mount)
    touches = reading == -math.inf and mount is ON_BUMPER
    assert loop.causes[-5:] == 5 * [StopCause.OBSTACLE if touches else StopCause.BLIND]
    assert loop.commands[-1].speed == 0


@pytest.mark.parametrize(
    "ranges",
    [math.inf, 20.0, np.where(AHEAD, 15, math.nan), np.where(np.arange(len(ANGLES)) % 3, 15, 0)],
    ids=["no echo", "at its limit", "blind to the sides", "a third dropped"],
)
def test_a_scanner_that_sees_a_clear_road_does_not(ranges):
    assert scanned(ClosedLoop(TURN, obstacles=SCANNING), 1, lambda: ranges).stops() == set()


def test_a_scanner_that_faces_backwards_clears_nothing():
    loop = ClosedLoop(TURN, obstacles=SCANNING)
    scanned(loop, 1, lambda: np.where(AHEAD, 15, math.nan), from_xy_yaw(-0.4, 0, math.pi))
    assert (loop.causes[-1], loop.speed) == (StopCause.UNCOVERED, 0)


@pytest.mark.parametrize("size", ["", "length: 0.5", "width: 0.3"])
def test_a_body_of_unknown_size_is_refused_also_after_its_file_is_copied(tmp_path, size):
    file = tmp_path / "robot.yaml"
    file.write_text(f"wheelbase: 0.3\ncamera: {{x: 0.3, z: 0.2}}\n{size}")
    write_vehicle(file, read_vehicle(file))
    Follower(read_vehicle(file), FollowerSettings())
    with pytest.raises(InputError, match="'length' and 'width'"):
        Follower(read_vehicle(file), FollowerSettings(obstacles=SCANNING))


def test_an_overhang_that_is_not_known_may_be_at_either_end():
    assert Vehicle(wheelbase=1, length=2).extent[:2] == (-1, 2)
    assert Vehicle(wheelbase=1, length=2, front_overhang=0.75).extent[:2] == (-0.25, 1.75)


BACK = line_of([(20, 0)]).in_reverse()
ON_TAIL = from_xy_yaw(-0.35, 0, math.pi)


def backing_up(behind, **settings):
    """With a scanner on the front bumper, which sees a wall; and one on the tail, if it has readings."""
    loop = ClosedLoop(BACK, start=(0, 0, math.pi), obstacles=replace(SCANNING, **settings))

    def ranges():
        if behind is not None:
            loop.safety.obstacles.observe(Scan.of(loop.now, behind + 0 * ANGLES, ANGLES, ON_TAIL))
        return 0.3

    return scanned(loop, 1, ranges, ON_BUMPER)


@pytest.mark.parametrize(
    ("behind", "cause"),
    [(None, StopCause.UNCOVERED), (15.0, None), (1.0, StopCause.OBSTACLE), (math.nan, StopCause.BLIND)],
)
def test_backing_up_it_watches_behind_and_not_ahead(behind, cause):
    loop = backing_up(behind)
    assert (loop.causes[-1], loop.speed < 0) == (cause, cause is None)
    assert cause or not loop.safety.obstacles.is_reversing_unwatched


def test_it_needs_the_sensor_behind_to_stay_fresh():
    loop = scanned(backing_up(15.0), 0.7, lambda: 15.0, ON_BUMPER)
    assert loop.causes[-1] is StopCause.NO_SCAN


def test_it_backs_up_unwatched_if_it_is_allowed_to_or_has_no_sensor_and_says_so():
    for loop in backing_up(None, reverse_unwatched=True), ClosedLoop(BACK, start=(0, 0, math.pi)).run(1):
        assert loop.speed < 0
        assert loop.safety.obstacles.is_reversing_unwatched


@pytest.mark.parametrize(("metres", "cause"), [(0.58, StopCause.OBSTACLE), (0.9, None)])
def test_a_turn_on_the_spot_needs_room_for_the_corners(metres, cause):
    rover, path = replace(ROVER, front_overhang=0.5), path_of([1.5, line_of([(3, 0)])])
    loop = ClosedLoop(path, vehicle=rover, obstacles=SCANNING)
    assert scanned(loop, 0.8, lambda: np.where(ANGLES > 1.5, metres, 15)).causes[-1] is cause
