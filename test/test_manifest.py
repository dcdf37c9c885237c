"""``rosdep install`` brings all that the package imports or starts."""

import ast
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).parents[1]
KEYS = {"cv2": "opencv", "PIL": "pil", "tf2_ros": "tf2_ros_py", "mpl_toolkits": "matplotlib"}
# ONNX Runtime has no key for Ubuntu, and OpenCV stands in for it. llvmlite comes with Numba.
UNNAMED = {"mono_nav", "onnxruntime", "llvmlite"}


def imported(file):
    for node in ast.walk(ast.parse(file.read_text(), feature_version=(3, 10))):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


def test_the_manifest_names_every_library_and_package():
    files = [*ROOT.glob("mono_nav/**/*.py"), *ROOT.glob("launch/*.py")]
    needed = {name for file in files for name in imported(file)} - sys.stdlib_module_names
    needed |= {name for file in files for name in re.findall(r'\bprocess\("(\w+)"', file.read_text())}
    keys = [entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")]
    named = {key.removeprefix("python3-").removesuffix("-pip") for key in keys}
    assert {KEYS.get(name, name) for name in needed} - named - UNNAMED == set()
