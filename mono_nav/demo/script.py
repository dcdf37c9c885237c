"""What the operator of ``mono-nav demo`` does: teach, build and repeat; or drive by a CAD model.

It acts only while simulated time stands still, so the machine's speed decides nothing.
"""

import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from mono_nav.demo.link import Link, Parameters
from mono_nav.demo.plant_run import PlantRun
from mono_nav.demo.report import write_demo
from mono_nav.demo.street_run import DemoRun, end_to_end
from mono_nav.edges.settings import EdgeSettings
from mono_nav.errors import MonoNavError
from mono_nav.evaluation import edge_log, localization_log
from mono_nav.evaluation.run_log import OK, RunLog
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.cad.reader import read_model
from mono_nav.io.tables.path import read_path_points, write_path_points
from mono_nav.mission.states import State
from mono_nav.route.file import load_route
from mono_nav.route.route import Route
from mono_nav.safety.causes import Phase, StopCause
from mono_nav.sim.plant_files import write_plant_files
from mono_nav.sim.scenarios import SCENARIOS, Scenario
from mono_nav.sim.simulation import TICK_S
from mono_nav.vehicle.description import Vehicle

_UNDER_WAY = Phase.WAITING.value, Phase.DRIVING.value
_SAME_STAMP_S = 0.001


