"""ROS parameters, declared from a `Settings` class and validated by it."""

import dataclasses
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from mono_nav.errors import InputError
from mono_nav.settings import Settings

_Group = TypeVar("_Group", bound=Settings)
_OF_ROS_ITSELF = ("use_sim_time", "start_type_description_service", "qos_overrides")


def declare_settings(node: Node, kind: type[_Group]) -> _Group:
    """The settings that a node was started with. It must have declared its overrides automatically.

    A group's members are named ``group.member``. A misspelt name is an error: a limit that is
    silently ignored could be a dangerous one.
    """
    given = {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if not name.startswith(_OF_ROS_ITSELF)
    }
    settings = kind.from_mapping(_nested(given))
    for name, value, description in flattened(settings):
        if name in given:
            node.undeclare_parameter(name)
        descriptor = ParameterDescriptor(description=description, read_only=True)
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return settings


def flattened(settings: Settings, prefix: str = "") -> Iterator[tuple[str, Any, str]]:
    """The parameter name, value and description of every setting."""
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        if isinstance(value, Settings):
            yield from flattened(value, f"{prefix}{field.name}.")
        else:
            yield prefix + field.name, value, field.metadata["description"]


def required_path(value: str, name: str) -> Path:
    """The file or folder in a parameter that has no default."""
    if not value:
        raise InputError(f"the parameter '{name}' is required: --ros-args -p {name}:=PATH")
    return Path(value).expanduser().absolute()


def _nested(values: Mapping[str, Any]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for name, value in sorted(values.items(), reverse=True):  # A group given as a value comes last.
        *groups, last = name.split(".")
        branch = tree
        for group in groups:
            branch = branch.setdefault(group, {})
        branch[last] = value
    return tree
