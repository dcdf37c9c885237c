"""Mapping, localization and the EKF on the real street, beside COLMAP and ORB-SLAM3."""

import csv
from pathlib import Path

import numpy as np
from peers import DATA, Cost, measure_verb, run_peer

from mono_nav.geometry.similarity import fit_similarity
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.io.calibration.file import read_calibration
from mono_nav.io.tables.trajectory import read_trajectory
from mono_nav.route.file import load_route

STREET = DATA / "street"
TEACH, CAMERA = STREET / "teach", STREET / "camera.yaml"
_STRETCH, _TRACKED = slice(100, 230), slice(0, 700)


def frame_times(run: Path) -> np.ndarray:
    """The milliseconds of each frame of a run's folder."""
    return np.array(
        [float(row["ms"]) for row in csv.DictReader((run / "frames.csv").read_text().splitlines())]
    )


def mapping(folder: Path, frames: slice = _STRETCH) -> None:
    """130 frames, as a whole process."""
    route, text = folder / "part.route", f"{frames.start}:{frames.stop}"
    measure_verb(
        "map", TEACH, "--camera", CAMERA, "--frames", ":10", "--out", route
    )  # to cache the kernels
    ours = measure_verb("map", TEACH, "--camera", CAMERA, "--frames", text, "--out", route)
    _row(f"mono_nav, frames {text}", ours, load_route(route).trajectory)
    peer = run_peer("colmap", TEACH, read_calibration(CAMERA), frames)
    _row(f"COLMAP, frames {text}", peer.cost, peer.trajectory)
    print(f"{peer.cost.seconds / ours.seconds:.1f} times as fast")


def whole_mapping(folder: Path) -> None:
    """All 700 frames. COLMAP takes some seven minutes."""
    mapping(folder, slice(0, 700))


def tracking(folder: Path) -> None:
    """A step of the localizer and of the EKF, against one of ORB-SLAM3."""
    peer = run_peer("orb_slam3", TEACH, read_calibration(CAMERA), _TRACKED)
    theirs = 1e3 * np.median(peer.frame_seconds)
    _row(f"ORB-SLAM3: {theirs:.1f} ms a step", peer.cost, peer.trajectory)

    slam = "slam", TEACH, "--camera", CAMERA, "--out", folder, "--frames"
    measure_verb(*slam, ":5")
    cost = measure_verb(*slam, f"{_TRACKED.start}:{_TRACKED.stop}")
    median, slow = np.percentile(frame_times(folder), [50, 99])
    name = f"EKF: {median:.1f} ms a step, 99% under {slow:.1f}, {theirs / median:.1f} times as fast"
    _row(name, cost, read_trajectory(folder / "trajectory.tum"))

    measure_verb("map", TEACH, "--camera", CAMERA, "--out", folder / "street.route")
    cost = measure_verb("localize", folder / "street.route", STREET / "repeat", "--out", folder)
    first, *steps = frame_times(folder)
    median, slow = np.percentile(steps, [50, 99])
    print(
        f"localizer: {median:.1f} ms a step, 99% under {slow:.1f}, {theirs / median:.1f} times as fast; "
        f"first fix {first:.0f} ms; {cost}"
    )


def _row(name: str, cost: Cost, trajectory: Trajectory) -> None:
    """With the RMS error after a similarity fit."""
    truth = read_trajectory(TEACH / "truth.tum").at(trajectory.stamps)[:, :3, 3]
    errors = fit_similarity(trajectory.positions, truth).apply(trajectory.poses)[:, :3, 3] - truth
    print(f"{name}; {cost}; {np.sqrt((errors**2).sum(1).mean()):.3f} m over {len(truth)} poses")
