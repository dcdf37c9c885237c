"""Mapping and localization on the real street, beside COLMAP and ORB-SLAM3 in the same run.

./run python benchmarks/teach_and_repeat.py [--whole]

With --whole, COLMAP maps all 700 frames too, which takes some eight minutes.
"""

import csv
import sys
import tempfile
from pathlib import Path

import numpy as np
from peers import DATA, Cost, measure_verb, run_peer

from mono_nav.geometry.similarity import fit_similarity
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.calibration import read_calibration
from mono_nav.io.trajectory_file import read_trajectory
from mono_nav.route.file import load_route

STREET = DATA / "street"
STRETCH = slice(100, 230)


def row(name: str, cost: Cost, trajectory: Trajectory) -> None:
    """Print a mapper's cost, and its RMS error after a similarity fit."""
    truth = read_trajectory(STREET / "teach/truth.tum").at(trajectory.stamps)[:, :3, 3]
    errors = fit_similarity(trajectory.positions, truth).apply(trajectory.poses)[:, :3, 3] - truth
    rms = np.sqrt((errors**2).sum(1).mean())
    print(
        f"{name}: {cost.seconds:.1f} s, {cost.cpu_seconds:.1f} s of CPU, {cost.megabytes:.0f} MB, {rms:.3f} m"
    )


def main(folder: Path, whole: bool) -> None:
    """Print each measure, and its ratio to the peer's."""
    camera, route = read_calibration(STREET / "camera.yaml"), folder / "street.route"
    mapping = "map", STREET / "teach", "--camera", STREET / "camera.yaml", "--out", route
    measure_verb(*mapping, "--frames", ":10")  # so that every kernel is cached
    for frames, text in ((STRETCH, "100:230"), (slice(None), ":")):
        ours = measure_verb(*mapping, "--frames", text)
        row(f"mono_nav, frames {text}", ours, load_route(route).trajectory)
        if whole or frames == STRETCH:
            peer = run_peer("colmap", STREET / "teach", camera, frames)
            row(f"COLMAP, frames {text}", peer.cost, peer.trajectory)
            print(f"  {peer.cost.seconds / ours.seconds:.1f} times as fast")

    measure_verb("localize", route, STREET / "repeat", "--out", folder)
    first, *steps = (
        float(r["ms"]) for r in csv.DictReader((folder / "frames.csv").read_text().splitlines())
    )
    theirs = 1e3 * np.median(run_peer("orb_slam3", STREET / "teach", camera, STRETCH).frame_seconds)
    median, slow = np.percentile(steps, [50, 99])
    print(f"first fix {first:.0f} ms; step {median:.1f} ms (median), {slow:.1f} ms (99th percentile)")
    print(f"ORB-SLAM3's step {theirs:.1f} ms\n  {theirs / median:.1f} times as fast")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), "--whole" in sys.argv)
