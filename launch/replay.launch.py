"""Play a bag through the nodes on simulated time, and write the report. See docs/replay.md."""

from mono_nav.ros.launching.actions import description, display, process, vehicle_file
from mono_nav.ros.launching.platforms import ReplayArguments, replay_nodes


def actions(chosen, overrides):
    nodes = map(overrides, replay_nodes(chosen, vehicle_file(chosen)))
    return [
        *(
            process("mono_nav", node, chosen, vital=node.name in ("replay", "localizer"))
            for node in nodes
        ),
        *display(chosen, simulated=True, urdf=chosen.rviz),
    ]


def generate_launch_description():
    return description(ReplayArguments, actions)
