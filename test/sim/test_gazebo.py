"""What can be checked of the Gazebo platform without Gazebo."""

import math
from xml.etree import ElementTree

import numpy as np
import pytest

from mono_nav.sim.gazebo_base import GazeboBase, street_of
from mono_nav.sim.gazebo_world import write_world
from mono_nav.sim.scenarios import SCENARIOS
from mono_nav.sim.simulation import Simulation
from mono_nav.vehicle.description import Vehicle
from mono_nav.vehicle.kinematics import Actuation


def test_the_street_is_the_embedded_one_and_needs_no_other_file(tmp_path):
    street = street_of("corner", 4)
    assert street.blocks == Simulation(SCENARIOS["corner"], 4, Vehicle()).street.blocks

    world = ElementTree.parse(write_world(tmp_path, street.surfaces()[-3:], Vehicle()))
    meshes = [tmp_path / uri.text for uri in world.iter("uri")]
    assert len(meshes) == 3
    assert all(mesh.exists() and mesh.with_suffix(".png").exists() for mesh in meshes)


def test_the_slow_plugin_is_made_to_steer_as_the_vehicle_file_says_and_to_time_out():
    vehicle, period = Vehicle(), 0.02
    base, wheel, angles, speeds = GazeboBase(vehicle), 0.0, [], []
    for now in np.arange(0, 5, period):
        if now < 3:
            base.command(Actuation(1.0, 0.1 * (now >= 1)), now)
        speed, yaw_rate = base.advance(now, period)
        wheel += period * (math.atan2(vehicle.wheelbase * yaw_rate, speed) - wheel)
        angles.append(wheel)
        speeds.append(speed)

    assert angles[round((1 + vehicle.steering_lag) / period)] == pytest.approx(0.063, abs=0.005)
    assert angles[round(3 / period)] == pytest.approx(0.1, abs=0.002)
    assert speeds[round(3.6 / period)] < 0.8
    assert speeds[-1] == 0


@pytest.mark.parametrize(("kind", "wheels"), [("differential", 1), ("skid", 2)])
def test_the_other_kinds_turn_on_the_spot_and_time_out(tmp_path, kind, wheels):
    vehicle = Vehicle(kind=kind)
    world = ElementTree.parse(write_world(tmp_path, [], vehicle))
    drive = world.find(".//plugin[@name='gz::sim::systems::DiffDrive']")
    joints = {joint.get("name") for joint in world.iter("joint")}
    assert {joint.text for side in ("left", "right") for joint in drive.iter(f"{side}_joint")} == joints
    assert len(joints) == 2 * wheels

    base = GazeboBase(vehicle)
    base.command(Actuation(0.0, 0.5), 0.0)
    twists = [base.advance(now, 0.02) for now in np.arange(0, 0.5, 0.02)]
    assert twists[-1] == pytest.approx((0, 0.42), abs=0.03)
    assert not base.at_rest
    assert [base.advance(now, 0.02) for now in np.arange(0.5, 3, 0.02)][-1] == (0, 0)
    assert base.at_rest
