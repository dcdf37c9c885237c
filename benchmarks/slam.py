"""EKF SLAM: drift in the simulator, consistency, and speed. Name the parts to run, or run them all."""

import os
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import cv2
import numpy as np
from peers import DATA, ROOT
from scipy.stats import chi2

sys.path.append(str(ROOT / "test"))

from hall import MOUNT
from slam_drives import OnWheels, Weave, WithImu, nees

from mono_nav.geometry.camera import Camera
from mono_nav.io.calibration.file import read_calibration
from mono_nav.io.sources.opening import open_source
from mono_nav.route.path import Path
from mono_nav.sim.conditions import Conditions
from mono_nav.sim.scenery import Scenery
from mono_nav.sim.sensors import ImageSensor
from mono_nav.sim.street import Street
from mono_nav.slam.filter import Slam
from mono_nav.slam.result import Status
from mono_nav.slam.warm_up import compile_kernels
from mono_nav.vision.frame import Frame

VGA = Camera(640, 480, 420.0, 420.0, 319.5, 239.5, "plumb_bob", (0.0,) * 5)
RATE_HZ, RUNS, SEEDS = 60, 50, 5
FIRST_SEED = 2000  # Lower ones were used in development.
RIGS = {"wheels": OnWheels, "IMU": WithImu}


def views(drive, camera, metres, rate, seed=0):
    """The stamp and the ideal image of each frame of a drive down a street."""
    x = np.arange(0, metres + 20, 0.5)
    line = Path.through(np.column_stack([x, drive.across(x), 0 * x]))
    scenery = Scenery(Conditions(Street.along(line, np.random.default_rng(seed), 0.0)), camera)
    stamp = 0.0
    while drive.base(stamp)[0, 3] < metres:
        yield stamp, scenery.view(drive.camera(stamp), stamp)
        stamp += 1 / rate


def timed(slam, frame):
    """The step, and its milliseconds of processor time."""
    started = time.thread_time()
    return slam.track(frame), 1e3 * (time.thread_time() - started)


def drift():
    """200 m from rest, at 60 Hz and 640x480, with several sensors of each kind. Nothing is aligned."""
    drive, sensor = Weave(10.0, 6.0, 100.0, run_up=5.0), ImageSensor(VGA, np.random.default_rng(0))
    rigs = [rig(drive, np.random.default_rng(seed)) for rig in RIGS.values() for seed in range(SEEDS)]
    slams, rows = [Slam(VGA, MOUNT, sensor=rig.sensor) for rig in rigs], []
    for stamp, ideal in views(drive, VGA, 200.0, RATE_HZ):
        frame, truth = Frame(stamp, sensor.expose(ideal, stamp)), drive.camera(stamp)
        for rig, slam in zip(rigs, slams, strict=True):
            rig.feed(stamp)
            step, ms = timed(slam, frame)
            judged = (
                [*(step.odom_from_camera - truth)[:3, 3], nees(step, truth)]
                if step.scaled
                else [np.nan] * 4
            )
            rows.append([*judged, ms, step.status is Status.OK])
    for name, runs in zip(
        RIGS, np.split(np.reshape(rows, (-1, len(rigs), 6)), len(RIGS), 1), strict=True
    ):
        drifts, (*_, heights, judged, ms, ok) = np.linalg.norm(runs[-1, :, :3], axis=1) / 200, runs.T
        print(
            f"{name}: drift {', '.join(f'{each:.2%}' for each in drifts)}; "
            f"height {np.nanmin(heights):.2f} to {np.nanmax(heights):.2f} m; "
            f"NEES {np.nanmean(judged):.1f}; {ok.mean():.1%} ok; "
            f"scaled after {np.isnan(heights).sum(1).max() / RATE_HZ:.1f} s; {timing(ms)}"
        )


def consistency():
    """The pose's NEES over 10 m. Each run has its own street, image noise and sensor's errors."""
    drive, camera, runs = Weave(3.0), VGA.resized(320, 240), []
    for seed in range(FIRST_SEED, FIRST_SEED + RUNS):
        ideals = list(views(drive, camera, 10.0, 10, seed))
        runs.append([nees_of_a_run(kind, drive, camera, ideals, seed) for kind in RIGS.values()])
    low, high = chi2.interval(0.95, 6 * RUNS)
    for name, values in zip(RIGS, np.swapaxes(runs, 0, 1), strict=True):
        average = values[:, np.isfinite(values).all(0)].mean(0)
        print(
            f"{name}: NEES {average.mean():.1f}, at most {average.max():.1f}, over {len(average)} frames; "
            f"band {low / RUNS:.1f} to {high / RUNS:.1f}"
        )


def nees_of_a_run(kind, drive, camera, ideals, seed):
    """For each frame; NaN until there is a scale."""
    rng = np.random.default_rng(seed)
    rig, sensor = kind(drive, rng), ImageSensor(camera, rng)
    slam, values = Slam(camera, MOUNT, sensor=rig.sensor), []
    for stamp, ideal in ideals:
        rig.feed(stamp)
        step = slam.track(Frame(stamp, sensor.expose(ideal, stamp)))
        values.append(nees(step, drive.camera(stamp)) if step.scaled else np.nan)
    return values


def timing(ms):
    """In words."""
    return f"median {np.median(ms):.1f} ms, 99% under {np.percentile(ms, 99):.1f} ms"


def full():
    """The desk at 640x480. A camera that stays in one place keeps more landmarks than a car does."""
    camera = read_calibration(DATA / "desk/camera.yaml").resized(640, 480)
    frames = (
        Frame(frame.stamp, cv2.resize(frame.image, (640, 480))) for frame in open_source(DATA / "desk")
    )
    slam = Slam(camera)
    ms, states = np.transpose(
        [(ms, step.states) for step, ms in (timed(slam, frame) for frame in frames)]
    )
    most = np.percentile(states, 90)
    print(f"all frames: {timing(ms)}; with {most:.0f} states or more: {timing(ms[states >= most])}")


if __name__ == "__main__":
    cv2.setNumThreads(1)
    compile_kernels()
    for part in (drift, consistency, full):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
