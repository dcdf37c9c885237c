"""Click a route's anchors in RViz, for 'mono-nav georef'. See docs/georef.md."""

from dataclasses import asdict

from mono_nav.ros.anchors_node import AnchorSettings
from mono_nav.ros.launching.actions import description, process, shared
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.ros.launching.platforms import CommonArguments


def actions(chosen, _):
    layout, common = ["-d", str(shared("rviz/anchors.rviz"))], CommonArguments()
    return [
        process("mono_nav", NodeSpec("anchors", asdict(chosen)), common),
        process("rviz2", NodeSpec("rviz2"), common, vital=True, arguments=layout),
    ]


def generate_launch_description():
    return description(AnchorSettings, actions)
