"""The figures of a simulated drive along a path that was drawn in a CAD model."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mono_nav.arrays import Array
from mono_nav.demo.figures import centimetres
from mono_nav.edges.model import EdgeModel
from mono_nav.evaluation import edge_log
from mono_nav.evaluation.offsets import offsets_from_line
from mono_nav.evaluation.run_log import RunLog
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.geometry.trajectory import Trajectory


@dataclass(frozen=True)
class PlantRun:
    """All that was seen of one demo. The model's frame is the simulator's, so nothing is aligned."""

    scenario: str
    seed: int
    speed: float
    arrived: bool
    hinted: bool  # whether the operator had to say where the vehicle started
    model: EdgeModel
    path: Array  # (n, 3)
    base_from_camera: Array
    repeat_truth: Trajectory  # world_from_base
    log: RunLog
    pictures: Mapping[float, Array]  # RGB frames with the model drawn over them, by stamp

    @property
    def teach_truth(self) -> Trajectory:
        """Nothing was taught: this is the drawn path, at the axle's height, as if driven at 1 m/s."""
        steps = np.gradient(self.path, axis=0)
        headings = np.arctan2(steps[:, 1], steps[:, 0])
        poses = np.array(list(map(from_xy_yaw, *self.path.T[:2], headings)))
        poses[:, 2, 3] = np.median(self.repeat_truth.positions[:, 2])
        return Trajectory(np.cumsum(np.linalg.norm(steps, axis=1)), poses)

    @cached_property
    def offsets(self) -> tuple[Array, Array]:
        """For each true pose: metres along the drawn path, and to the left of it."""
        return offsets_from_line(self.path, self.repeat_truth.positions)

    @cached_property
    def errors(self) -> Array:
        """Metres from each localized camera to the true one."""
        found, truth = self.log.trajectory, self.repeat_truth
        timed = (found.stamps >= truth.stamps[0]) & (found.stamps <= truth.stamps[-1])
        if not timed.any():
            return np.zeros(0)
        cameras = truth.at(found.stamps[timed]) @ self.base_from_camera
        errors: Array = np.linalg.norm(found.positions[timed] - cameras[:, :3, 3], axis=1)
        return errors

    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``."""
        deviations, errors = np.abs(self.offsets[1]), self.errors
        return {
            **{name: getattr(self, name) for name in ("scenario", "seed", "speed", "arrived", "hinted")},
            "repeated_m": self.repeat_truth.length,
            "mean_deviation_m": float(deviations.mean()),
            "worst_deviation_m": float(deviations.max()),
            "stop_error_m": math.dist(self.path[-1, :2], self.repeat_truth.positions[-1, :2]),
            "localization_rms_m": float(np.sqrt(np.mean(errors**2))) if len(errors) else None,
            "localization_worst_m": float(errors.max()) if len(errors) else None,
            **self.log.summary(),
            **edge_log.fit_figures(self.log),
        }

    def table(self) -> dict[str, str]:
        """The same figures, for a person."""
        cm = centimetres(self.summary())
        ending = f"{cm['stop_error_m']} from the end" if self.arrived else "short of the end"
        return {
            "Model": f"{len(self.model.sharp)} edges of '{self.scenario}', seed {self.seed}; no teach run",
            "First pose": "from the operator's hint" if self.hinted else "found by searching the floor",
            "Driven": f"{self.repeat_truth.length:.1f} m at up to {self.speed:g} m/s; stopped {ending}",
            "True deviation": f"mean {cm['mean_deviation_m']}, worst {cm['worst_deviation_m']}",
            "Localization error": f"{cm['localization_rms_m']} (RMS), {cm['localization_worst_m']} at worst",
            **self.log.table(),
            **edge_log.fit_table(self.log),
        }
