"""The four pose covariances of Royer et al. 2007, section 4.3, and ours, against the simulator's truth.

./run python benchmarks/covariance.py [SEED ...]
"""

import sys
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from scenario_runs import Trial, shortened

from mono_nav.geometry.pose import shift_covariance
from mono_nav.geometry.trajectory import Trajectory
from mono_nav.localization.fitting import Registration
from mono_nav.localization.result import Fix
from mono_nav.localization.tracking import RouteTracker
from mono_nav.route.route import Route
from mono_nav.sim.scenarios import SCENARIOS

_REACH = 12  # key frames either way that are free, in the map's covariance
_EVERY = 5  # frames
_SIGMAS_90 = 1.645
_METHODS = "1: full", "2: block diagonal", "3: exact key frames", "4: exact landmarks", "mono_nav"


def linearised(route: Route, pose: np.ndarray, pixels: np.ndarray, points: np.ndarray):
    """The errors (n, 2), and their derivatives by the pose (n, 2, 6) and the points (n, 2, 3)."""
    bearings, offsets = route.refined_camera.bearings(pixels) @ pose[:3, :3].T, points - pose[:3, 3]
    seen = bearings @ offsets[:, :, None]
    by_point = bearings[:, :2] / seen[:, 2:]
    return (
        seen[:, :2, 0] / seen[:, 2],
        np.dstack([-by_point, np.cross(by_point, offsets[:, None])]),
        by_point,
    )


def map_covariances(route: Route, fix: Registration) -> tuple[np.ndarray, np.ndarray]:
    """Of the fix's landmarks (3n, 3n): in full, and with exact key frames."""
    points, owners, poses = route.landmarks["position"], route.views["landmark"], route.key_poses
    middle = int(np.linalg.norm(poses[:, :3, 3] - fix.pose[:3, 3], axis=1).argmin())
    free = range(max(middle - _REACH, 1), min(middle + _REACH, len(poses) - 1))
    own, mixed = np.zeros((len(points), 3, 3)), np.zeros((len(points), 3, 6 * len(free)))
    cameras, errors = np.zeros((6 * len(free),) * 2), []
    for index, pose in enumerate(poses):
        seen = owners[route.sightings_of(index)["view"]]
        error, by_pose, by_point = linearised(
            route, pose, route.sightings_of(index)["pixel"], points[seen]
        )
        own[seen] += by_point.transpose(0, 2, 1) @ by_point
        errors.append(error)
        if index in free:
            slot = slice(6 * free.index(index), 6 * free.index(index) + 6)
            cameras[slot, slot] = np.einsum("nij,nik->jk", by_pose, by_pose)
            mixed[seen, :, slot] = by_point.transpose(0, 2, 1) @ by_pose
    alone = np.linalg.inv(own + 1e-9 * np.eye(3))
    couplings = alone @ mixed
    reduced = cameras - mixed.reshape(-1, len(cameras)).T @ couplings.reshape(-1, len(cameras))
    used, noise = couplings[fix.landmarks].reshape(-1, len(cameras)), np.mean(np.vstack(errors) ** 2)
    blocks = diagonal(alone[fix.landmarks])
    return noise * (blocks + used @ np.linalg.solve(reduced, used.T)), noise * blocks


def diagonal(blocks: np.ndarray) -> np.ndarray:
    """The matrix with these blocks (n, r, c) on its diagonal."""
    count, rows, columns = blocks.shape
    matrix = np.zeros((count, rows, count, columns))
    matrix[np.arange(count), :, np.arange(count)] = blocks
    return matrix.reshape(count * rows, -1)


def pose_covariances(route: Route, fix: Registration) -> list[np.ndarray]:
    """By each method: the paper's eq. 8, with each of its covariances of the map."""
    points = route.landmarks.take(fix.landmarks)["position"]
    errors, by_pose, by_point = linearised(route, fix.pose, fix.pixels, points)
    a, b = by_pose.reshape(-1, 6), diagonal(by_point)
    full, exact_key_frames = map_covariances(route, fix)
    maps = full, full * diagonal(np.ones((len(points), 3, 3))), exact_key_frames, 0 * full
    noises = (np.mean(errors**2) * np.eye(len(a)) + b @ of_map @ b.T for of_map in maps)
    return [*(np.linalg.inv(a.T @ np.linalg.solve(noise, a)) for noise in noises), fix.covariance]


def errors_and_sigmas(trial: Trial) -> np.ndarray:
    """For some frames of a repeat: the base's lateral error, then each method's standard deviation."""
    run, route = trial.repeat(), trial.route
    true_cameras = trial.taught.at(route.trajectory.stamps) @ route.base_from_camera
    scale = Trajectory(route.trajectory.stamps, true_cameras).length / route.trajectory.length
    localizer, rows = RouteTracker(route, route.camera), []
    for index, frame in enumerate(trial.frames):
        fix = localizer.track(frame)
        if isinstance(fix, Fix) and index % _EVERY == 0 and 0.5 < fix.s < route.path.length - 0.5:
            error = scale * fix.lateral - np.interp(fix.stamp, run.repeat_truth.stamps, run.offsets[1])
            lever, left = (fix.map_from_base - fix.map_from_camera)[:3, 3], fix.map_from_base[:3, 1]
            variances = [
                left @ shift_covariance(c, lever)[:3, :3] @ left
                for c in pose_covariances(route, localizer.last)
            ]
            rows.append([error, *np.sqrt(variances)])
    return np.array(rows)


def main(seeds: list[int]) -> None:
    """Print a table."""
    started, results = time.perf_counter(), defaultdict(list)
    for seed in seeds:
        for name, scenario in (("line", shortened("street", 44.0)), ("detour", SCENARIOS["detour"])):
            results[name].append(errors_and_sigmas(Trial(scenario, seed)))
    print(
        "| Method |", " | ".join(f"{name}: median sigma | in the 90% interval" for name in results), "|"
    )
    for column, method in enumerate(_METHODS, 1):
        cells = []
        for rows in map(np.vstack, results.values()):
            inside = np.abs(rows[:, 0]) < _SIGMAS_90 * rows[:, column]
            cells += [f"{1e3 * np.median(rows[:, column]):.1f} mm", f"{inside.mean():.0%}"]
        print(f"| {method} |", " | ".join(cells), "|")
    print(f"seeds {seeds}; {time.perf_counter() - started:.0f} s")


if __name__ == "__main__":
    main([int(seed) for seed in sys.argv[1:]] or [31, 32, 33])
