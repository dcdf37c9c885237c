"""A demo's output folder: what every run has, the true poses, and the report."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from mono_nav.arrays import Array
from mono_nav.demo.plant_run import PlantRun
from mono_nav.demo.street_run import DemoRun
from mono_nav.evaluation.edge_log import edge_figures
from mono_nav.evaluation.localization_report import Snapshot, localization_figures
from mono_nav.evaluation.report import new_figure
from mono_nav.evaluation.run_log import RunLog
from mono_nav.evaluation.run_output import RunFolder
from mono_nav.io.tables.trajectory import write_trajectory

_SNAPSHOTS = 4


def write_demo(folder: Path, run: DemoRun | PlantRun, file: Path, stops: Mapping[str, int]) -> None:
    """The plots show the truth first, and then what the localizer made of it by that route or model."""
    out = RunFolder(folder)
    out.write_log(run.log, **run.summary(), stops=stops)
    write_trajectory(folder / "teach_truth.tum", run.teach_truth)
    write_trajectory(folder / "repeat_truth.tum", run.repeat_truth)
    shown = snapshots(run.log, run.pictures, run.repeat_truth.stamps[0])
    if isinstance(run, DemoRun):
        title, line, kind = "Teach and repeat in the simulator", "taught line", "Route"
        plots = localization_figures(run.route, run.log, shown)
    else:
        title, line, kind = "Driving by a CAD model in the simulator", "drawn path", "Model"
        plots = edge_figures(run.model, run.log, shown)
    plots = {f"True deviation from the {line}": _deviation_plot(run, line), **plots}
    causes = ", ".join(f"{count} {cause}" for cause, count in stops.items()) or "none"
    out.conclude(title, {**run.table(), "Stops on the way": causes, f"{kind} file": str(file)}, plots)


def _deviation_plot(run: DemoRun | PlantRun, line: str) -> Figure:
    figure, (s, lateral), stamps = new_figure(4.5), run.offsets, run.repeat_truth.stamps
    deviation, speed = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    if "lateral" in run.log.detail_names:
        seen_at = np.interp(run.log.column("stamp"), stamps, s)
        seen = 100 * run.log.column("lateral")
        deviation.plot(seen_at, seen, ".", markersize=2, color="0.7", label="as localized")
    drives = run.drives if isinstance(run, DemoRun) and run.later_drives else {"true": slice(None)}
    for name, rows in drives.items():
        deviation.plot(s[rows], 100 * lateral[rows], label=name)
        velocity = np.gradient(run.repeat_truth.positions[rows], stamps[rows], axis=0)
        speed.plot(s[rows], (velocity * run.repeat_truth.poses[rows, :3, 0]).sum(axis=1))
    deviation.set_ylabel("to the left (cm)")
    deviation.legend()
    speed.set(xlabel=f"along the {line} (m)", ylabel="speed (m/s)")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure


def snapshots(log: RunLog, pictures: Mapping[float, Array], start: float) -> list[Snapshot]:
    """A few of the localizer's own pictures, from a drive that began at `start`."""
    shown = [record for record in log.records if record.stamp in pictures]
    return [
        Snapshot(f"after {max(r.stamp - start, 0):.0f} s: {r.inliers} inliers", pictures[r.stamp])
        for r in shown[:: max(len(shown) // _SNAPSHOTS, 1)][:_SNAPSHOTS]
    ]
