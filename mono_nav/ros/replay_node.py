"""The ``replay`` node: plays a bag to the localizer on the bag's own clock, and writes the report."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rosgraph_msgs.msg import Clock

from mono_nav.errors import MonoNavError
from mono_nav.evaluation.localization_log import DETAIL_NAMES
from mono_nav.evaluation.localization_report import localization_figures
from mono_nav.evaluation.run_log import RunLog
from mono_nav.evaluation.run_output import RunFolder
from mono_nav.interface.opening import open_source
from mono_nav.ros.base import topics
from mono_nav.ros.base.node import OK, BaseNode, latched, run_node, values_of
from mono_nav.ros.convert.camera_output import CameraOutput
from mono_nav.ros.convert.frame_records import record_from
from mono_nav.ros.convert.messages import header
from mono_nav.ros.convert.parameters import declare_settings, required_path
from mono_nav.ros.convert.transforms import TransformSender
from mono_nav.route.file import load_route
from mono_nav.settings import Settings, setting
from mono_nav.vision.frame import Frame, fit_to_frames

_MAX_PAUSE_S = 1.0
_START_PATIENCE_S, _FRAME_PATIENCE_S = 900.0, 120.0  # The first start compiles the kernels.


@dataclass(frozen=True)
class ReplaySettings(Settings):
    """The node's parameters."""

    bag: str = setting("", "The bag, or any other recording")
    route: str = setting("", "The route that the localizer is to hold")
    out: str = setting("out/replay", "The folder for the results")
    topic: str = setting("", "The images, in a bag with several cameras")
    calibration: str = setting("", "A calibration file, in place of the bag's or the route's")
    pace: float = setting(1.0, "Times real time, at most; 0 is as fast as can be", low=0, high=100)


class ReplayNode(BaseNode):
    """Time waits for each frame's answer, so no frame is dropped and every machine gives the same poses."""

    def __init__(self) -> None:
        super().__init__("replay")
        self._settings = settings = declare_settings(self, ReplaySettings)
        self._route = load_route(required_path(settings.route, "route"))
        bag = required_path(settings.bag, "bag")
        self._source = source = open_source(bag, settings.calibration, topic=settings.topic or None)
        self._camera = source.camera or fit_to_frames(self._route.camera, *source.source.size)
        self._out, self._log = RunFolder(required_path(settings.out, "out")), RunLog(DETAIL_NAMES)
        self._localizer_is_ready, self._transforms = False, TransformSender(self)
        self._clocks = self.create_publisher(Clock, topics.CLOCK, 10)
        self._output = CameraOutput(self)
        self.create_subscription(DiagnosticArray, topics.FRAME_RECORDS, self._take_record, latched())
        self.create_subscription(DiagnosticStatus, "localizer/status", self._take_status, latched())

    def run(self) -> None:
        """Play every frame. What was played before an interruption is reported too."""
        self.report(OK, "waiting for the localizer")
        send = partial(self._output.send, 0.0, self._camera)
        self._wait(lambda: self._localizer_is_ready, _START_PATIENCE_S, send)
        self.report(OK, f"playing {len(self._source)} frames")
        last = math.nan
        for frame in self._source:
            if self.leaving:
                break
            if frame.stamp != last:  # The localizer would only repeat its answer.
                self._play(frame, min(frame.stamp - last, _MAX_PAUSE_S) if frame.stamp > last else 0.0)
            last = frame.stamp
        if self._log.records:
            self._write_results()

    def _play(self, frame: Frame, pause: float) -> None:
        due = time.monotonic() + pause / (self._settings.pace or math.inf)
        answered, records = len(self._log.records), self._log.records
        self._clocks.publish(Clock(clock=header(frame.stamp, "").stamp))
        # No odometry is played, so all of the motion is in the localizer's map -> odom.
        self._transforms.send(frame.stamp, topics.ODOMETRY_FRAME, topics.BASE_FRAME, np.eye(4))
        send = partial(self._output.send, frame.stamp, self._camera, frame.image)
        send()
        self._wait(lambda: len(records) > answered, _FRAME_PATIENCE_S, send)
        while (left := due - time.monotonic()) > 0 and self.spin(left):
            pass

    def _wait(self, condition: Callable[[], bool], patience: float, resend: Callable[[], None]) -> None:
        began = sent = time.monotonic()
        while not condition() and self.spin():
            if time.monotonic() > began + patience:
                raise MonoNavError("the localizer does not answer")
            if time.monotonic() > sent + _MAX_PAUSE_S:  # It may not have been connected yet.
                resend()
                sent = time.monotonic()

    def _write_results(self) -> None:
        log, route = self._log, self._route
        self._out.write_log(log, scaled=route.scaled)
        table, plots = log.table(), localization_figures(route, log, [])
        self._out.conclude("Replay", table, plots, route=self._settings.route, bag=self._settings.bag)
        self.report(OK, f"{table['Frames']}; see {self._out.report}")

    def _take_record(self, message: DiagnosticArray) -> None:
        self._log.records.append(record_from(message))

    def _take_status(self, status: DiagnosticStatus) -> None:
        facts = values_of(status)
        self._localizer_is_ready = bool(facts.get("route")) and facts.get("calibrated") == str(True)


def main() -> None:
    """Run the node."""
    run_node(ReplayNode)


if __name__ == "__main__":
    main()
