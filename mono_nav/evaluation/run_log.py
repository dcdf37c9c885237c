"""What happened at each frame of a run."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from mono_nav.arrays import Array
from mono_nav.geometry.trajectory import Trajectory

OK, PREDICTED, LOST = "ok", "predicted", "lost"
SIGMAS_90 = 1.645  # half the width of a 90% interval

_Result = TypeVar("_Result")


def timed(step: Callable[..., _Result], *arguments: Any) -> tuple[_Result, float]:
    """What a step returns, and the milliseconds that it took."""
    started = time.perf_counter()
    return step(*arguments), 1e3 * (time.perf_counter() - started)


@dataclass(frozen=True)
class FrameRecord:
    """One row of ``frames.csv``, and the camera's pose if there is one."""

    stamp: float
    status: str
    inliers: int
    ms: float  # all processing after decoding
    map_from_camera: Array | None = None
    details: dict[str, float | str] = field(default_factory=dict)


@dataclass(frozen=True)
class RunLog:
    """A record for every frame, in order. `detail_names` are the further columns that a record may fill."""

    detail_names: tuple[str, ...]
    records: list[FrameRecord] = field(default_factory=list)

    @property
    def trajectory(self) -> Trajectory:
        """The frames that have a pose."""
        posed = [record for record in self.records if record.map_from_camera is not None]
        poses = np.array([record.map_from_camera for record in posed]).reshape(-1, 4, 4)
        return Trajectory(np.array([record.stamp for record in posed]), poses)

    def column(self, name: str) -> Array:
        """A number for every frame, from its record or its details; NaN where it has none."""
        return np.array([getattr(r, name, r.details.get(name, np.nan)) for r in self.records], float)

    def summary(self) -> dict[str, Any]:
        """The figures that every verb reports."""
        statuses = Counter(record.status for record in self.records)
        reasons = Counter(str(r.details["reason"]) for r in self.records if "reason" in r.details)
        inliers = [record.inliers for record in self.records if record.status == OK]
        times = self.column("ms") if self.records else [0.0]
        return {
            "frames": len(self.records),
            **{status: statuses[status] for status in (OK, PREDICTED, LOST)},
            "loss_reasons": dict(reasons),
            "median_inliers": float(np.median(inliers or [0])),
            "median_ms": float(np.median(times)),
            "p99_ms": float(np.percentile(times, 99)),
        }

    def table(self) -> dict[str, str]:
        """The same figures, for a person."""
        figures = self.summary()
        losses = [f"{count}: {reason}" for reason, count in figures["loss_reasons"].items()]
        return {
            "Frames": f"{figures[OK]} of {figures['frames']} ok",
            **({"Lost": "; ".join(losses)} if losses else {}),
            "Inliers": f"{figures['median_inliers']:.0f} (median)",
            "Time": f"{figures['median_ms']:.1f} ms a frame (median)",
        }
