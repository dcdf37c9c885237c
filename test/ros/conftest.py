"""Real nodes in their own processes, on this machine only and in a ROS domain of their own."""

import os
import shutil
import subprocess
from pathlib import Path
from unittest.mock import patch

import pytest
from ros.demo_runs import run_demo

from mono_nav.io.vehicle.file import write_vehicle
from mono_nav.ros.launching.processes import NodeProcesses, isolate
from mono_nav.vehicle.description import Vehicle

_PATIENCE_S = 180.0


@pytest.fixture(scope="package", autouse=True)
def ros():
    rclpy = pytest.importorskip("rclpy")
    with patch.dict(os.environ):
        isolate()
        os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"  # as Humble always does
        rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
        yield
        rclpy.shutdown()


@pytest.fixture
def remote(tmp_path):
    """The test's own node; it starts the others with ``remote.nodes.start``."""
    from mono_nav.ros.launching.remote import Remote

    node = Remote(NodeProcesses(tmp_path / "logs"), _PATIENCE_S)
    yield node
    node.nodes.close()
    node.destroy_node()


@pytest.fixture
def vehicle_file(tmp_path):
    write_vehicle(tmp_path / "vehicle.yaml", Vehicle())
    return str(tmp_path / "vehicle.yaml")


@pytest.fixture(scope="package")
def corner_demo(tmp_path_factory):
    """The output folder of a short demo, whose recording and route other tests use."""
    return run_demo(tmp_path_factory.mktemp("corner"), "--scenario", "corner", "--seed", "5", "--record")


@pytest.fixture
def teach_run(corner_demo):
    return corner_demo / "runs" / "001"


@pytest.fixture(scope="package")
def workspace(tmp_path_factory):
    """A colcon workspace with this package built in it."""
    pytest.importorskip("launch_ros", reason="needs a full ROS installation")
    if not shutil.which("colcon"):
        pytest.skip("needs colcon")
    folder = tmp_path_factory.mktemp("workspace")
    build = ["colcon", "build", "--symlink-install", "--paths", Path(__file__).parents[2]]
    subprocess.run(build, cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture
def screen(monkeypatch):
    """A virtual screen, for what draws with OpenGL."""
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    read, write = os.pipe()
    command = ["Xvfb", "-displayfd", str(write), "-screen", "0", "1400x1100x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, pass_fds=[write]) as server:
        os.close(write)
        with open(read) as number:
            monkeypatch.setenv("DISPLAY", f":{number.readline().strip()}")
        yield
        server.terminate()
