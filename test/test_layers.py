"""Imports point one way, and only the nodes know ROS."""

import ast
from pathlib import Path

import mono_nav

ORDER = """geometry vision vehicle route localization mapping slam georef edges planning control safety
mission io sim evaluation demo interface cli ros"""
LAYERS = ORDER.split()
PACKAGE = Path(mono_nav.__file__).parent


def imports():
    """The layer of each importing file, the file, and the dotted name that it imports."""
    for file in PACKAGE.rglob("*.py"):
        top = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        layer = {"__main__": "cli", "__init__": "interface"}.get(top, top)
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((layer, file, (prefix + alias.name).split(".")) for alias in node.names)


def rank(layer):
    return LAYERS.index(layer) if layer in LAYERS else -1


def test_no_layer_imports_a_later_one():
    own = [
        (layer, file, name[1]) for layer, file, name in imports() if name[0] == "mono_nav" and name[1:]
    ]
    assert own
    assert [(file, other) for layer, file, other in own if rank(other) > rank(layer)] == []


def test_only_the_nodes_import_ros():
    def is_ros(name):
        return name.startswith(("rcl", "tf2", "launch", "ament", "cv_bridge")) or name.endswith(
            ("_msgs", "_srvs")
        )

    assert {layer for layer, _, name in imports() if is_ros(name[0])} == {"ros"}
