"""Teach and repeat in the embedded simulator, in Gazebo or on a vehicle. See docs/ros.md."""

from mono_nav.ros.launching.actions import description, display, process, vehicle_file
from mono_nav.ros.launching.gazebo import gazebo_actions
from mono_nav.ros.launching.platforms import NavigateArguments, navigate_nodes

# Without its base node, Gazebo would hold the last command for ever.
VITAL = ("simulator", "gazebo_base")


def actions(chosen, overrides):
    nodes = map(overrides, navigate_nodes(chosen, vehicle_file(chosen)))
    return [
        *(gazebo_actions(chosen) if chosen.platform == "gazebo" else []),
        *(process("mono_nav", node, chosen, vital=node.name in VITAL) for node in nodes),
        *display(chosen, simulated=chosen.platform != "vehicle", urdf=chosen.urdf),
    ]


def generate_launch_description():
    return description(NavigateArguments, actions)