@dataclass(frozen=True)
class Demo:
    """One run of a scenario."""

    link: Link
    out: Path
    name: str
    seed: int
    speed: float

    def run(self) -> None:
        """Do it all, and write the results; also those of a drive that stopped short."""
        run, file = self._by_model() if self._scenario.has_model else self._by_route()
        stops = {cause: count for cause, count in self.link.stops.items() if cause != "arrived"}
        write_demo(self.out, run, file, stops)
        if not self._arrived:
            raise MonoNavError(f"the repeat stopped short; {self.link.news('follower')}")

    def _by_route(self) -> tuple[DemoRun, Path]:
        """One teach run, and the repeats that the scenario asks for."""
        began, passes = time.monotonic(), self._scenario.passes
        self.link.start(self._parameters)
        self.link.insist("navigator/teach")
        self.link.insist("simulator/drive")
        taught, file = self._watch("teaching"), None
        wall_seconds = {"teach": time.monotonic() - began, "build": 0.0, "repeat": 0.0}
        runs: list[DemoRun] = []
        while len(runs) < passes and all(run.arrived for run in runs):
            began = time.monotonic()
            file = self._updated(file) if file else self._built()
            built, route = time.monotonic(), load_route(file)
            drives = self._drives(route, update=len(runs) + 1 < passes)
            wall_seconds["build"] += built - began
            wall_seconds["repeat"] += time.monotonic() - built
            run = DemoRun(
                *self._outcome,
                route,
                teach_truth=taught,
                repeat_truth=end_to_end(drives),
                log=RunLog(localization_log.DETAIL_NAMES, self.link.records),
                pictures=self.link.pictures,
                wall_seconds=wall_seconds,
                detour=self._scenario.detour,
                earlier=tuple(runs),
                route_bytes=file.stat().st_size,
                later_drives=[drive.stamps[0] for drive in drives[1:]],
                returns=self._scenario.returns and len(drives) > 1,
            )
            runs.append(run)
        assert file is not None
        return run, file

    def _by_model(self) -> tuple[PlantRun, Path]:
        """One drive along a drawn path, with no teach run."""
        model, path = write_plant_files(self.out / "runs", self.name, self.seed)
        self.link.start(self._parameters, (str(model), str(path)))
        self.link.insist("simulator/reset")
        self.link.wait(lambda: self.link.fact("localizer", "model"), "the edge localizer")
        self._watch("searching the floor for the first pose")
        if hinted := self.link.records[-1].status != OK:  # Point at the start mark, as in RViz.
            self.link.hint_at_origin()
            self.link.wait(lambda: "hint" in self.link.news("localizer"), "the hint to be taken")
        driven = self._drive("driving")
        log = RunLog(edge_log.DETAIL_NAMES, self.link.records)
        site = read_model(model, EdgeSettings()), read_path_points(path), Vehicle().base_from_camera
        return PlantRun(*self._outcome, hinted, *site, driven, log, self.link.pictures), model

    @property
    def _scenario(self) -> Scenario:
        return SCENARIOS[self.name]

    @property
    def _parameters(self) -> dict[str, Parameters]:
        height = self._scenario.camera_height(self._scenario.vehicle)
        return {
            "simulator": {"scenario": self.name, "seed": self.seed},
            "follower": {"speed": self.speed, "remember": True},
            "navigator": {"laps": self._scenario.laps, "camera_height": height, "remember": True},
        }

    @property
    def _arrived(self) -> bool:
        return self.link.fact("follower", "state") == Phase.ARRIVED.value

    @property
    def _follows(self) -> bool:
        return self.link.fact("follower", "state") in _UNDER_WAY

    @property
    def _outcome(self) -> tuple[str, int, float, bool]:
        return self.name, self.seed, self.speed, self._arrived

    def _built(self) -> Path:
        print("building the route", file=sys.stderr)
        self._require_no_error()
        self.link.insist("navigator/build")
        return self._new_route()

    def _updated(self, old: Path) -> Path:
        print("updating the route", file=sys.stderr)
        self.link.wait(lambda: self.link.fact("navigator", "state") == State.IDLE.value, "the update")
        if self.link.fact("navigator", "route") == str(old):
            raise MonoNavError(f"navigator: {self.link.news('navigator')}")
        return self._new_route()

    def _new_route(self) -> Path:
        link = self.link
        link.wait(lambda: link.fact("navigator", "route") or link.errors(), "the route")
        file = str(link.fact("navigator", "route"))
        link.wait(lambda: link.fact("localizer", "route") == file or link.errors(), "the localizer")
        self._require_no_error()
        return Path(file)

    def _require_no_error(self) -> None:
        if errors := self.link.errors():
            raise MonoNavError(errors[0])

    def _drives(self, route: Route, update: bool) -> list[Trajectory]:
        """All that the scenario asks for on one route, as far as each arrives."""
        drives, link = [self._repeat(route, update)], self.link
        while self._arrived and len(drives) < self._scenario.drives:
            records, pictures = list(link.records), dict(link.pictures)
            drives.append(self._repeat(route, update))
            link.records, link.pictures = records + link.records, pictures | link.pictures
        if self._arrived and self._scenario.returns:
            link.insist("navigator/return")
            link.wait(lambda: self._follows, "the follower to start")
            drives.append(self._watch("returning"))
        return drives

    def _repeat(self, route: Route, update: bool) -> Trajectory:
        self.link.insist("simulator/reset")
        if self.link.records and self._arrived:
            self._watch("returning to the start")  # Or the last pose, at the end, would still be fresh.
        self.link.configure("navigator", update=update)
        if detour := self._scenario.detour:
            file = self.out / "runs" / "detour.txt"
            write_path_points(file, route.path.shifted(detour(route.path.s)).points)
            self.link.configure("navigator", target_path=str(file))
        return self._drive("repeating")

    def _drive(self, activity: str) -> Trajectory:
        self.link.records, self.link.pictures = [], {}
        self._set_off()
        return self._watch(activity)

    def _set_off(self) -> None:
        link = self.link
        link.insist("navigator/repeat")
        link.wait(lambda: self._follows, "the follower to start")
        link.wait(lambda: link.fact("navigator", "state") == State.REPEATING.value, "the navigator")

    def _watch(self, activity: str) -> Trajectory:
        """Let time pass until the vehicle stands still for good. Returns its true poses."""
        truth = self.link.truth = {}
        print(activity, file=sys.stderr)
        with tqdm(unit=" simulated s", disable=None, leave=False) as progress:
            while not truth or self._under_way():
                self.link.step()
                self.link.wait(self._has_heard_all, "the simulator's true poses")
                progress.update()
        return Trajectory(np.array(list(truth)), np.array(list(truth.values())))

    def _under_way(self) -> bool:
        """A vehicle that was carried off stays put, until its operator has looked and starts it again."""
        at_rest = self.link.fact("simulator", "at_rest") == str(True)
        if at_rest and self._scenario.restarts and StopCause.JUMPED.value in self.link.news("follower"):
            self._set_off()
        return self._follows or not at_rest

    def _has_heard_all(self) -> bool:
        """Topics overtake each other, so the end of a step may be known before its last messages."""
        now, records = float(self.link.fact("simulator", "time") or 0), self.link.records
        has_truth = next(reversed(self.link.truth), 0) > now - 1.5 * TICK_S
        last_frame = float(self.link.fact("simulator", "last_frame") or 0)
        return has_truth and bool(records) and records[-1].stamp > last_frame - _SAME_STAMP_S
