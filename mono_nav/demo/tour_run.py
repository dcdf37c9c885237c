"""The figures of a simulated tour of a network, measured on the simulator's true poses."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mono_nav.arrays import Array
from mono_nav.demo.figures import centimetres
from mono_nav.demo.street_run import end_to_end
from mono_nav.evaluation.offsets import moving_rows, offsets_from_line
from mono_nav.evaluation.run_log import RunLog
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.network.passes import graph_of
from mono_nav.route.path import distances_along
from mono_nav.route.route import Route


class Visit(NamedTuple):
    """The drive to one place."""

    name: str
    truth: Array  # (3,) where the place is
    arrived: bool
    news: str  # the navigator's last word on it
    driven: Trajectory  # world_from_base

    @property
    def miss(self) -> float:
        """Metres from where the vehicle came to rest to the place."""
        return math.dist(self.truth[:2], self.driven.positions[-1, :2])


@dataclass(frozen=True)
class TourRun:
    """All that was seen of one demo."""

    scenario: str
    seed: int
    speed: float
    route: Route
    passes: Sequence[Trajectory]  # world_from_base
    visits: Sequence[Visit]
    log: RunLog  # of the tour
    pictures: Mapping[float, Array]  # RGB frames with their matches drawn, by stamp
    blocked: Sequence[Array]  # where on the map the navigator found the way blocked
    wall_seconds: Mapping[str, float]

    @cached_property
    def teach_truth(self) -> Trajectory:
        """All the passes."""
        return end_to_end(self.passes)

    @cached_property
    def repeat_truth(self) -> Trajectory:
        """All of the tour."""
        return end_to_end([visit.driven for visit in self.visits])

    @cached_property
    def deviations(self) -> Array:
        """How far each true pose of the tour is from the nearest line that was taught, or from its end."""
        distances = []
        for taught in self.passes:
            along, left = offsets_from_line(taught.positions, self.repeat_truth.positions)
            length = distances_along(taught.positions[moving_rows(taught.positions)])[-1]
            distances.append(np.hypot(left, along - along.clip(0, length)))
        nearest: Array = np.min(distances, axis=0)
        return nearest

    @cached_property
    def advances(self) -> Array:
        """The metres from each true pose of the tour to the next; negative while it backs up."""
        poses = self.repeat_truth.poses
        advances: Array = (np.diff(poses[:, :3, 3], axis=0) * poses[:-1, :3, 0]).sum(axis=1)
        return advances

    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``."""
        graph = graph_of(self.route)
        return {
            **{name: getattr(self, name) for name in ("scenario", "seed", "speed")},
            "arrived": all(visit.arrived for visit in self.visits),
            "goals": len(self.visits),
            "goals_reached": sum(visit.arrived for visit in self.visits),
            "passes": len(self.passes),
            "branches": len(graph.edges),
            "junctions": int((graph.degrees > 2).sum()),
            "blockages": len(self.blocked),
            "taught_m": sum(taught.length for taught in self.passes),
            "network_m": graph.length,
            "repeated_m": self.repeat_truth.length,
            "backed_m": float(-self.advances.clip(max=0).sum()),
            "mean_deviation_m": float(self.deviations[moving_rows(self.repeat_truth.positions)].mean()),
            "worst_deviation_m": float(self.deviations.max()),
            "stop_error_m": max(visit.miss for visit in self.visits),
            **self.log.summary(),
            "wall_seconds": dict(self.wall_seconds),
        }

    def table(self) -> dict[str, str]:
        """The same figures, for a person."""
        figures = self.summary()
        cm = centimetres(figures)
        return {
            "Taught": f"{figures['taught_m']:.1f} m in {figures['passes']} passes, seed {self.seed}",
            "Network": f"{figures['network_m']:.1f} m in {figures['branches']} branches, "
            f"with {figures['junctions']} junctions",
            "Tour": f"{figures['repeated_m']:.1f} m at up to {self.speed:g} m/s, of which "
            f"{figures['backed_m']:.1f} m backwards; blockages found: {figures['blockages']}",
            **{
                visit.name.capitalize(): f"stopped {100 * visit.miss:.1f} cm from it"
                if visit.arrived
                else f"not reached: {visit.news}"
                for visit in self.visits
            },
            "From taught ground": f"mean {cm['mean_deviation_m']}, worst {cm['worst_deviation_m']}",
            **self.log.table(),
            "Took": ", ".join(f"{stage} {taken:.0f} s" for stage, taken in self.wall_seconds.items()),
        }
