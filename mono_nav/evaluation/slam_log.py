"""The filter's steps as the rows of a run's log, and the plots of that log."""

import math
from collections.abc import Sequence
from dataclasses import replace

from matplotlib.figure import Figure

from mono_nav.evaluation.localization_report import Snapshot, health_plot, snapshots_plot
from mono_nav.evaluation.report import new_figure
from mono_nav.evaluation.run_log import FrameRecord, RunLog
from mono_nav.slam.metres import Metres
from mono_nav.slam.result import Status, Step

DETAIL_NAMES = "position_sigma", "states", "restarts", "reason"


def record_of(step: Step, ms: float) -> FrameRecord:
    """A lost frame has no pose."""
    details: dict[str, float | str] = {
        "position_sigma": math.sqrt(max(step.covariance[:3, :3].trace(), 0.0)),
        "states": step.states,
        "restarts": step.restarts,
    }
    if step.reason is not None:
        details["reason"] = step.reason.value
    pose = None if step.status is Status.LOST else step.odom_from_camera
    return FrameRecord(step.stamp, step.status.value, step.inliers, ms, pose, details)


def in_metres(record: FrameRecord, metres: Metres) -> FrameRecord:
    """A record from before the scale was known, once it is."""
    if record.map_from_camera is None:
        return record
    pose = record.map_from_camera.copy()
    pose[:3, 3] = metres.placed(pose[:3, 3] - metres.origin)
    sigma = metres.a_unit * float(record.details["position_sigma"])
    return replace(record, map_from_camera=pose, details={**record.details, "position_sigma": sigma})


def slam_figures(log: RunLog, scaled: bool, snapshots: Sequence[Snapshot]) -> dict[str, Figure]:
    """Every plot, by its title."""
    figure, unit = new_figure(6.5), "m" if scaled else "unscaled units"
    above, height = figure.subplots(2, height_ratios=[3, 1])
    positions = log.trajectory.positions
    above.plot(*positions[:, :2].T, ".-", markersize=2)
    above.plot(*positions[:1, :2].T, "ko")
    above.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    above.set_aspect("equal", "datalim")
    height.plot(positions[:, 2])
    height.set(xlabel="frames with a pose", ylabel=f"z ({unit})")
    figures = {"The camera's path": figure, "Inliers and timing": health_plot(log)}
    if snapshots:
        figures["Searches: anchored (orange), Euclidean (green), not found (red)"] = snapshots_plot(
            snapshots
        )
    return figures
