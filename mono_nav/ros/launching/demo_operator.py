"""What the operator of every demo does: start the nodes, set the vehicle off, and watch it.

It acts only while simulated time stands still, so the machine's speed decides nothing.
"""

import sys
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import Image
from tqdm import tqdm

from mono_nav.arrays import Array
from mono_nav.errors import MonoNavError
from mono_nav.evaluation.localization_log import DETAIL_NAMES
from mono_nav.evaluation.run_log import RunLog
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.vehicle.file import write_vehicle
from mono_nav.mission.states import State
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import ERROR, latched
from mono_nav.ros.convert.frame_records import record_from
from mono_nav.ros.convert.messages import pose_from, seconds
from mono_nav.ros.launching import graph
from mono_nav.ros.launching.processes import NodeProcesses
from mono_nav.ros.launching.remote import Remote
from mono_nav.safety.causes import Phase, StopCause
from mono_nav.sim.scenarios import SCENARIOS
from mono_nav.sim.simulation import TICK_S
from mono_nav.vehicle.description import Vehicle

_QUEUE = 100
_UNDER_WAY = Phase.WAITING.value, Phase.DRIVING.value
_PICTURE_PERIOD_S = 2.0
_CAMERA_LAG_S = 0.25  # The last frame of a step was taken at most this long before its end.


class Operator(Remote):
    """A subclass has the `run` of its scenario."""

    def __init__(self, out: Path, scenario: str, seed: int, speed: float) -> None:
        super().__init__(NodeProcesses(out / "logs"))
        self._out, self._scenario, self._seed, self._speed = out, scenario, seed, speed
        self._plan = SCENARIOS[scenario]
        self._truth: dict[float, Array] = {}
        self._log, self._pictures = RunLog(DETAIL_NAMES), dict[float, Array]()
        self.create_subscription(PoseStamped, topics.SIM_TRUE_POSE, self._take_truth, latched(_QUEUE))
        self.create_subscription(DiagnosticArray, topics.FRAME_RECORDS, self._take_record, _QUEUE)
        self.create_subscription(Image, topics.MATCHES_IMAGE, self._take_picture, 2)

    def close(self) -> None:
        """End the nodes."""
        self.nodes.close()

    @property
    def _arrived(self) -> bool:
        return self.fact("follower", "state") == Phase.ARRIVED.value

    def _nodes(self) -> list[graph.NodeSpec]:
        vehicle = self._out / "runs" / "vehicle.yaml"
        write_vehicle(vehicle, Vehicle())
        choices: dict[str, graph.Parameters] = {
            "simulator": {"scenario": self._scenario, "seed": self._seed},
            "follower": {"speed": self._speed},
            "navigator": {"laps": self._plan.laps, "camera_height": self._plan.camera_height(Vehicle())},
        }
        nodes = graph.simulated(vehicle, self._out / "runs", lockstep=True)
        nodes = [graph.for_scenario(node, self._plan) for node in nodes]
        return [node.with_parameters(choices.get(node.name, {})) for node in nodes]

    def _conclude(self, figures: Mapping[str, object]) -> None:
        table = {**figures, "Report": self._out / "report.html"}
        print("\n".join(f"{name:{2 + max(map(len, table))}}{value}" for name, value in table.items()))
        if not self._arrived:
            raise MonoNavError(f"the repeat stopped short; {self.statuses['follower'].message}")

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
        if (
            at_rest
            and self._plan.restarts
            and StopCause.JUMPED.value in self.statuses["follower"].message
        ):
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
