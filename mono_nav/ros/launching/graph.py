"""Which nodes run, and how they are wired: one description, free of ROS, for every way to start them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import yaml

from mono_nav.ros.base import topics
from mono_nav.sim.scenarios import Scenario

DEFAULT_DIRECTORY = "~/.ros/mono_nav"

Parameters = Mapping[str, bool | int | float | str]


@dataclass(frozen=True)
class NodeSpec:
    """One process. Its name is that of the node and of its executable."""

    name: str
    parameters: Parameters = field(default_factory=dict)
    remappings: Mapping[str, str] = field(default_factory=dict)

    def with_parameters(self, parameters: Parameters) -> "NodeSpec":
        """The same node, with these parameters added or replaced."""
        return replace(self, parameters={**self.parameters, **parameters})

    def with_remappings(self, remappings: Mapping[str, str]) -> "NodeSpec":
        """The same node, with these topics renamed too."""
        return replace(self, remappings={**self.remappings, **remappings})

    def python_arguments(self, namespace: str) -> list[str]:
        """What starts the node when it is given to a Python interpreter."""
        arguments = ["-m", f"mono_nav.ros.{self.name}_node", "--ros-args", "-r", f"__ns:={namespace}"]
        for name, target in self.remappings.items():
            arguments += ["-r", f"{name}:={target}"]
        for name, value in self.parameters.items():
            arguments += ["-p", f"{name}:={_as_yaml(value)}"]
        return arguments


def navigation(vehicle: Path, directory: Path) -> list[NodeSpec]:
    """The nodes that every platform runs. Teach runs and their routes are kept in `directory`."""
    return [
        NodeSpec("navigator", {"vehicle": str(vehicle), "directory": str(directory)}),
        NodeSpec("localizer", {"vehicle": str(vehicle)}),
        NodeSpec("follower", {"vehicle": str(vehicle)}),
    ]


def simulated(vehicle: Path, directory: Path, lockstep: bool = False) -> list[NodeSpec]:
    """Navigation in the embedded simulator, on its clock, with the commands kept off a real base."""
    return [
        NodeSpec("simulator", {"vehicle": str(vehicle), "lockstep": lockstep}),
        *(
            in_simulation(node).with_parameters({"lockstep": lockstep})
            for node in navigation(vehicle, directory)
        ),
    ]


def by_edges(nodes: list[NodeSpec], model: str, target_path: str) -> list[NodeSpec]:
    """The same graph, with ``edge_localizer`` in the localizer's place, to drive a path in a CAD model."""

    def changed(node: NodeSpec) -> NodeSpec:
        if node.name == "navigator":
            return node.with_parameters(
                {"model": model, **({"target_path": target_path} if target_path else {})}
            )
        if node.name == "localizer":
            stand_in = replace(node, name="edge_localizer").with_parameters({"model": model})
            return stand_in.with_remappings({"edge_localizer/status": "localizer/status"})
        return node

    return list(map(changed, nodes))


def in_simulation(node: NodeSpec) -> NodeSpec:
    """The node on a simulated clock, and unable to command a real base or to change what is known of one."""
    if node.name in ("follower", "navigator"):
        node = node.with_parameters({"remember": False})
    return node.with_parameters({"use_sim_time": True}).with_remappings(
        {topics.COMMAND: topics.SIM_COMMAND}
    )


def for_scenario(node: NodeSpec, scenario: Scenario) -> NodeSpec:
    """The node, as its operator would set it for that situation."""
    if scenario.thermal and node.name in ("navigator", "localizer", "ekf_slam"):
        node = node.with_parameters({"camera.thermal": True})
    if scenario.has_scanner and node.name == "follower":
        node = node.with_parameters({"obstacles.sensor": "scan"})
    if scenario.max_coast and node.name == "localizer":
        node = node.with_parameters({"max_coast": scenario.max_coast})
    return node


def _as_yaml(value: bool | int | float | str) -> str:
    """ROS reads each value as YAML, so text is quoted, or a folder named 1 would be a number."""
    style = '"' if isinstance(value, str) else None
    return yaml.safe_dump(value, default_style=style, width=2**20, allow_unicode=True).partition("\n")[0]
