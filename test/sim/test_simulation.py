import math
from collections import deque

import numpy as np
import pytest

from mono_nav.geometry.pose import yaw_of
from mono_nav.mission.follower import Follower, FollowerSettings
from mono_nav.route.path import Path
from mono_nav.safety.causes import Phase
from mono_nav.safety.poses import Estimate
from mono_nav.sim.chassis import Chassis
from mono_nav.sim.scenarios import SCENARIOS
from mono_nav.sim.simulation import Simulation
from mono_nav.sim.street import Street
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Actuation, PlanarPose

CYCAB = Vehicle()


def planar(pose):
    return PlanarPose(pose[0, 3], pose[1, 3], float(yaw_of(pose)))


def taught(scenario, seed):
    world, poses = Simulation(SCENARIOS[scenario], seed, CYCAB), []
    world.start_driver()
    while not world.at_rest:
        poses.append(world.world_from_base)
        world.advance()
    return world, np.array(poses)


@pytest.mark.parametrize("seed", range(20))
def test_every_street_has_tight_turns_both_ways_and_a_clear_road(seed):
    rng = np.random.default_rng(seed)
    line = SCENARIOS["street"].centre_line(rng)
    distances = [block.distance(line.points[::10, :2]) for block in Street.along(line, rng).blocks]

    assert line.length == pytest.approx(130, abs=0.5)
    assert 3.9 < 1 / line.curvature.max() < 6.1
    assert 3.9 < -1 / line.curvature.min() < 6.1
    assert 3 < min(distances) < 5
    assert max(distances) > 14


def test_the_steering_lags_and_the_tyres_slip():
    chassis = Chassis(CYCAB, np.random.default_rng(0))

    def turn_and_slip(steering, duration):
        chassis.drive(Actuation(2.0, steering), duration - 0.01)
        before = planar(chassis.world_from_base)
        chassis.drive(Actuation(2.0, steering), 0.02)
        after = planar(chassis.world_from_base)
        course = math.atan2(after.y - before.y, after.x - before.x)
        return (after.yaw - before.yaw) / math.dist(before[:2], after[:2]), (
            after.yaw + before.yaw
        ) / 2 - course

    straight, _ = turn_and_slip(0.0, 3.0)
    early, _ = turn_and_slip(0.1, 0.25)
    settled, _ = turn_and_slip(0.1, 2.0)
    limited, _ = turn_and_slip(0.5, 0.25)
    _, slip = turn_and_slip(0.3, 2.0)

    assert settled - straight == pytest.approx(CYCAB.curvature(0.1), rel=0.05)
    assert (early - straight) / (settled - straight) == pytest.approx(0.63, abs=0.1)
    assert limited == pytest.approx(CYCAB.curvature(0.1 + 0.25 * CYCAB.max_steering_rate), abs=0.02)
    assert 0.001 < slip < 0.02


def test_the_driver_wanders_and_the_odometry_drifts():
    world, poses = taught("street", 3)
    line = world.street.centre_line
    lateral = np.array([line.deviation(*planar(pose)).lateral for pose in poses[::10]])

    assert math.dist(poses[-1, :2, 3], line.points[-1, :2]) < 0.5
    assert lateral.std() > 0.05
    assert np.abs(lateral).max() < 0.4
    assert 1 < math.dist(world.odometry.pose[:2], poses[-1, :2, 3]) < 25


@pytest.mark.parametrize("seed", range(3))
def test_on_true_poses_the_follower_repeats_the_drive_within_millimetres(seed):
    world, poses = taught("corner", seed)
    path, follower = Path.through(poses[:, :3, 3]), Follower(CYCAB, FollowerSettings(speed=2.0))
    world.return_to_start()
    follower.set_path(path)
    follower.start()
    late, lateral = deque(maxlen=3), []
    while follower.phase.active or not world.at_rest:
        late.append(Estimate(world.time, planar(world.world_from_base), np.zeros((6, 6))))
        follower.safety.observe(late[0], world.time)
        command = follower.command(world.time)
        world.command(command.speed, command.yaw_rate)
        world.advance()
        lateral.append(abs(path.deviation(*late[-1].pose).lateral))

    assert follower.phase is Phase.ARRIVED
    assert np.mean(lateral) < 0.005
    assert max(lateral) < 0.02
    assert math.dist(world.world_from_base[:2, 3], poses[-1, :2, 3]) < 0.02


def test_the_base_stops_when_commands_cease():
    world = Simulation(SCENARIOS["corner"], 0, CYCAB)
    world.command(1.0, 0.0)
    for _ in range(60):
        world.advance()

    assert world.at_rest
    assert world.world_from_base[0, 3] == pytest.approx(0.5, abs=0.1)


def test_frames_come_late_and_depend_on_the_seed_alone():
    def first_frames(seed):
        world = Simulation(SCENARIOS["corner"], seed, CYCAB)
        images = []
        while len(images) < 2:
            if frame := world.delivered():
                assert world.time - frame.stamp == pytest.approx(0.1)
                images.append(frame.image.astype(float))
            world.capture()
            world.advance()
        return np.array(images)

    images = first_frames(1)
    assert np.array_equal(images, first_frames(1))
    assert np.abs(images - first_frames(2)).mean() > 10
    assert 2 < (images[1] - images[0]).std() < 6
