"""The files of a demo's output folder."""

from pathlib import Path

from mono_nav.demo.plant_run import PlantRun
from mono_nav.demo.report import demo_figures
from mono_nav.demo.street_run import DemoRun
from mono_nav.evaluation.report import write_report
from mono_nav.evaluation.run_output import write_run
from mono_nav.io.tables.trajectory import write_trajectory


def write_demo(folder: Path, run: DemoRun) -> None:
    """Write what every run has, the true poses, and the report."""
    _write_poses(folder, run)
    write_report(
        folder / "report.html", "Teach and repeat in the simulator", run.table(), demo_figures(run)
    )


def write_plant_demo(folder: Path, run: PlantRun) -> None:
    """The same, for a drive by a CAD model."""
    _write_poses(folder, run)
    write_report(
        folder / "report.html", "Driving by a CAD model in the simulator", run.table(), run.figures()
    )


def _write_poses(folder: Path, run: DemoRun | PlantRun) -> None:
    write_run(folder, run.log, run.summary())
    write_trajectory(folder / "teach_truth.tum", run.teach_truth)
    write_trajectory(folder / "repeat_truth.tum", run.repeat_truth)
