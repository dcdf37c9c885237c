"""The files of a run's output folder."""

import csv
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cv2

from mono_nav.arrays import Array
from mono_nav.atomic import replacing, require_writable, write_text
from mono_nav.evaluation.report import Sections, write_report
from mono_nav.evaluation.run_log import RunLog
from mono_nav.io.tables.trajectory import write_trajectory
from mono_nav.io.text.table import as_text


class RunFolder:
    """Made before the work starts, so that a folder which cannot be written to costs no time."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.report = folder, folder / "report.html"
        require_writable(self.report)

    def write_log(self, log: RunLog, **figures: Any) -> None:
        """Write ``trajectory.tum``, ``frames.csv``, and the log's own summary with those `figures`."""
        table = io.StringIO()
        writer = csv.writer(table, lineterminator="\n")
        writer.writerow(["stamp", "status", "inliers", "ms", *log.detail_names])
        for row in log.records:
            details = (row.details.get(name, "") for name in log.detail_names)
            cells = (as_text(value) if isinstance(value, str) else f"{value:.11g}" for value in details)
            writer.writerow([f"{row.stamp:.6f}", row.status, row.inliers, f"{row.ms:.3f}", *cells])
        write_trajectory(self._folder / "trajectory.tum", log.trajectory)
        write_text(self._folder / "frames.csv", table.getvalue())
        self.write_summary(log.summary() | figures)

    def write_summary(self, figures: Mapping[str, Any]) -> None:
        """Write ``summary.json``."""
        write_text(self._folder / "summary.json", json.dumps(figures, indent=2) + "\n")

    def write_overlay(self, index: int, image: Array) -> None:
        """Write one frame, in RGB or grey, as ``overlay/INDEX.jpg``."""
        _, data = cv2.imencode(".jpg", image[..., ::-1] if image.ndim == 3 else image)
        with replacing(self._folder / "overlay" / f"{index:06}.jpg") as draft:
            draft.write_bytes(data.tobytes())

    def conclude(self, title: str, table: Mapping[str, str], plots: Sections, **inputs: object) -> None:
        """Write the report, headed by the names of the `inputs`, and print its table."""
        named = {kind.capitalize(): str(name) for kind, name in inputs.items()}
        write_report(self.report, title, {**named, **table}, plots)
        print_table({**table, "Report": self.report})


def print_table(table: Mapping[str, object]) -> None:
    """Names and values, in two columns."""
    width = 2 + max(map(len, table))
    print("\n".join(f"{name:{width}}{value}" for name, value in table.items()))
