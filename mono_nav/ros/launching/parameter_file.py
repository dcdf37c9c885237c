"""A user's ROS parameter file. It overrides a launch's defaults, and yields to its given arguments."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import yaml

from mono_nav.errors import InputError
from mono_nav.io.limits import MAX_YAML_BYTES
from mono_nav.io.text.decoding import read_text
from mono_nav.ros.launching.graph import NodeSpec

_PARAMETERS = "ros__parameters"
_NODE_NAMES = {"gazebo_base": "simulator"}  # by executable, where the two differ
# The launch argument that sets a parameter, where their names differ.
_ARGUMENTS = {
    "camera.calibration": "calibration",
    "camera.compressed": "image_topic",
    "topic": "image_topic",
    "source": "camera",
    "motion": "odom_topic",
    "publish_tf": "odom_topic",
    "odometry": "odom_topic",
}
# What a file says to one of these nodes holds for all, since they must agree on it.
_LEADING_NODES = "follower", "navigator", "localizer", "simulator"
_SHARED = "vehicle", "directory", "command_type", "scenario", "seed"
# A real robot's file serves in simulation too, but for these.
_FIXED_IN_SIMULATION = "use_sim_time", "command_type", "simulated", "remember"


class _Loader(yaml.SafeLoader):
    """Gives a mapping as a tuple of pairs: a node may have several sections, and all of them count."""


_Loader.add_constructor(
    "tag:yaml.org,2002:map", lambda loader, node: tuple(loader.construct_pairs(node))
)


class ParameterFile:
    """As it applies to the nodes of one namespace. With no file, it changes nothing."""

    def __init__(self, file: str, namespace: str) -> None:
        self._namespace, self._file = namespace, Path(file).expanduser()
        if file and not self._file.is_file():
            raise InputError(f"the parameter file {file} does not exist")
        self._sections = list(self._sections_in(self._read(), "")) if file else []

    def shared_arguments(self) -> dict[str, Any]:
        """The launch arguments that it stands in for."""
        stated = [self._of(node) for node in reversed(_LEADING_NODES)]
        return {name: values[name] for values in stated for name in _SHARED if name in values}

    def applied_to(self, node: NodeSpec, given: Collection[str]) -> NodeSpec:
        """The node with the file's parameters, but for those that one of the `given` arguments sets."""
        kept = {name for name in node.parameters if _ARGUMENTS.get(name, name) in given}
        if node.parameters.get("use_sim_time"):
            kept.update(_FIXED_IN_SIMULATION)
        stated = self._of(_NODE_NAMES.get(node.name, node.name))
        for name, value in stated.items():
            if not isinstance(value, bool | int | float | str):
                raise InputError(
                    f"{self._file}: the {node.name}'s '{name}' must be one value, not {value}"
                )
        return node.with_parameters({name: stated[name] for name in stated if name not in kept})

    def _of(self, node: str) -> dict[str, Any]:
        """As in rcl, ``*`` is one part of a name and ``**`` any number of them; a later section wins."""
        full_name, values = "/".join(["", *filter(None, self._namespace.split("/")), node]), {}
        for names, parameters in self._sections:
            pattern = re.escape(names).replace(r"/\*\*", r"(/\w+)*").replace(r"/\*", r"/\w+")
            if re.fullmatch(pattern, full_name):
                values.update(parameters)
        return values

    def _read(self) -> Any:
        try:
            return yaml.load(read_text(self._file, MAX_YAML_BYTES), _Loader)
        except yaml.YAMLError as error:
            raise InputError(f"{self._file} is not valid YAML: {error}") from error

    def _sections_in(self, tree: Any, names: str) -> Iterator[tuple[str, dict[str, Any]]]:
        if not isinstance(tree, tuple):
            raise InputError(f"{self._file}: '{names[1:]}' must stand below 'NODE: {_PARAMETERS}:'")
        for key, branch in tree:
            if key == _PARAMETERS and isinstance(branch, tuple):
                yield names, dict(_flattened(branch))
            else:
                yield from self._sections_in(branch, f"{names}/{str(key).strip('/')}")


def _flattened(tree: tuple[tuple[str, Any], ...], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree:
        if isinstance(value, tuple):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value
