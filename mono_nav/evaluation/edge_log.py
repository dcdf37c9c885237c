"""The edge localizer's outcomes as the rows of a run's log, and the plots of that log."""

from collections.abc import Sequence

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from mono_nav.edges.model import EdgeModel
from mono_nav.edges.result import Outcome
from mono_nav.evaluation.localization_report import Snapshot, health_plot, snapshots_plot
from mono_nav.evaluation.report import new_figure
from mono_nav.evaluation.run_log import LOST, OK, FrameRecord, RunLog

DETAIL_NAMES = "edge_distance_px", "support", "weakest_support", "position_sigma", "reason"
_MAX_EDGES_DRAWN = 20_000


def record_of(outcome: Outcome, stamp: float, ms: float, pixel_size: float = 1.0) -> FrameRecord:
    """The inliers are the matched edges. `pixel_size` is that of the fit's pixels, in the frame's."""
    details: dict[str, float | str] = {}
    if fit := outcome.fit:
        details |= {"support": fit.support, "weakest_support": fit.weakest_support}
    if fit is None or outcome.reason:
        reason = outcome.reason.value if outcome.reason else ""
        return FrameRecord(stamp, LOST, 0, ms, details={**details, "reason": reason})
    details |= {"edge_distance_px": pixel_size * fit.distance, "position_sigma": fit.position_sigma}
    return FrameRecord(stamp, OK, len(fit.matched_edges), ms, fit.model_from_camera, details)


def fit_figures(log: RunLog) -> dict[str, float | None]:
    """Means over the frames that have a pose."""
    posed = np.isfinite(log.column("edge_distance_px"))
    return {
        f"mean_{name}": float(log.column(name)[posed].mean()) if posed.any() else None
        for name in ("edge_distance_px", "support")
    }


def fit_table(log: RunLog) -> dict[str, str]:
    """The same, for a person."""
    distance, support = fit_figures(log).values()
    if distance is None:
        return {}
    return {"Fit": f"{support:.0%} of the visible edges found, {distance:.2f} px from the model (means)"}


def edge_figures(model: EdgeModel, log: RunLog, snapshots: Sequence[Snapshot]) -> dict[str, Figure]:
    """Every plot, by its title."""
    overlays = "The model over the frames: found (green), not found (orange), refused (red)"
    return {
        **({overlays: snapshots_plot(snapshots)} if snapshots else {}),
        "The camera's path in the model": _path_plot(model, log),
        "Quality of the fit": _quality_plot(log),
        "Matched edges and timing": health_plot(log),
    }


def _path_plot(model: EdgeModel, log: RunLog) -> Figure:
    figure, positions = new_figure(5.0), log.trajectory.positions
    edges = model.sharp[:: len(model.sharp) // _MAX_EDGES_DRAWN + 1]
    for axes, other in zip(figure.subplots(1, 2), (1, 2), strict=True):
        axes.add_collection(LineCollection(list(edges[:, :, [0, other]]), colors="0.6", linewidths=0.6))
        axes.plot(*positions[:, [0, other]].T, ".", markersize=3)
        axes.set(xlabel="x (m)", ylabel=f"{'xyz'[other]} (m)")
        axes.set_aspect("equal", "datalim")
    return figure


def _quality_plot(log: RunLog) -> Figure:
    figure = new_figure(4.0)
    distance, support = figure.subplots(2, sharex=True)
    distance.plot(log.column("edge_distance_px"))
    distance.set(ylabel="edge distance (px)", ylim=(0, None))
    support.plot(log.column("support"), label="all edges")
    support.plot(log.column("weakest_support"), label="in the weakest direction")
    support.set(xlabel="frame", ylabel="share found", ylim=(0, 1))
    support.legend()
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure
