"""What the operator does in the scenario ``network``: teach three passes, name places, and call a tour."""

import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mono_nav.arrays import Array
from mono_nav.demo.script import Demo
from mono_nav.demo.tour_report import write_tour
from mono_nav.demo.tour_run import TourRun, Visit
from mono_nav.errors import MonoNavError
from mono_nav.evaluation import localization_log
from mono_nav.evaluation.run_log import RunLog
from mono_nav.geometry.pose import invert
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.network.passes import passes_of
from mono_nav.mission.states import State
from mono_nav.planning.places import with_place
from mono_nav.route.file import load_route
from mono_nav.route.path import distances_along
from mono_nav.safety.causes import StopCause

_PASSES = 3
# In the tour's order: the pass that each place is on, and how far along it. The lane leads to the first.
_PLACES = {"store": (0, 0.75), "gate": (1, 0.3), "dock": (2, 0.3)}


@dataclass(frozen=True)
class TourDemo(Demo):
    """The second and third passes are taught as branches, each beginning on what is there."""

    def run(self) -> None:
        """Do it all, and write the results; also those of a tour that missed a goal."""
        link, began = self.link, time.monotonic()
        link.start(self._parameters)
        taught = [self._teach(number) for number in range(_PASSES)]
        file, truths = self._name_places(taught)
        ready = time.monotonic()
        link.configure("navigator", reverse=True)  # The scanner looks all round.
        link.insist("simulator/reset")
        self._watch("returning to the start")
        link.records, link.pictures = [], {}
        visits = [self._visit(name, truth) for name, truth in truths.items()]
        blocked = str(link.fact("navigator", "blocked")).split()
        run = TourRun(
            self.name,
            self.seed,
            self.speed,
            load_route(file),
            taught,
            visits,
            RunLog(localization_log.DETAIL_NAMES, link.records),
            link.pictures,
            blocked=[np.array(place.split(","), float) for place in blocked],
            wall_seconds={"teach and join": ready - began, "tour": time.monotonic() - ready},
        )
        stops = {cause: count for cause, count in link.stops.items() if cause != "arrived"}
        write_tour(self.out, run, file, stops)
        for visit in visits:
            if not visit.arrived:
                raise MonoNavError(f"'{visit.name}' was not reached; {visit.news}")

    def _teach(self, number: int) -> Trajectory:
        link, before = self.link, self.link.fact("navigator", "route")
        if number:
            link.insist("simulator/reset")
            self._watch("parking on the network")
            self._watch("finding the vehicle on it")
        link.insist("navigator/teach_branch")
        link.insist("simulator/drive")
        taught = self._watch(f"teaching pass {number + 1}")
        print("joining it on" if number else "building the route", file=sys.stderr)
        link.insist("navigator/build")
        link.wait(
            lambda: link.fact("navigator", "route") not in ("", before) or link.errors(), "the route"
        )
        self._require_no_error()
        self._new_route()
        return taught

    def _name_places(self, taught: list[Trajectory]) -> tuple[Path, dict[str, Array]]:
        """Each is where the map has the vehicle at some moment of its pass. Returns where it truly was."""
        route, truths = load_route(Path(str(self.link.fact("navigator", "route")))), {}
        passes, file = passes_of(route), self.out / "runs" / "town.route"
        if len(passes) < _PASSES:
            raise MonoNavError(
                "the vehicle was not localized when a branch began, so it was not joined on"
            )
        for name, (number, share) in _PLACES.items():
            along, mapped = distances_along(taught[number].positions), passes[number]
            stamp = taught[number].stamps[[np.searchsorted(along, share * along[-1])]]
            x, y, _ = (mapped.trajectory.at(stamp)[0] @ invert(mapped.mount_for(None)))[:3, 3]
            route, truths[name] = with_place(route, name, x, y), taught[number].at(stamp)[0, :3, 3]
        route.save(file)
        self.link.configure("navigator", route=str(file))
        self.link.wait(lambda: self.link.fact("navigator", "route") == str(file), "the navigator")
        return self._new_route(), truths

    def _visit(self, name: str, truth: Array) -> Visit:
        link = self.link
        if refusal := link.refusal(f"navigator/go_to/{name}"):
            return Visit(name, truth, False, refusal, self._watch(f"'{name}' is refused"))
        link.wait(lambda: link.fact("navigator", "state") == State.REPEATING.value, "the navigator")
        self._await_follower()
        driven = self._watch(f"going to the {name}")
        arrived = link.fact("navigator", "cause") == StopCause.ARRIVED.name.lower()
        return Visit(name, truth, arrived, link.news("navigator"), driven)

    def _under_way(self) -> bool:
        self._await_follower()
        return super()._under_way()

    def _await_follower(self) -> None:
        """After a stop for an obstacle, let the navigator choose another way, or give up."""
        self.link.wait(
            lambda: self._follows or self.link.fact("navigator", "state") != State.REPEATING.value,
            "the follower to start",
        )
