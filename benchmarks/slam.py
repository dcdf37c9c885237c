"""EKF SLAM: drift in the simulator, consistency, and speed. Name the parts to run, or run them all."""

import os
import sys
import time

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import cv2
import numpy as np
from peers import DATA, ROOT, run_peer
from scipy.stats import chi2

sys.path.append(str(ROOT / "test"))

from hall import MOUNT
from slam_drives import OnWheels, Weave, nees

from mono_nav.geometry.camera import Camera
from mono_nav.io.calibration import read_calibration
from mono_nav.io.sources import open_source
from mono_nav.route.path import Path
from mono_nav.sim.conditions import Conditions
from mono_nav.sim.scenery import Scenery
from mono_nav.sim.sensors import ImageSensor
from mono_nav.sim.street import Street
from mono_nav.slam.filter import Slam
from mono_nav.slam.result import Status
from mono_nav.vision.frame import Frame

VGA = Camera(640, 480, 420.0, 420.0, 319.5, 239.5, "plumb_bob", (0.0,) * 5)
RATE_HZ, RUNS = 60, 50


def views(drive, camera, metres, rate):
    """The stamp and the ideal image of each frame of a drive down a street."""
    x = np.arange(0, metres + 20, 0.5)
    line = Path.through(np.column_stack([x, drive.across(x), 0 * x]))
    scenery = Scenery(Conditions(Street.along(line, np.random.default_rng(0), 0.0)), camera)
    stamp = 0.0
    while drive.base(stamp)[0, 3] < metres:
        yield stamp, scenery.view(drive.camera(stamp), stamp)
        stamp += 1 / rate
    scenery.close()


def timed(slam, frame):
    """The step, and its milliseconds of processor time."""
    started = time.thread_time()
    return slam.track(frame), 1e3 * (time.thread_time() - started)


def drift():
    """200 m at 60 Hz and 640x480, with wheels. Nothing is aligned to the truth."""
    drive, rng = Weave(10.0, 6.0, 100.0), np.random.default_rng(1)
    rig, sensor = OnWheels(drive, rng), ImageSensor(VGA, rng)
    slam, rows = Slam(VGA, MOUNT, sensor=rig.sensor), []
    for stamp, ideal in views(drive, VGA, 200.0, RATE_HZ):
        rig.feed(stamp)
        step, ms = timed(slam, Frame(stamp, sensor.expose(ideal, stamp)))
        rows.append(
            [*(step.odom_from_camera - drive.camera(stamp))[:3, 3], ms, step.status is Status.OK]
        )
    errors, ms, ok = np.split(np.array(rows), [3, 4], axis=1)
    print(
        f"drift {np.linalg.norm(errors[-1]) / 200:.2%}, height {errors[:, 2].min():.2f} to "
        f"{errors[:, 2].max():.2f} m, {ok.mean():.1%} ok, median {np.median(ms):.1f} ms, "
        f"99% under {np.percentile(ms, 99):.1f} ms"
    )


def consistency():
    """The pose's NEES over 10 m with wheels. Each run has its own image noise and wheel errors."""
    drive, camera = Weave(3.0), VGA.resized(320, 240)
    ideals, values = list(views(drive, camera, 10.0, 10)), []
    for seed in range(RUNS):
        rng = np.random.default_rng(seed)
        rig, sensor = OnWheels(drive, rng), ImageSensor(camera, rng)
        slam = Slam(camera, MOUNT, sensor=rig.sensor)
        for stamp, ideal in ideals:
            rig.feed(stamp)
            step = slam.track(Frame(stamp, sensor.expose(ideal, stamp)))
            values += [nees(step, drive.camera(stamp))] if stamp else []
    average, (low, high) = np.reshape(values, (RUNS, -1)).mean(0), chi2.interval(0.95, 6 * RUNS)
    print(
        f"NEES {average.mean():.1f}, at most {average.max():.1f}; band {low / RUNS:.1f} to {high / RUNS:.1f}"
    )


def speed():
    """The first 250 street frames, against ORB-SLAM3."""
    sequence, frames = DATA / "street/teach", slice(250)
    camera = read_calibration(DATA / "street/camera.yaml")
    slam = Slam(camera)
    ours = np.median([timed(slam, frame)[1] for frame in open_source(sequence, frames)])
    theirs = 1e3 * np.median(run_peer("orb_slam3", sequence, camera, frames).frame_seconds)
    print(f"median {ours:.1f} ms; ORB-SLAM3 {theirs:.1f} ms; ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    cv2.setNumThreads(1)
    for part in (drift, consistency, speed):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
