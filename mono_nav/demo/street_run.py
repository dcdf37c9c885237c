"""The figures of a simulated teach and repeat, measured on the simulator's true poses."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.demo.figures import centimetres, error_figures, loss_figures
from mono_nav.evaluation.offsets import moving_rows, offsets_from_drive, offsets_from_line
from mono_nav.evaluation.run_log import RunLog
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.mapping.travel import step_lengths
from mono_nav.route.path import Path
from mono_nav.route.route import Route

_JOINING_M = 5.0  # Until then, the vehicle is still making up for where it was parked.


@dataclass(frozen=True)
class DemoRun:
    """All that was seen of one demo."""

    scenario: str
    seed: int
    speed: float
    arrived: bool
    route: Route
    teach_truth: Trajectory  # world_from_base
    repeat_truth: Trajectory
    log: RunLog  # of the repeat
    pictures: Mapping[float, Array]  # RGB frames with their matches drawn, by stamp
    wall_seconds: Mapping[str, float]
    detour: Callable[[Array], Array] | None = None  # how far left of the taught line it was sent, by s
    earlier: Sequence["DemoRun"] = ()  # repeats before this one, each followed by an update
    route_bytes: int = 0
    later_drives: Sequence[float] = ()  # when each began, if `repeat_truth` has more than one
    returns: bool = False  # whether the last was back to the start

    @property
    def drives(self) -> dict[str, slice]:
        """The rows of `repeat_truth` that each has, by its name."""
        firsts = np.searchsorted(self.repeat_truth.stamps, self.later_drives).tolist()
        names = ("out", "back") if self.returns else [f"drive {n + 1}" for n in range(len(firsts) + 1)]
        return dict(zip(names, map(slice, [0, *firsts], [*firsts, None]), strict=False))

    @cached_property
    def offsets(self) -> tuple[Array, Array]:
        """For each true pose of the repeat: metres along the taught line, and to the left of it."""
        return offsets_from_drive(self.teach_truth, self.repeat_truth)

    @cached_property
    def deviations(self) -> Array:
        """How far each true pose is to the left of the line that it was to drive."""
        if self.detour is None:
            return self.offsets[1]
        taught = Path.through(self.teach_truth.positions)
        line = taught.shifted(self.detour(taught.s)).points
        return offsets_from_line(line, self.repeat_truth.positions)[1]

    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``."""
        driven = self.repeat_truth.positions
        moving = np.abs(self.deviations[moving_rows(driven)])
        left = np.interp(self.log.column("stamp"), self.repeat_truth.stamps, self.offsets[1])
        end = self.teach_truth.positions[0 if self.route.path.is_closed or self.returns else -1]
        return {
            "scenario": self.scenario,
            "seed": self.seed,
            "speed": self.speed,
            "arrived": self.arrived,
            "taught_m": self.teach_truth.length,
            "repeated_m": sum(float(step_lengths(driven[rows]).sum()) for rows in self.drives.values()),
            "mean_deviation_m": float(moving.mean()),
            "worst_deviation_m": float(np.abs(self.deviations).max()),
            "stop_error_m": math.dist(end, driven[-1]),
            **({"worst_by_drive": self._worst_by_drive()} if self.later_drives else {}),
            **error_figures(self.log, self.route, self.teach_truth, self.repeat_truth, left),
            **loss_figures(self.log, self.repeat_truth),
            **self._update_figures(),
            "key_frames": len(self.route.key_frames),
            "landmarks": len(self.route.landmarks),
            **self.log.summary(),
            "wall_seconds": dict(self.wall_seconds),
        }

    def table(self) -> dict[str, str]:
        """The same figures, for a person."""
        figures = self.summary()
        cm = centimetres(figures)
        goal = "start" if self.returns else "end"
        ending = (
            f"{cm['stop_error_m']} from the taught {goal}" if self.arrived else f"short of the {goal}"
        )
        error, largest = cm["localization_rms_m"], cm["localization_worst_m"]
        losses = f"rolled {figures['blind_m']:.1f} m at most; found again in {figures['search_s']:.1f} s"
        return {
            "Taught": f"{figures['taught_m']:.1f} m of '{self.scenario}', seed {self.seed}",
            "Route": f"{figures['key_frames']} key frames, {figures['landmarks']} landmarks",
            "Repeated": f"{figures['repeated_m']:.1f} m at up to {self.speed:g} m/s; stopped {ending}",
            "True deviation": f"mean {cm['mean_deviation_m']}, worst {cm['worst_deviation_m']}",
            **{
                f"Worst, {name}": f"{100 * worst:.1f} cm"
                for name, worst in figures.get("worst_by_drive", {}).items()
            },
            "Localization error": f"{error} sideways (RMS), {largest} at worst",
            **self.log.table(),
            **({"While lost": losses} if figures["lost"] else {}),
            **({"Updates": _updates_sentence(figures)} if self.earlier else {}),
            "Took": ", ".join(f"{stage} {taken:.0f} s" for stage, taken in self.wall_seconds.items()),
        }

    def _worst_by_drive(self) -> dict[str, float]:
        return {name: float(np.abs(self.deviations[rows]).max()) for name, rows in self.drives.items()}

    def _update_figures(self) -> dict[str, float]:
        if not self.earlier:
            return {}
        first, (s, left) = self.earlier[0], self.offsets
        moved = left - np.interp(s, np.maximum.accumulate(first.offsets[0]), first.offsets[1])
        return {
            "passes": len(self.earlier) + 1,
            "worst_of_all_passes_m": max(
                float(np.abs(run.deviations).max()) for run in (*self.earlier, self)
            ),
            "path_moved_m": float(np.abs(moved[s > _JOINING_M]).max(initial=0)),
            "file_growth": self.route_bytes / first.route_bytes,
        }


def _updates_sentence(figures: Mapping[str, Any]) -> str:
    return (
        f"{figures['passes']} passes, worst {100 * figures['worst_of_all_passes_m']:.1f} cm; the driven line "
        f"moved {100 * figures['path_moved_m']:.1f} cm at most; "
        f"the file is {figures['file_growth']:.2f} times its size"
    )


def end_to_end(drives: Sequence[Trajectory]) -> Trajectory:
    """One after another."""
    return Trajectory(np.concatenate([d.stamps for d in drives]), np.vstack([d.poses for d in drives]))
