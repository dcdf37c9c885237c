"""Localization against a CAD model: speed, large steps and first poses. Name the parts to run, or run all."""

import os
import sys
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).parents[1] / "test"))

import cv2
import numpy as np
from cad_scenes import SEQUENCES, VISP, errors, grade, hall_first_poses, hall_steps, visp_pose
from plant_trials import MOUNT, PlantTrials

from mono_nav.edges.localizer import EdgeLocalizer
from mono_nav.edges.model import EdgeModel
from mono_nav.edges.settings import EdgeSettings
from mono_nav.edges.warm_up import compile_kernels
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.io.cad.reader import read_model
from mono_nav.sim.chassis import WHEEL_RADIUS_M
from mono_nav.sim.sensors import fisheye
from mono_nav.vision.frame import Frame
from mono_nav.vision.gradients import Gradients
from mono_nav.vision.segments import find_segments

HALLS, DRIVE_FRAMES = 10, 160


def milliseconds(work, *arguments):
    """The result, and the processor time."""
    started = time.thread_time()
    return work(*arguments), 1e3 * (time.thread_time() - started)


def hall_drive():
    """The whole aisle in steps of 0.2 m, with no odometry."""
    with closing(PlantTrials(0, fisheye().resized(640, 480))) as hall:
        points = hall.plant.centre_line.points
        places = np.linspace(0, len(points) - 2, DRIVE_FRAMES).astype(int)
        bases = np.array(
            [
                from_xy_yaw(*points[k, :2], np.arctan2(*(points[k + 1] - points[k])[1::-1]))
                for k in places
            ]
        )
        bases[:, 2, 3] = WHEEL_RADIUS_M
        images = [hall.image(base, k / 10) for k, base in enumerate(bases)]
        return EdgeModel.of(hall.plant.model), hall.camera, images, bases @ MOUNT


def visp_sequence(name):
    """The model, the camera, the frames, and the true poses or only the first."""
    model, folder, intrinsics, first = SEQUENCES[name]
    images = [
        cv2.imread(str(file), cv2.IMREAD_GRAYSCALE) for file in sorted((VISP / folder).glob("*.pgm"))
    ]
    files = sorted((VISP / first).parent.iterdir()) if name == "Castle-simu" else [first]
    return (
        read_model(VISP / model, EdgeSettings()),
        Camera(640, 480, *intrinsics),
        images,
        list(map(visp_pose, files)),
    )


def sequences():
    """At 640x480 on one thread. OpenCV's line segment detector, on the same frames, is the yardstick."""
    cases = {name: visp_sequence(name) for name in SEQUENCES if VISP.is_dir()}
    for name, (model, camera, images, truths) in {**cases, "hall": hall_drive()}.items():
        localizer = EdgeLocalizer(model, camera)
        localizer.start_at(truths[0])
        outcomes, ms = zip(
            *(milliseconds(localizer.track, Frame(k / 10, image)) for k, image in enumerate(images)),
            strict=True,
        )
        fits, some = (
            [outcome.fit for outcome in outcomes if outcome.accepted],
            images[:: len(images) // 10],
        )
        peer = np.mean(
            [milliseconds(cv2.createLineSegmentDetector().detect, image)[1] for image in some]
        )
        own = np.mean(
            [
                milliseconds(lambda i, c: find_segments(Gradients.of(i), c), image, camera)[1]
                for image in some
            ]
        )
        print(
            f"{name}: {len(fits)} of {len(images)} ok, {np.mean([fit.distance for fit in fits]):.2f} px, "
            f"support {np.mean([fit.support for fit in fits]):.0%}; first frame {ms[0]:.0f} ms, then "
            f"{1e3 / np.mean(ms[1:]):.0f} frames a second ({np.mean(ms[1:]) / peer:.2f} times LSD's time; "
            f"segments alone {own / peer:.2f})"
        )
        if len(truths) == len(fits):
            off = [
                1e3 * errors(fit.model_from_camera, truth)[0]
                for fit, truth in zip(fits, truths, strict=True)
            ]
            print(f"  camera error: median {np.median(off):.1f} mm, worst {max(off):.1f} mm")


def steps():
    """200 steps of up to 1 m and 20 degrees, with odometry 25% wrong."""
    summarise("steps", [step for seed in range(HALLS) for step in hall_steps(seed, 20)])


def first():
    """50 first poses, each from one frame."""
    found = [trial for seed in range(HALLS) for trial in hall_first_poses(seed, 5)]
    summarise("first poses", [trial[:2] for trial in found])
    seconds = [taken for outcome, _, taken in found if outcome.accepted]
    print(f"  found in {np.median(seconds):.1f} s (median), {max(seconds):.1f} s at most")


def summarise(name, trials):
    off = np.array(
        [errors(outcome.fit.model_from_camera, truth) for outcome, truth in trials if outcome.accepted]
    )
    (median_m, median_deg), (worst_m, worst_deg) = np.median(off, axis=0), off.max(axis=0)
    print(
        f"{name}: {dict(Counter(grade(*trial) for trial in trials))}; median {100 * median_m:.2f} cm and "
        f"{median_deg:.2f} degrees, worst {100 * worst_m:.2f} cm and {worst_deg:.2f} degrees"
    )


if __name__ == "__main__":
    cv2.setNumThreads(1)
    compile_kernels()
    parts = {part.__name__: part for part in (sequences, steps, first)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
