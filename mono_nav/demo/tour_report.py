"""The output folder of a tour: what every demo has, with plots of the network."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mono_nav.demo.report import snapshots
from mono_nav.demo.tour_run import TourRun
from mono_nav.evaluation.localization_report import health_plot, snapshots_plot
from mono_nav.evaluation.report import new_figure
from mono_nav.evaluation.run_output import RunFolder
from mono_nav.io.tables.trajectory import write_trajectory
from mono_nav.mapping.network.passes import graph_of

_BRANCH, _TOUR, _BACKING, _PLACE = "#0969da", "#e36209", "#cf222e", "#1a7f37"
_PASSES = "#54aeff", "#c297ff", "#4ac26b"
_MARGIN_M = 9.0
_CREEPING_M = 0.002  # in a tick


def write_tour(folder: Path, run: TourRun, file: Path, stops: Mapping[str, int]) -> None:
    """The plots show the network as it was mapped, and then the truth."""
    out = RunFolder(folder)
    out.write_log(run.log, **run.summary(), stops=stops)
    write_trajectory(folder / "teach_truth.tum", run.teach_truth)
    write_trajectory(folder / "repeat_truth.tum", run.repeat_truth)
    plots = {
        "The network, with its branches' numbers": _network_plot(run),
        "The passes and the tour, as they truly were": _tour_plot(run),
        "True distance from taught ground": _deviation_plot(run),
        "Inliers and timing": health_plot(run.log),
    }
    if shown := snapshots(run.log, run.pictures, run.repeat_truth.stamps[0]):
        plots["Sample frames, with their matches"] = snapshots_plot(shown)
    causes = ", ".join(f"{count} {cause}" for cause, count in stops.items()) or "none"
    table = {**run.table(), "Stops on the way": causes, "Route file": str(file)}
    out.conclude("A tour of a network in the simulator", table, plots)


def _network_plot(run: TourRun) -> Figure:
    figure, graph = new_figure(6.5), graph_of(run.route)
    axes, ground = figure.subplots(), np.vstack([line.points[:, :2] for line in run.route.lines])
    landmarks = run.route.landmarks["position"][:, :2]
    near = ((landmarks > ground.min(0) - _MARGIN_M) & (landmarks < ground.max(0) + _MARGIN_M)).all(
        axis=1
    )
    axes.plot(*landmarks[near].T, ".", color="0.65", markersize=1, label="landmarks")
    for number, edge in enumerate(graph.edges):
        points, middle = edge.path.points[:, :2], len(edge.path.s) // 2
        axes.plot(*points.T, color=_BRANCH, linewidth=2)
        style = {"arrowstyle": "-|>", "color": _BRANCH, "mutation_scale": 22}
        axes.annotate("", points[middle // 2 + 1], points[middle // 2], arrowprops=style)
        box = {"boxstyle": "circle", "facecolor": "white", "edgecolor": _BRANCH}
        x, y = points[middle]
        axes.text(x, y, str(number), ha="center", va="center", bbox=box)
    axes.plot(*graph.junctions[:, :2].T, "o", color=_BRANCH, label="junctions")
    axes.plot(
        *np.reshape(run.blocked, (-1, 2)).T, "X", color=_BACKING, markersize=11, label="found blocked"
    )
    _finish_map(axes, run.route.places)
    return figure


def _tour_plot(run: TourRun) -> Figure:
    figure, tour = new_figure(6.0), run.repeat_truth.positions[:, :2]
    axes = figure.subplots()
    for number, (taught, colour) in enumerate(zip(run.passes, _PASSES, strict=False)):
        label, width = f"pass {number + 1}", 13 - 3 * number
        axes.plot(*taught.positions[:, :2].T, color=colour, linewidth=width, alpha=0.5, label=label)
    axes.plot(*tour.T, color=_TOUR, label="tour")
    backing = np.where(run.advances[:, None] < -_CREEPING_M, tour[1:], np.nan)
    axes.plot(*backing.T, color=_BACKING, linewidth=3, label="backing out")
    axes.plot(*tour[0], "o", color=_TOUR, label="start")
    _finish_map(
        axes, {f"{k}. {visit.name}": visit.truth.tolist() for k, visit in enumerate(run.visits, 1)}
    )
    return figure


def _finish_map(axes: Axes, places: Mapping[str, tuple[float, float, float]]) -> None:
    for name, (x, y, _) in places.items():
        axes.plot(x, y, "s", color=_PLACE)
        axes.annotate(name, (x, y), (8, 9), textcoords="offset points", color=_PLACE, weight="bold")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", "datalim")
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncol=6, frameon=False)


def _deviation_plot(run: TourRun) -> Figure:
    figure, stamps = new_figure(4.5), run.repeat_truth.stamps
    deviation, speed = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    deviation.plot(stamps - stamps[0], 100 * run.deviations)
    deviation.set(ylabel="from the nearest pass (cm)", ylim=(0, None))
    speed.plot(stamps[1:] - stamps[0], run.advances / np.diff(stamps))
    speed.set(xlabel="since the tour began (s)", ylabel="speed (m/s)")
    for visit in run.visits:
        arrival = visit.driven.stamps[-1] - stamps[0]
        deviation.axvline(arrival, color=_PLACE, linestyle=":")
        deviation.text(
            arrival,
            0.97,
            f"{visit.name} ",
            ha="right",
            va="top",
            color=_PLACE,
            transform=deviation.get_xaxis_transform(),
        )
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure
