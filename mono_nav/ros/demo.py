"""The operator of ``mono-nav demo``: it starts the nodes, and has them teach, build and repeat.

It acts only while simulated time stands still, so the machine's speed decides nothing.
"""

import sys
import time
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import Image
from tqdm import tqdm

from mono_nav.arrays import Array
from mono_nav.atomic import write_text
from mono_nav.control.follower import Phase
from mono_nav.control.mission import State
from mono_nav.control.safety import Hazard
from mono_nav.control.vehicle import Vehicle
from mono_nav.errors import MonoNavError
from mono_nav.evaluation.demo import DemoRun
from mono_nav.evaluation.localization_log import DETAIL_NAMES
from mono_nav.evaluation.run_log import RunLog
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.demo_output import write_demo
from mono_nav.io.vehicle_file import write_vehicle
from mono_nav.ros import graph, topics
from mono_nav.ros.demo_bag import recording_to
from mono_nav.ros.frame_records import record_from
from mono_nav.ros.messages import pose_from, seconds
from mono_nav.ros.node import ERROR, latched, run_node
from mono_nav.ros.processes import NodeProcesses, isolate
from mono_nav.ros.remote import Remote
from mono_nav.route.file import load_route
from mono_nav.route.route import Route
from mono_nav.sim.scenarios import SCENARIOS
from mono_nav.sim.simulation import TICK_S

_QUEUE = 100
_UNDER_WAY = Phase.WAITING.value, Phase.DRIVING.value
_PICTURE_PERIOD_S = 2.0
_CAMERA_LAG_S = 0.25  # The last frame of a step was taken at most this long before its end.


