"""Turning arguments and node descriptions into the actions of ``ros2 launch``."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import yaml
from ament_index_python.packages import (
    PackageNotFoundError,
    get_package_prefix,
    get_package_share_directory,
)
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription  # type: ignore[attr-defined]
from mono_nav.errors import InputError
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.io.vehicle.urdf import vehicle_urdf
from mono_nav.ros.convert.parameters import flattened
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.ros.launching.parameter_file import ParameterFile
from mono_nav.ros.launching.platforms import CommonArguments, NavigateArguments
from mono_nav.settings import Settings
from mono_nav.sim.scenarios import SCENARIOS

Overrides = Callable[[NodeSpec], NodeSpec]  # gives a node of ours what the user's parameter file says

_PACKAGE = "mono_nav"
_Arguments = TypeVar("_Arguments", bound=Settings)
_OWN_TF = {"/tf": "tf", "/tf_static": "tf_static"}  # so that two vehicles can each have a base_link
_USER_ERROR = 2
_WITHOUT = {
    "robot_state_publisher": "urdf:=false",
    "rviz2": "rviz:=false",
    "ros_gz_bridge": "platform:=sim",
}


def shared(name: str) -> Path:
    """An installed file of this package."""
    return Path(get_package_share_directory(_PACKAGE)) / name


def vehicle_file(chosen: CommonArguments) -> Path:
    """The chosen file; or the Cycab's, or the rover's for a scenario that turns on the spot."""
    if chosen.vehicle:
        return Path(chosen.vehicle).expanduser().absolute()
    needs_rover = (
        isinstance(chosen, NavigateArguments) and SCENARIOS[chosen.scenario].vehicle.turns_on_the_spot
    )
    return shared("config/rover.yaml" if needs_rover else "config/cycab.yaml")


def description(
    kind: type[_Arguments], actions: Callable[[_Arguments, Overrides], Sequence[Any]]
) -> Any:
    """A launch description whose arguments are the settings of `kind`, checked before anything starts."""
    defaults = {name: value for name, value, _ in flattened(kind())}
    given: dict[str, Any] = {}

    def note_given(context: Any) -> None:
        """Before the declarations fill in the rest."""
        given.clear()
        for name, text in context.launch_configurations.items():
            if name in defaults:
                given[name] = text if isinstance(defaults[name], str) else yaml.safe_load(text)

    def start(_: Any) -> Sequence[Any]:
        file = ParameterFile(given.get("params", ""), given.get("namespace", ""))
        stated = {name: value for name, value in file.shared_arguments().items() if name in defaults}
        if given.get("platform") != "vehicle":
            stated.pop("command_type", None)
        return actions(kind.from_mapping(stated | given), partial(file.applied_to, given=given))

    declared = [
        DeclareLaunchArgument(
            name,
            default_value=str(value).lower() if isinstance(value, bool) else str(value),
            description=text,
        )
        for name, value, text in flattened(kind())
    ]
    return LaunchDescription(
        [OpaqueFunction(function=note_given), *declared, OpaqueFunction(function=start)]
    )


def process(
    package: str, node: NodeSpec, chosen: CommonArguments, vital: bool = False, **options: Any
) -> Any:
    """One node. The launch ends with it if it is `vital`, or if it refuses its parameters.

    Another package's node reads the user's parameter file for itself.
    """
    _require(package)

    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown:
            return None
        if event.returncode == _USER_ERROR or (vital and event.returncode):
            raise InputError(f"{node.name} has failed; see its last line above")  # for the exit status
        return Shutdown(reason=f"{node.name} has ended") if vital else None

    # Typed, or launch would read a folder named 1 as a number.
    values = {
        name: ParameterValue(value, value_type=type(value)) for name, value in node.parameters.items()
    }
    files = [Path(chosen.params).expanduser()] if chosen.params and package != _PACKAGE else []
    return Node(
        package=package,
        executable=node.name,
        namespace=chosen.namespace or None,
        parameters=[*files, values],
        remappings=list({**node.remappings, **_OWN_TF}.items()),
        output="screen",
        on_exit=on_exit,
        **options,
    )


def _require(package: str) -> None:
    """Launch itself would look for it only after it had started the nodes before."""
    try:
        get_package_prefix(package)
    except PackageNotFoundError:
        deb = f"ros-{os.getenv('ROS_DISTRO', 'DISTRO')}-{package.replace('_', '-')}"
        other_way = f", or launch with {_WITHOUT[package]}" if package in _WITHOUT else ""
        raise InputError(f"the ROS package {package} is missing: apt install {deb}{other_way}") from None


def display(chosen: CommonArguments, simulated: bool, urdf: bool = True) -> list[Any]:
    """The vehicle's model and RViz, where they are wanted."""
    clock, actions = {"use_sim_time": simulated}, []
    if urdf:
        model = {"robot_description": vehicle_urdf(read_vehicle(vehicle_file(chosen)))}
        publisher = NodeSpec("robot_state_publisher", {**clock, **model})
        actions.append(process("robot_state_publisher", publisher, chosen))
    if chosen.rviz:
        layout = ["-d", str(shared("rviz/navigate.rviz"))]
        actions.append(process("rviz2", NodeSpec("rviz2", clock), chosen, vital=True, arguments=layout))
    return actions
