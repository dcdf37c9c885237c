"""The plots of a run against a route."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from mono_nav.arrays import Array
from mono_nav.evaluation.report import new_figure
from mono_nav.evaluation.run_log import LOST, SIGMAS_90, RunLog
from mono_nav.route.route import Route

_TAUGHT, _REPEATED, _LOST = "#0969da", "#e36209", "#cf222e"
_SURROUNDINGS = 25.0  # metres around the path that the top view shows


class Snapshot(NamedTuple):
    """A frame to show, with the pixels (n, 2) of its inliers."""

    caption: str
    image: Array
    pixels: Array = np.zeros((0, 2))


def localization_figures(route: Route, log: RunLog, snapshots: Sequence[Snapshot]) -> dict[str, Figure]:
    """Every plot, by its title."""
    figures = {
        "Top view": top_view(route, log.trajectory.positions),
        "Deviation from the taught path": deviation_plot(log, unit_of(route)),
        "Inliers and timing": health_plot(log),
    }
    return (
        {**figures, "Sample frames, with their matches": snapshots_plot(snapshots)}
        if snapshots
        else figures
    )


def unit_of(route: Route) -> str:
    """The name of a route's unit of length."""
    return "m" if route.scaled else "unscaled units"


def top_view(route: Route, positions: Array) -> Figure:
    """The landmarks, the taught path, and the camera's `positions` (n, 3)."""
    figure = new_figure(6.5)
    axes, path = figure.subplots(), np.vstack([line.points[:, :2] for line in route.lines])
    landmarks = route.landmarks["position"][:, :2]
    near = ((landmarks > path.min(0) - _SURROUNDINGS) & (landmarks < path.max(0) + _SURROUNDINGS)).all(1)
    axes.plot(*landmarks[near].T, ".", color="0.6", markersize=1, label="landmarks")
    for number, line in enumerate(route.lines):
        axes.plot(
            *line.points[:, :2].T, color=_TAUGHT, linewidth=2, label="" if number else "taught path"
        )
    axes.plot(*positions[:, :2].T, ".", color=_REPEATED, markersize=2.5, label="localized camera")
    axes.plot(*path[0], "o", color=_TAUGHT)
    axes.set(xlabel=f"x ({unit_of(route)})", ylabel=f"y ({unit_of(route)})")
    axes.set_aspect("equal", "datalim")
    axes.legend(markerscale=4)
    return figure


def deviation_plot(log: RunLog, unit: str) -> Figure:
    """The estimated lateral and heading deviations along the path, with their 90% intervals."""
    figure, s = new_figure(4.5), log.column("s")
    rows = ("lateral", f"lateral ({unit})", 1.0), ("heading", "heading (degrees)", 180 / np.pi)
    for axes, (name, label, gain) in zip(figure.subplots(2, sharex=True), rows, strict=True):
        value, spread = gain * log.column(name), gain * SIGMAS_90 * log.column(f"{name}_sigma")
        axes.fill_between(s, value - spread, value + spread, color=_REPEATED, alpha=0.25, linewidth=0)
        axes.plot(s, value, color=_REPEATED)
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    figure.axes[-1].set_xlabel(f"along the path ({unit})")
    return figure


def health_plot(log: RunLog) -> Figure:
    """The inliers and the processing time of each frame, with lost frames marked."""
    figure, lost = new_figure(4.0), np.flatnonzero([record.status == LOST for record in log.records])
    rows = ("inliers", "inliers"), ("ms", "processing (ms)")
    for axes, (name, label) in zip(figure.subplots(2, sharex=True), rows, strict=True):
        values = log.column(name)
        axes.plot(values, color=_TAUGHT)
        axes.plot(lost, values[lost], "x", color=_LOST)
        axes.set(ylabel=label, ylim=(0, None))
        axes.grid(alpha=0.3)
    figure.axes[-1].set_xlabel("frame")
    return figure


def snapshots_plot(snapshots: Sequence[Snapshot]) -> Figure:
    """Frames in two columns, each with its inliers."""
    rows, (height, width) = -(-len(snapshots) // 2), snapshots[0].image.shape[:2]
    figure = new_figure(rows * (5.0 * height / width + 0.35))
    for index, snapshot in enumerate(snapshots):
        axes = figure.add_subplot(rows, 2, index + 1)
        axes.imshow(snapshot.image, cmap="gray", vmin=0, vmax=255)
        axes.autoscale(False)
        axes.plot(*snapshot.pixels.T, "o", color="#3fff6e", markersize=2.5, fillstyle="none")
        axes.set_title(snapshot.caption, fontsize=10)
        axes.set_axis_off()
    return figure
