"""``mono-nav demo``, as a user runs it."""

import subprocess
import sys
import time

from mono_nav.ros.launching import graph

DEMO = [sys.executable, "-m", "mono_nav", "demo"]


def run_demo(out, *arguments, **options):
    result = subprocess.run([*DEMO, "--out", out, *arguments], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    assert "True deviation" in result.stdout
    return out


def corner_nodes(vehicle_file, directory, lockstep=False, **parameters):
    """The simulated graph in the street of the corner demo, with further parameters by node."""
    choices = {"simulator": {"scenario": "corner", "seed": 5}, **parameters}
    nodes = graph.simulated(vehicle_file, directory, lockstep)
    return [node.with_parameters(choices.get(node.name, {})) for node in nodes]


def set_parameter(remote, node, name, value):
    from rcl_interfaces.srv import SetParameters
    from rclpy.parameter import Parameter

    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return remote.call(f"{node}/set_parameters", SetParameters, parameters=parameters).results[0]


def eventually(condition):
    deadline = time.monotonic() + 180
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.1)
    return condition()
