"""The operator of ``mono-nav demo``: it starts the nodes, and has them teach, build and repeat."""

import sys
import time
from pathlib import Path

from mono_nav.demo.output import write_demo
from mono_nav.demo.street_run import DemoRun
from mono_nav.errors import MonoNavError
from mono_nav.evaluation.localization_log import DETAIL_NAMES
from mono_nav.evaluation.run_log import RunLog
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.tables.path import write_path_points
from mono_nav.mission.states import State
from mono_nav.ros.base.node import run_node
from mono_nav.ros.launching.demo_bag import recording_to
from mono_nav.ros.launching.demo_operator import Operator
from mono_nav.ros.launching.demo_plant import PlantDemo
from mono_nav.ros.launching.processes import isolate
from mono_nav.route.file import load_route
from mono_nav.route.route import Route
from mono_nav.sim.scenarios import SCENARIOS


class Demo(Operator):
    """One teach run, and the repeats that its scenario asks for."""

    _route_file = ""

    def run(self) -> None:
        """Do it all, and write the results; also those of a repeat that stopped short."""
        began = time.monotonic()
        self.nodes.start(self._nodes())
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
                arrived=self._arrived,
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
        self._conclude({**run.table(), "Route file": route_file})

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
        if self._log.records and self._arrived:
            self._watch("returning to the start")  # Or the last pose, at the end, would still be fresh.
        self._log, self._pictures = RunLog(DETAIL_NAMES), {}
        self.configure("navigator", update=update)
        if self._plan.detour:
            file = self._out / "runs" / "detour.txt"
            points = route.path.shifted(self._plan.detour(route.path.s)).points
            write_path_points(file, points)
            self.configure("navigator", target_path=str(file))
        self._set_off()
        return self._watch("repeating")


def main() -> None:
    """``mono-nav demo`` has checked the arguments: the output folder, scenario, seed, speed and bag."""
    out, scenario, seed, speed, bag = sys.argv[1:]
    isolate()
    operator = PlantDemo if SCENARIOS[scenario].has_model else Demo
    quiet = ["--ros-args", "--disable-external-lib-logs"]
    with recording_to(bag) as recorded:
        run_node(lambda: recorded(operator(Path(out), scenario, int(seed), float(speed))), quiet)


if __name__ == "__main__":
    main()
