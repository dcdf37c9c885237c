"""How well the localizer did in a simulated drive, and lengths as a person reads them."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from mono_nav.arrays import Array
from mono_nav.evaluation.run_log import LOST, SIGMAS_90, RunLog
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.localization.result import LossReason
from mono_nav.route.route import Route

_MOVING_M = 0.01  # between two frames: a vehicle at rest repeats one error many times


def error_figures(
    log: RunLog, route: Route, taught: Trajectory, repeated: Trajectory, left: Array
) -> dict[str, float | None]:
    """Against the base's true poses in both runs, and its true offset `left` at each frame."""
    fixed = np.isfinite(log.column("lateral"))
    if not fixed.any():
        return dict.fromkeys(
            ("localization_rms_m", "localization_worst_m", "place_error_m", "coverage_90")
        )
    stamps, lateral, sigma = (log.column(name)[fixed] for name in ("stamp", "lateral", "lateral_sigma"))
    errors = lateral - left[fixed]
    # As in the paper, coverage and places are judged once the map has its true scale.
    mapped, cameras = route.trajectory, log.trajectory.at(stamps)[:, :3, 3]
    true_mapped = Trajectory(mapped.stamps, taught.at(mapped.stamps) @ route.base_from_camera)
    true_cameras = (repeated.at(stamps) @ route.base_from_camera)[:, :3, 3]
    scale = true_mapped.length / mapped.length
    of_pose = np.sqrt(sigma**2 - (route.offset_sigma * lateral) ** 2)
    inside = np.abs(scale * lateral - left[fixed]) < SIGMAS_90 * of_pose
    moving = np.append(True, np.linalg.norm(np.diff(true_cameras, axis=0), axis=1) > _MOVING_M)
    distances, nearest = KDTree(mapped.positions).query(cameras)
    true_distances = np.linalg.norm(true_cameras - true_mapped.positions[nearest], axis=1)
    return {
        "localization_rms_m": float(np.sqrt(np.mean(errors**2))),
        "localization_worst_m": float(np.abs(errors).max()),
        "place_error_m": float(np.abs(true_distances - scale * distances).max()),
        "coverage_90": float(inside[moving].mean()),
    }


def loss_figures(log: RunLog, repeated: Trajectory) -> dict[str, float]:
    """The farthest that it went without a pose, and the longest that it saw texture but had none."""
    blind = searching = farthest = longest = 0.0
    steps = np.diff(repeated.at(log.column("stamp"))[:, :3, 3], axis=0)
    for (before, record), step in zip(pairwise(log.records), steps, strict=True):
        sees = record.details.get("reason") != LossReason.NO_TEXTURE.value
        blind = blind + math.hypot(*step) if before.status == LOST else 0.0
        searching = searching + record.stamp - before.stamp if record.status == LOST and sees else 0.0
        farthest, longest = max(farthest, blind), max(longest, searching)
    return {"blind_m": farthest, "search_s": longest}


def centimetres(summary: Mapping[str, Any]) -> dict[str, str]:
    """Each of a summary's lengths, as text."""
    lengths = {name: value for name, value in summary.items() if name.endswith("_m")}
    return {name: "unknown" if m is None else f"{100 * m:.1f} cm" for name, m in lengths.items()}
