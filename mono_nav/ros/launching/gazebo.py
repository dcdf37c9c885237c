"""The launch actions that write the street, and start Gazebo and its bridge."""

import atexit
import os
import shlex
import shutil
import tempfile
from pathlib import Path
from typing import Any

from launch.actions import ExecuteProcess, LogInfo, SetEnvironmentVariable, Shutdown

from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.ros.launching.actions import process, shared, vehicle_file
from mono_nav.ros.launching.gazebo_tools import find_gazebo
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.ros.launching.platforms import NavigateArguments
from mono_nav.sim.gazebo_base import street_of
from mono_nav.sim.gazebo_world import write_world


def gazebo_actions(chosen: NavigateArguments) -> list[Any]:
    """Gazebo gets a partition of its own, so that no other simulation hears this one's commands."""
    gazebo, folder = find_gazebo(), Path(tempfile.mkdtemp(prefix="mono_nav_"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    street = street_of(chosen.scenario, chosen.seed)
    world = write_world(folder, street.surfaces(), read_vehicle(vehicle_file(chosen)), gazebo.systems)
    partition = os.environ.get(gazebo.partition_variable) or folder.name
    bridge = NodeSpec("parameter_bridge", {"config_file": str(shared("gazebo/bridge.yaml"))})
    return [
        SetEnvironmentVariable(gazebo.partition_variable, partition),
        LogInfo(msg=f"Gazebo runs {world} with {gazebo.partition_variable}={partition}"),
        ExecuteProcess(
            cmd=[gazebo.tool, gazebo.verb, "-r", *shlex.split(chosen.gazebo_args), str(world)],
            name="gazebo",
            output="screen",
            on_exit=lambda _, context: (
                None if context.is_shutdown else Shutdown(reason="Gazebo has ended")
            ),
        ),
        process("ros_gz_bridge", bridge, chosen, vital=True),
    ]
