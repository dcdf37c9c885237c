"""All that release 0.1.0 offered under ROS is still there. The nodes are asked as any other node would."""

import time
from contextlib import ExitStack, closing
from importlib.metadata import distribution

import pytest

pytest.importorskip("rclpy")

from cad_scenes import BOXES, model_of
from diagnostic_msgs.msg import DiagnosticStatus
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy
from release import RELEASE, broken, of_folder, of_settings
from samples import CITIES

from mono_nav.io.cad.obj import write_obj
from mono_nav.ros.anchors_node import AnchorSettings
from mono_nav.ros.base.node import latched
from mono_nav.ros.launching.graph import NodeSpec
from mono_nav.ros.launching.platforms import NavigateArguments, ReplayArguments
from mono_nav.ros.launching.processes import NodeProcesses

LAUNCH_FILES = {"navigate": NavigateArguments, "replay": ReplayArguments, "anchors": AnchorSettings}
PATIENCE_S = 120


def node_variants(folder):
    """By a label that begins with the executable. Between them, they use every topic."""
    write_obj(folder / "boxes.obj", model_of(BOXES).triangles)
    (folder / "city.geojson").write_text(CITIES["house.geojson"])
    vehicle, route = {"vehicle": str(RELEASE / "vehicle.yaml")}, {"route": str(RELEASE / "taught.route")}
    runs, recording = {**vehicle, "directory": str(folder)}, str(RELEASE / "recording")
    twists = {"command_type": "twist", "teleop_type": "twist_stamped"}
    return {
        "anchors": {**route, "city": str(folder / "city.geojson"), "out": str(folder / "anchors.csv")},
        "camera": {"source": recording, "calibration": f"{recording}/camera.yaml"},
        "console": {**runs, "simulated": True},
        "edge_localizer": {**vehicle, "model": str(folder / "boxes.obj"), "camera.compressed": True},
        "ekf_slam": vehicle,
        "ekf_slam:imu": {**vehicle, "motion": "imu", "thermal": True},
        "ekf_slam:wheels": {**vehicle, "motion": "wheels"},
        "follower": {**vehicle, "obstacles.sensor": "scan", "lockstep": True},
        "follower:twist": {**vehicle, "obstacles.sensor": "range", **twists},
        "gazebo_base": vehicle,
        "localizer": {"max_coast": 1.0, "lockstep": True},
        "navigator": {**runs, "lockstep": True},
        "replay": {**route, "bag": recording, "out": str(folder / "replay")},
        "simulator": {"scenario": "corner", "lockstep": True},
    }


class Running:
    """A node, started by ``python -m`` in a namespace of its own."""

    def __init__(self, remote, label, parameters, folder):
        self._remote, self._processes = remote, NodeProcesses(folder / label)
        self._processes.start([NodeSpec(label.partition(":")[0], parameters)])
        self._namespace, self._lines, self._listening = self._processes.namespace, set(), False
        self.close = self._processes.close

    def lines(self):
        """All that has been seen of it so far."""
        self._processes.check()
        for name, namespace in self._remote.get_node_names_and_namespaces():
            if namespace == self._namespace:
                self._lines |= {f"is named {name}", *self._topics(name), *self._parameters(name)}
                self._listen(name)
        return self._lines

    def _listen(self, name):
        def keep(status):
            self._lines |= {f"reports {pair.key}" for pair in status.values}

        if not self._listening:
            topic, self._listening = f"{self._namespace}/{name}/status", True
            self._remote.create_subscription(DiagnosticStatus, topic, keep, latched(10))

    def _topics(self, name):
        remote, node = self._remote, (name, self._namespace)
        for role, pairs in {
            "publishes": remote.get_publisher_names_and_types_by_node(*node),
            "hears": remote.get_subscriber_names_and_types_by_node(*node),
            "serves": remote.get_service_names_and_types_by_node(*node),
        }.items():
            for topic, kinds in pairs:
                short = topic.removeprefix(f"{self._namespace}/")
                yield from (f"{role} {short} {kind}" for kind in kinds)
                for end in remote.get_publishers_info_by_topic(topic) if role == "publishes" else ():
                    if end.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL:
                        yield f"latches {short}"

    def _parameters(self, name):
        def ask(service, kind, **fields):
            return self._remote.call(f"{self._namespace}/{name}/{service}", kind, **fields)

        names = ask("list_parameters", ListParameters).result.names
        values = ask("get_parameters", GetParameters, names=names).values
        descriptors = ask("describe_parameters", DescribeParameters, names=names).descriptors
        for parameter, value, descriptor in zip(names, values, descriptors, strict=True):
            yield f"parameter {parameter} is {Parameter.Type(value.type).name.lower()}"
            if not descriptor.read_only:
                yield f"parameter {parameter} can be set"


def of_launch_file(arguments):
    yield from of_settings(arguments)
    yield from (f"{name} is by default {value!r}" for name, value in vars(arguments).items())


def executables():
    points = distribution("mono_nav").entry_points
    return [
        point.name for point in points if point.group == "console_scripts" and callable(point.load())
    ]


def test_every_node_keeps_its_topics_services_and_parameters(remote, tmp_path):
    with ExitStack() as stack:
        nodes = {
            label: stack.enter_context(closing(Running(remote, label, parameters, tmp_path)))
            for label, parameters in node_variants(tmp_path).items()
        }
        deadline = time.monotonic() + PATIENCE_S
        for label, node in nodes.items():
            while (missing := broken(f"node {label}", node.lines())) and time.monotonic() < deadline:
                remote.pause(0.5)
            assert missing == []


@pytest.mark.parametrize("name", LAUNCH_FILES)
def test_a_launch_file_keeps_its_arguments(name):
    assert (RELEASE.parents[2] / "launch" / f"{name}.launch.py").is_file()
    assert broken(f"launch {name}", of_launch_file(LAUNCH_FILES[name]())) == []


def test_the_executables_are_installed():
    assert broken("executable", executables()) == []


def test_the_demo_writes_the_same_files_and_columns(corner_demo):
    assert broken("output demo", of_folder(corner_demo)) == []
    assert broken("output teach-run", of_folder(corner_demo / "runs" / "001")) == []
