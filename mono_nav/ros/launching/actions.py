"""Turning arguments and node descriptions into the actions of ``ros2 launch``."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import yaml
from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription  # type: ignore[attr-defined]
from mono_nav.errors import InputError
from mono_nav.io.vehicle.file import read_vehicle
from mono_nav.io.vehicle.urdf import vehicle_urdf
from mono_nav.ros.convert.parameters import flattened
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.ros.launching.platforms import CommonArguments
from mono_nav.settings import Settings

_Arguments = TypeVar("_Arguments", bound=Settings)
_OWN_TF = {"/tf": "tf", "/tf_static": "tf_static"}  # so that two vehicles can each have a base_link
_USER_ERROR = 2


def shared(name: str) -> Path:
    """An installed file of this package."""
    return Path(get_package_share_directory("mono_nav")) / name


def vehicle_file(chosen: CommonArguments) -> Path:
    """The chosen file, or the Cycab's."""
    return (
        Path(chosen.vehicle).expanduser().absolute() if chosen.vehicle else shared("config/cycab.yaml")
    )


def description(kind: type[_Arguments], actions: Callable[[_Arguments], Sequence[Any]]) -> Any:
    """A launch description whose arguments are the settings of `kind`, checked before anything starts."""
    defaults = {name: value for name, value, _ in flattened(kind())}

    def start(context: Any) -> Sequence[Any]:
        given = {name: context.launch_configurations[name] for name in defaults}
        typed = [name for name, default in defaults.items() if not isinstance(default, str)]
        return actions(kind.from_mapping(given | {name: yaml.safe_load(given[name]) for name in typed}))

    declared = [
        DeclareLaunchArgument(
            name,
            default_value=str(value).lower() if isinstance(value, bool) else str(value),
            description=text,
        )
        for name, value, text in flattened(kind())
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def process(
    package: str, node: NodeSpec, chosen: CommonArguments, vital: bool = False, **options: Any
) -> Any:
    """One node. The launch ends with it if it is `vital`, or if it refuses its parameters."""
    if chosen.params and not Path(chosen.params).expanduser().is_file():
        raise InputError(f"the parameter file {chosen.params} does not exist")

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
    return Node(
        package=package,
        executable=node.name,
        namespace=chosen.namespace or None,
        parameters=[*([Path(chosen.params).expanduser()] if chosen.params else []), values],
        remappings=list({**node.remappings, **_OWN_TF}.items()),
        output="screen",
        on_exit=on_exit,
        **options,
    )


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
