"""The files of a run's output folder."""

import csv
import io
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import cv2

from mono_nav.arrays import Array
from mono_nav.atomic import replacing, write_text
from mono_nav.evaluation.run_log import RunLog
from mono_nav.io.tables.trajectory import write_trajectory
from mono_nav.io.text.table import as_text


def write_run(folder: Path, log: RunLog, summary: Mapping[str, Any]) -> None:
    """Write ``trajectory.tum``, ``frames.csv`` and ``summary.json``."""
    table = io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    writer.writerow(["stamp", "status", "inliers", "ms", *log.detail_names])
    for record in log.records:
        details = (record.details.get(name, "") for name in log.detail_names)
        cells = (as_text(value) if isinstance(value, str) else f"{value:.11g}" for value in details)
        writer.writerow(
            [f"{record.stamp:.6f}", record.status, record.inliers, f"{record.ms:.3f}", *cells]
        )
    write_trajectory(folder / "trajectory.tum", log.trajectory)
    write_text(folder / "frames.csv", table.getvalue())
    write_text(folder / "summary.json", json.dumps(summary, indent=2) + "\n")


def write_overlay(folder: Path, index: int, image: Array) -> None:
    """Write one frame, in RGB or grey, as ``overlay/INDEX.jpg``."""
    with replacing(folder / "overlay" / f"{index:06}.jpg") as draft:
        draft.write_bytes(
            cv2.imencode(".jpg", image[..., ::-1] if image.ndim == 3 else image)[1].tobytes()
        )
