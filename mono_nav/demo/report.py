"""The plots of a simulated teach and repeat."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from mono_nav.arrays import Array
from mono_nav.demo.street_run import DemoRun
from mono_nav.evaluation.localization_report import Sample, localization_figures
from mono_nav.evaluation.report import new_figure
from mono_nav.evaluation.run_log import RunLog

_SAMPLES = 4


def demo_figures(run: DemoRun) -> dict[str, Figure]:
    """The truth first, and then what the localizer made of it."""
    return {
        "True deviation from the taught line": _true_deviation_plot(run),
        **localization_figures(
            run.route, run.log, drawn_samples(run.log, run.pictures, run.repeat_truth.stamps[0])
        ),
    }


def _true_deviation_plot(run: DemoRun) -> Figure:
    figure, (s, lateral), stamps = new_figure(4.5), run.offsets, run.repeat_truth.stamps
    deviation, speed = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    seen_at = np.interp(run.log.column("stamp"), stamps, s)
    deviation.plot(seen_at, 100 * run.log.column("lateral"), color="0.7", label="as localized")
    deviation.plot(s, 100 * lateral, label="true")
    deviation.set_ylabel("to the left (cm)")
    deviation.legend()
    speed.plot(s, np.gradient(s, stamps))
    speed.set(xlabel="along the taught line (m)", ylabel="speed (m/s)")
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure


def drawn_samples(log: RunLog, pictures: Mapping[float, Array], start: float) -> list[Sample]:
    """A few of the localizer's own pictures, captioned with the time since `start`."""
    shown, drawn_already = (
        [record for record in log.records if record.stamp in pictures],
        np.zeros((0, 2)),
    )
    return [
        Sample(
            f"after {max(r.stamp - start, 0):.0f} s: {r.inliers} inliers",
            pictures[r.stamp],
            drawn_already,
        )
        for r in shown[:: max(len(shown) // _SAMPLES, 1)][:_SAMPLES]
    ]
