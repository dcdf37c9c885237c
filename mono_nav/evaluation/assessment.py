"""The figures and plots of ``mono-nav evaluate``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mono_nav.arrays import Array
from mono_nav.evaluation.comparison import Comparison, LateralComparison
from mono_nav.evaluation.localization_report import health_plot
from mono_nav.evaluation.report import new_figure
from mono_nav.evaluation.run_log import SIGMAS_90, RunLog

_TRUE, _ESTIMATED = "#0969da", "#e36209"


@dataclass(frozen=True)
class Assessment:
    """All that can be said of a run. Each optional part adds its figures."""

    whole: Comparison
    rpe_step: int
    taught: Comparison | None = None
    lateral: LateralComparison | None = None
    log: RunLog | None = None

    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``."""
        distances = np.linalg.norm(self.whole.errors, axis=1)
        relative = self.whole.relative_errors(self.rpe_step)
        figures: dict[str, Any] = {
            "poses": len(distances),
            "scale": self.whole.alignment.scale,
            "ate_rmse_m": _rms(distances),
            "ate_mean_m": float(distances.mean()),
            "ate_max_m": float(distances.max()),
            "rpe_rmse_m": _rms(relative[0]) if relative else None,
            "rpe_rmse_deg": _rms(np.degrees(relative[1])) if relative else None,
            "reconstruction_error_m": float(
                np.linalg.norm((self.taught or self.whole).errors[:, :2], axis=1).mean()
            ),
        }
        if self.lateral is not None:
            errors, interval = self.lateral.errors, self._interval()
            figures["lateral_bias_m"] = float(errors.mean())
            figures["lateral_std_m"] = float(errors.std())
            figures["lateral_max_m"] = float(np.abs(errors).max())
            if interval is not None:
                figures["coverage_90"] = float(np.mean(np.abs(errors) <= interval))
        return figures | (self.log.summary() if self.log else {})

    def table(self) -> dict[str, str]:
        """The same figures, for a person."""
        figures = self.summary()
        rows = {
            "Compared": "{poses} poses, at a scale of {scale:.4f}",
            "ATE": "RMS {ate_rmse_m:.4f} m, mean {ate_mean_m:.4f} m, worst {ate_max_m:.4f} m",
            "RPE": "unknown: the truth's orientation is missing, or is not of this frame (see --vehicle)",
            "Reconstruction error": "{reconstruction_error_m:.4f} m (mean, seen from above)",
        }
        if figures["rpe_rmse_m"] is not None:
            rows["RPE"] = (
                f"RMS {{rpe_rmse_m:.4f}} m and {{rpe_rmse_deg:.3f}} degrees, in steps of {self.rpe_step}"
            )
        if self.lateral is not None:
            rows["Lateral error"] = (
                "deviation {lateral_std_m:.4f} m, bias {lateral_bias_m:.4f} m, worst {lateral_max_m:.4f} m"
            )
        if "coverage_90" in figures:
            rows["Coverage"] = "the 90% interval holds the truth in {coverage_90:.0%} of frames"
        return {name: row.format(**figures) for name, row in rows.items()} | (
            self.log.table() if self.log else {}
        )

    def plots(self) -> dict[str, Figure]:
        """Every plot, by its title."""
        plots = {"Top view, and error in time": self._trajectory_plot()}
        if self.lateral is not None:
            plots["Deviation from the taught line"] = self._lateral_plot(self.lateral)
        return plots | ({"Inliers and timing": health_plot(self.log)} if self.log else {})

    def _interval(self) -> Array | None:
        """Half the width of the 90% interval at each lateral error, if the run states it."""
        if self.log is None or self.lateral is None or self.taught is None:
            return None
        stamps, sigmas = self.log.column("stamp"), self.log.column("lateral_sigma")
        stated = np.flatnonzero(np.isfinite(sigmas))
        if not len(stated):
            return None
        stated = stated[np.argsort(stamps[stated])]
        sigma = np.interp(self.lateral.stamps, stamps[stated], sigmas[stated])
        return np.asarray(SIGMAS_90 * self.taught.alignment.scale * sigma)

    def _trajectory_plot(self) -> Figure:
        figure, whole = new_figure(7.5), self.whole
        top, error = figure.subplots(2, height_ratios=(3, 1))
        top.plot(*whole.true[:, :2, 3].T, color=_TRUE, label="truth")
        top.plot(*whole.aligned[:, :2, 3].T, "--", color=_ESTIMATED, label="estimate, aligned")
        top.set(xlabel="x (m)", ylabel="y (m)")
        top.set_aspect("equal", "datalim")
        top.legend()
        error.plot(
            whole.stamps - whole.stamps[0], np.linalg.norm(whole.errors, axis=1), color=_ESTIMATED
        )
        error.set(xlabel="time (s)", ylabel="error (m)", ylim=(0, None))
        error.grid(alpha=0.3)
        return figure

    def _lateral_plot(self, lateral: LateralComparison) -> Figure:
        figure = new_figure(4.5)
        both, error = figure.subplots(2, sharex=True)
        both.plot(lateral.along, 100 * lateral.true, color=_TRUE, label="truth")
        both.plot(lateral.along, 100 * lateral.seen, color=_ESTIMATED, label="vision")
        both.set_ylabel("to the left (cm)")
        both.legend()
        error.plot(lateral.along, 100 * lateral.errors, color=_ESTIMATED)
        if (interval := self._interval()) is not None:
            error.fill_between(
                lateral.along, -100 * interval, 100 * interval, color="0.85", label="90% interval"
            )
            error.legend()
        error.set(xlabel="along the taught line (m)", ylabel="error (cm)")
        return figure


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