class Demo(Remote):
    """One teach run, and the repeats that its scenario asks for."""

    def __init__(self, out: Path, scenario: str, seed: int, speed: float) -> None:
        super().__init__(NodeProcesses(out / "logs"))
        self._out, self._scenario, self._seed, self._speed = out, scenario, seed, speed
        self._plan, self._route_file = SCENARIOS[scenario], ""
        self._truth: dict[float, Array] = {}
        self._log, self._pictures = RunLog(DETAIL_NAMES), dict[float, Array]()
        self.create_subscription(PoseStamped, topics.SIM_TRUE_POSE, self._take_truth, latched(_QUEUE))
        self.create_subscription(DiagnosticArray, topics.FRAME_RECORDS, self._take_record, _QUEUE)
        self.create_subscription(Image, topics.MATCHES_IMAGE, self._take_picture, 2)

    def run(self) -> None:
        """Do it all, and write the results; also those of a repeat that stopped short."""
        began = time.monotonic()
        self._start_nodes()
        taught = self._teach()
        wall_seconds = {"teach": time.monotonic() - began, "build": 0.0, "repeat": 0.0}
        runs: list[DemoRun] = []
        while len(runs) < self._plan.passes and all(run.arrived for run in runs):
            began = time.monotonic()
            route_file = self._updated() if runs else self._build()
            built = time.monotonic()
            route = load_route(route_file)
            repeated = self._repeat(route, update=len(runs) + 1 < self._plan.passes)
            wall_seconds["build"] += built - began
            wall_seconds["repeat"] += time.monotonic() - built
            run = DemoRun(
                scenario=self._scenario,
                seed=self._seed,
                speed=self._speed,
                arrived=self.fact("follower", "state") == Phase.ARRIVED.value,
                route=route,
                teach_truth=taught,
                repeat_truth=repeated,
                log=self._log,
                pictures=self._pictures,
                wall_seconds=wall_seconds,
                detour=self._plan.detour,
                earlier=tuple(runs),
                route_bytes=route_file.stat().st_size,
            )
            runs.append(run)
        write_demo(self._out, run)
        table = {**run.table(), "Route file": route_file, "Report": self._out / "report.html"}
        print("\n".join(f"{name:{2 + max(map(len, table))}}{value}" for name, value in table.items()))
        if not run.arrived:
            raise MonoNavError(f"the repeat stopped short; {self.statuses['follower'].message}")

    def close(self) -> None:
        """End the nodes."""
        self.nodes.close()

    def _start_nodes(self) -> None:
        vehicle = self._out / "runs" / "vehicle.yaml"
        write_vehicle(vehicle, Vehicle())
        choices: dict[str, graph.Parameters] = {
            "simulator": {"scenario": self._scenario, "seed": self._seed},
            "follower": {"speed": self._speed},
            "navigator": {"laps": self._plan.laps, "camera_height": self._plan.camera_height(Vehicle())},
        }
        nodes = graph.simulated(vehicle, self._out / "runs", lockstep=True)
        self.nodes.start(node.with_parameters(choices.get(node.name, {})) for node in nodes)

    def _teach(self) -> Trajectory:
        self.insist("navigator/teach")
        self.insist("simulator/drive")
        return self._watch("teaching")

    def _build(self) -> Path:
        print("building the route", file=sys.stderr)
        self._require_no_error()
        self.insist("navigator/build")
        return self._new_route()

    def _updated(self) -> Path:
        print("updating the route", file=sys.stderr)
        self.wait(lambda: self.fact("navigator", "state") == State.IDLE.value, "the update")
        if self.fact("navigator", "route") == self._route_file:
            raise MonoNavError(f"navigator: {self.statuses['navigator'].message}")
        return self._new_route()

    def _new_route(self) -> Path:
        self.wait(lambda: self.fact("navigator", "route") or self._failed("navigator"), "the route")
        self._require_no_error()
        file = self._route_file = str(self.fact("navigator", "route"))
        self.wait(
            lambda: self.fact("localizer", "route") == file or self._failed("localizer"), "the localizer"
        )
        self._require_no_error()
        return Path(file)

    def _repeat(self, route: Route, update: bool) -> Trajectory:
        self.insist("simulator/reset")
        if self._log.records and self.fact("follower", "state") == Phase.ARRIVED.value:
            self._watch("returning to the start")  # Or the last pose, at the end, would still be fresh.
        self._log, self._pictures = RunLog(DETAIL_NAMES), {}
        self.configure("navigator", update=update)
        if self._plan.detour:
            file = self._out / "runs" / "detour.txt"
            points = route.path.shifted(self._plan.detour(route.path.s)).points
            write_text(file, "".join(f"{x:.4f} {y:.4f} {z:.4f}\n" for x, y, z in points))
            self.configure("navigator", target_path=str(file))
        self._set_off()
        return self._watch("repeating")

    def _set_off(self) -> None:
        self.insist("navigator/repeat")
        self.wait(lambda: self.fact("follower", "state") in _UNDER_WAY, "the follower to start")
        self.wait(lambda: self.fact("navigator", "state") == State.REPEATING.value, "the navigator")

    def _watch(self, activity: str) -> Trajectory:
        """Let time pass until the vehicle stands still for good. Returns its true poses."""
        self._truth.clear()
        print(activity, file=sys.stderr)
        with tqdm(unit=" simulated s", disable=None, leave=False) as progress:
            while not self._truth or self._under_way():
                self.step()
                self.wait(self._has_heard_all, "the simulator's true poses")
                progress.update()
        return Trajectory(np.array(list(self._truth)), np.array(list(self._truth.values())))

    def _under_way(self) -> bool:
        """A vehicle that was carried off stays put, until its operator has looked and starts it again."""
        at_rest = self.fact("simulator", "at_rest") == str(True)
        if at_rest and self._plan.restarts and Hazard.JUMPED.value in self.statuses["follower"].message:
            self._set_off()
        return self.fact("follower", "state") in _UNDER_WAY or not at_rest

    def _has_heard_all(self) -> bool:
        """Topics overtake each other, so the end of a step may be known before its last messages."""
        now, records = float(self.fact("simulator", "time") or 0), self._log.records
        has_truth = next(reversed(self._truth), 0) > now - 1.5 * TICK_S
        return has_truth and bool(records) and records[-1].stamp > now - _CAMERA_LAG_S

    def _failed(self, node: str) -> bool:
        return bool(self.statuses[node].level == ERROR)

    def _require_no_error(self) -> None:
        for node, status in self.statuses.items():
            if self._failed(node):
                raise MonoNavError(f"{node}: {status.message}")

    def _take_truth(self, message: PoseStamped) -> None:
        self._truth[seconds(message.header.stamp)] = pose_from(message.pose)

    def _take_record(self, message: DiagnosticArray) -> None:
        self._log.records.append(record_from(message))

    def _take_picture(self, message: Image) -> None:
        stamp = seconds(message.header.stamp)
        if (
            message.encoding == "rgb8"
            and stamp >= next(reversed(self._pictures), -np.inf) + _PICTURE_PERIOD_S
        ):
            self._pictures[stamp] = np.array(message.data, np.uint8).reshape(
                message.height, message.width, 3
            )


def main() -> None:
    """``mono-nav demo`` has checked the arguments: the output folder, scenario, seed, speed and bag."""
    out, scenario, seed, speed, bag = sys.argv[1:]
    isolate()
    quiet = ["--ros-args", "--disable-external-lib-logs"]
    with recording_to(bag) as recorded:
        run_node(lambda: recorded(Demo(Path(out), scenario, int(seed), float(speed))), quiet)


if __name__ == "__main__":
    main()
