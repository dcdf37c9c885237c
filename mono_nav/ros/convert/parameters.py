"""ROS parameters, declared from a `Settings` class and validated by it."""

import dataclasses
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, Generic, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from mono_nav.errors import InputError, MonoNavError
from mono_nav.settings import Settings

_Group = TypeVar("_Group", bound=Settings)
_OF_ROS_ITSELF = ("use_sim_time", "start_type_description_service", "qos_overrides")


def declare_settings(node: Node, kind: type[_Group], changeable: Collection[str] = ()) -> _Group:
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
        descriptor = ParameterDescriptor(description=description, read_only=name not in changeable)
        descriptor.dynamic_typing = name in changeable  # so that a speed of 2 is taken as 2.0
        node.declare_parameter(name, value, descriptor, ignore_override=True)
    return settings


class LiveSettings(Generic[_Group]):
    """A node's settings, of which some may be set while it runs.

    Each of those has an action, which is given the new value. If it raises, the old value stays and
    whoever asked is told why.
    """

    def __init__(
        self, node: Node, kind: type[_Group], actions: Mapping[str, Callable[[Any], object]]
    ) -> None:
        self._node, self._actions, self._noting = node, actions, False
        self.current = declare_settings(node, kind, actions)
        node.add_on_set_parameters_callback(self._take)

    def note(self, **values: Any) -> None:
        """Show values that the node has changed by itself."""
        self.current, self._noting = dataclasses.replace(self.current, **values), True
        try:
            self._node.set_parameters([Parameter(name, value=value) for name, value in values.items()])
        finally:
            self._noting = False

    def _take(self, parameters: list[Any]) -> SetParametersResult:
        changes = {each.name: each.value for each in parameters if each.name in self._actions}
        try:
            if changes and not self._noting:
                if len(changes) > 1:
                    raise InputError("set one parameter at a time")
                ((name, value),) = changes.items()
                value = getattr(dataclasses.replace(self.current, **changes), name)
                self._actions[name](value)
                self.current = dataclasses.replace(self.current, **changes)
        except MonoNavError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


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
