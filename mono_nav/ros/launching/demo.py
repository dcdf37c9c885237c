"""The demo's link to the nodes, and the process that runs its script. See `mono_nav.demo.link`."""

import struct
import sys
from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image

from mono_nav.arrays import Array
from mono_nav.demo.link import Parameters
from mono_nav.demo.script import Demo
from mono_nav.demo.tour_script import TourDemo
from mono_nav.evaluation.run_log import FrameRecord
from mono_nav.io.bag.writer import BagWriter, writing_bag
from mono_nav.io.vehicle.file import write_vehicle
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import ERROR, latched, run_node
from mono_nav.ros.convert.frame_records import record_from
from mono_nav.ros.convert.messages import header, pose_from, seconds
from mono_nav.ros.launching import graph
from mono_nav.ros.launching.processes import NodeProcesses, isolate
from mono_nav.ros.launching.remote import Remote
from mono_nav.safety.causes import Phase
from mono_nav.sim.scenarios import SCENARIOS
from mono_nav.vehicle.memory import learned_file_of

_RECORDED = {
    topics.IMAGE: Image,
    topics.CAMERA_INFO: CameraInfo,
    topics.ODOMETRY: Odometry,
    topics.POSE: PoseWithCovarianceStamped,
    topics.SIM_COMMAND: TwistStamped,
    topics.SIM_TRUE_POSE: PoseStamped,
}
_QUEUE = 200
_STEPS_A_PICTURE = 3


class DemoLink(Remote):
    """With a `bag`, it records what the simulated vehicle senses and does."""

    def __init__(self, out: Path, scenario: str, seed: int, speed: float, bag: BagWriter | None) -> None:
        super().__init__(NodeProcesses(out / "logs"))
        script = TourDemo if SCENARIOS[scenario].is_network else Demo
        self._demo = script(self, out, scenario, seed, speed)
        self.truth, self.pictures = dict[float, Array](), dict[float, Array]()
        self.records, self.stops = list[FrameRecord](), Counter[str]()
        self.create_subscription(PoseStamped, topics.SIM_TRUE_POSE, self._take_truth, latched(_QUEUE))
        self.create_subscription(DiagnosticArray, topics.FRAME_RECORDS, self._take_record, _QUEUE)
        self._viewer: Any = None
        self._steps = 0
        if bag is not None:
            self._record(bag)

    def run(self) -> None:
        """Follow the script."""
        self._demo.run()

    def close(self) -> None:
        """End the nodes."""
        self.nodes.close()

    def start(self, parameters: Mapping[str, Parameters], model: tuple[str, str] | None = None) -> None:
        """In the output folder's ``runs``."""
        runs, scenario = self._demo.out / "runs", SCENARIOS[self._demo.name]
        write_vehicle(runs / "vehicle.yaml", scenario.vehicle)
        learned_file_of(runs / "vehicle.yaml").unlink(missing_ok=True)  # Each demo has another vehicle.
        nodes = [
            graph.for_scenario(node, scenario).with_parameters(parameters.get(node.name, {}))
            for node in graph.simulated(runs / "vehicle.yaml", runs, lockstep=True)
        ]
        self.nodes.start(graph.by_edges(nodes, *model) if model else nodes)

    def step(self) -> None:
        """Ask for a picture now and then. A stream of them would push poses out of DDS's shared memory."""
        if self._viewer is None and self._steps % _STEPS_A_PICTURE == 0:
            self._viewer = self.create_subscription(Image, topics.MATCHES_IMAGE, self._take_picture, 1)
        self._steps += 1
        super().step()

    def refusal(self, service: str) -> str:
        """Ask once. Returns why it was refused, or nothing."""
        response = self.call(service)
        return "" if response.success else str(response.message)

    def hint_at_origin(self) -> None:
        """As RViz's tool would."""
        hints = self.create_publisher(PoseWithCovarianceStamped, topics.HINT, 1)
        self.wait(hints.get_subscription_count, "the localizer to listen")
        hints.publish(PoseWithCovarianceStamped(header=header(0, topics.MAP_FRAME)))

    def news(self, node: str) -> str:
        """The sentence of a node's last status."""
        return str(self.statuses[node].message)

    def errors(self) -> list[str]:
        """The name and the sentence of each node whose status is an error."""
        return [f"{node}: {last.message}" for node, last in self.statuses.items() if last.level == ERROR]

    def _keep(self, name: str, status: DiagnosticStatus) -> None:
        was_driving = self.fact("follower", "state") == Phase.DRIVING.value
        super()._keep(name, status)
        if was_driving and self.fact("follower", "state") != Phase.DRIVING.value:
            self.stops[str(self.fact("follower", "cause"))] += 1

    def _take_truth(self, message: PoseStamped) -> None:
        self.truth[seconds(message.header.stamp)] = pose_from(message.pose)

    def _take_record(self, message: DiagnosticArray) -> None:
        self.records.append(record_from(message))

    def _take_picture(self, message: Image) -> None:
        self.destroy_subscription(self._viewer)
        self._viewer = None
        if message.encoding == "rgb8":
            picture = np.array(message.data, np.uint8).reshape(message.height, -1, 3)
            self.pictures[seconds(message.header.stamp)] = picture

    def _record(self, bag: BagWriter) -> None:
        """Write each message at the time of its stamp, and without the namespace."""
        last: dict[str, float] = {}
        frames = topics.BASE_FRAME, topics.CAMERA_FRAME
        mount = SCENARIOS[self._demo.name].vehicle.base_from_camera

        def write(topic: str, type_name: str, data: bytes) -> None:
            # Each begins with its stamp, after four bytes of which the second gives the byte order.
            sec, nanosec = struct.unpack_from("<iI" if data[1] & 1 else ">iI", data, 4)
            stamp = sec + nanosec / 1e9
            if not last:
                bag.add_static_transform(stamp, *frames, mount)
            if stamp != last.get(topic):  # Lock-step sends again what was slow to be answered.
                last[topic] = stamp
                bag.add_serialized(f"/{topic}", type_name, stamp, data)

        for topic, kind in _RECORDED.items():
            type_name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
            self.create_subscription(kind, topic, partial(write, topic, type_name), _QUEUE, raw=True)


def main() -> None:
    """``mono-nav demo`` has checked the arguments: the output folder, scenario, seed, speed and bag."""
    out, scenario, seed, speed, bag = sys.argv[1:]
    isolate()
    with ExitStack() as stack:

        def link() -> DemoLink:
            writer = stack.enter_context(writing_bag(Path(bag))) if bag else None
            return DemoLink(Path(out), scenario, int(seed), float(speed), writer)

        run_node(link, ["--ros-args", "--disable-external-lib-logs"])


if __name__ == "__main__":
    main()
