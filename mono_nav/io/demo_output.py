"""The files of a demo's output folder."""

from pathlib import Path

from mono_nav.evaluation.demo import DemoRun
from mono_nav.evaluation.demo_report import demo_figures
from mono_nav.evaluation.report import write_report
from mono_nav.io.run_output import write_run
from mono_nav.io.trajectory_file import write_trajectory


def write_demo(folder: Path, run: DemoRun) -> None:
    """Write what every run has, the true poses, and the report."""
    write_run(folder, run.log, run.summary())
    write_trajectory(folder / "teach_truth.tum", run.teach_truth)
    write_trajectory(folder / "repeat_truth.tum", run.repeat_truth)
    write_report(
        folder / "report.html", "Teach and repeat in the simulator", run.table(), demo_figures(run)
    )
