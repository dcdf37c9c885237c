"""Localization against a CAD model: beside ViSP, and in the hall. Name the parts to run, or run all."""

import os
import sys
import time
from collections import Counter
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
sys.path.append(str(Path(__file__).parents[1] / "test"))

import cv2
import numpy as np
from cad_scenes import SEQUENCES, VISP, errors, hall_first_poses, hall_steps, visp_pose
from castel import castel_reference
from plant_trials import MOUNT, PlantTrials
from visp import Visp

from mono_nav.edges.localizer import EdgeLocalizer
from mono_nav.edges.model import EdgeModel
from mono_nav.edges.settings import EdgeSettings
from mono_nav.edges.warm_up import compile_kernels
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import from_xy_yaw, invert
from mono_nav.io.cad.reader import read_model
from mono_nav.sim.chassis import WHEEL_RADIUS_M
from mono_nav.sim.sensors import fisheye
from mono_nav.vision.frame import Frame

HALLS, DRIVE_FRAMES = range(110, 120), 160
VISP_SETTINGS = {
    "cube": "mbt/cube.xml",
    "castel": "mbt-depth/castel/chateau.xml",
    "Castle-simu": "mbt-depth/Castle-simu/Config/chateau.xml",
}


def milliseconds(work, *arguments):
    """The result, and the processor time."""
    started = time.thread_time()
    return work(*arguments), 1e3 * (time.thread_time() - started)


def hall_drive():
    """The whole aisle in steps of 0.2 m, with no odometry."""
    hall = PlantTrials(HALLS[0], fisheye().resized(640, 480))
    points = hall.plant.centre_line.points
    places = np.linspace(0, len(points) - 2, DRIVE_FRAMES).astype(int)
    bases = np.array(
        [from_xy_yaw(*points[k, :2], np.arctan2(*(points[k + 1] - points[k])[1::-1])) for k in places]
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
    truths = castel_reference() if name == "castel" else list(map(visp_pose, files))
    return read_model(VISP / model, EdgeSettings()), Camera(640, 480, *intrinsics), images, truths


def sequences():
    """At 640x480 on one thread, each with its own calibration; ViSP has the settings that come with it."""
    peer = Visp()
    for name, (model_file, folder, *_) in SEQUENCES.items():
        model, camera, images, truths = visp_sequence(name)
        print(f"{name}, {len(images)} frames")
        files = VISP / model_file, VISP / VISP_SETTINGS[name], sorted((VISP / folder).glob("*.pgm"))
        for label, hides in ("ViSP", False), ("ViSP, with hidden lines", True):
            poses, ms = peer.track(*files, truths[0], hides)
            show(label, misses(dict(enumerate(poses)), truths), ms)
        follow("mono_nav", model, camera, images, truths, truths[:1])
        follow("mono_nav, with no first pose", model, camera, images, truths, [])


def aisle():
    """The hall, from its first pose."""
    model, camera, images, truths = hall_drive()
    follow("hall", model, camera, images, truths, truths[:1])


def follow(label, model, camera, images, truths, start):
    localizer = EdgeLocalizer(model, camera)
    localizer.start_at(*start)
    outcomes, ms = zip(
        *(milliseconds(localizer.track, Frame(k / 10, image)) for k, image in enumerate(images)),
        strict=True,
    )
    fits = {k: outcome.fit for k, outcome in enumerate(outcomes) if outcome.accepted}
    if not fits:
        print(f"  {label}: {outcomes[0].reason.value}")
        return
    first = fits[min(fits)].model_from_camera
    turn = np.eye(4) if len(start) else localizer.chains.twin_near(first, truths[0]) @ invert(first)
    metres = misses({k: turn @ fit.model_from_camera for k, fit in fits.items()}, truths)
    show(label, metres, ms)
    distance, support, sigmas = np.array(
        [(fit.distance, fit.support, fit.position_sigma) for fit in fits.values()]
    ).T
    print(
        f"    {distance.mean():.2f} px, support {support.mean():.0%}; "
        f"stated {1e3 * np.median(sigmas):.1f} mm, and off by {(metres / sigmas).max():.1f} times that"
    )


def misses(poses, truths):
    """In metres. The cube has no true poses; but it slides on a table, so the camera's z should stay."""
    if len(truths) == 1:
        heights = np.array([pose[2, 3] for pose in poses.values()])
        return np.abs(heights - np.median(heights))
    return np.array([errors(pose, truths[k])[0] for k, pose in poses.items()])


def show(label, metres, ms):
    print(
        f"  {label}: {len(metres)} poses, off by {1e3 * np.median(metres):.1f} mm (median) and "
        f"{1e3 * metres.max():.1f} at worst; first frame {ms[0]:.0f} ms, then {np.mean(ms[1:]):.1f}"
    )


def steps():
    """200 steps of up to 1 m and 20 degrees, with odometry 25% wrong."""
    for off in 0.0, 0.02:
        summarise(
            f"steps, built {off} m off", [step for seed in HALLS for step in hall_steps(seed, 20, off)]
        )


def first():
    """20 first poses, each from one frame."""
    for off in 0.0, 0.02:
        found = [trial for seed in HALLS for trial in hall_first_poses(seed, 2, off)]
        summarise(f"first poses, built {off} m off", [trial[:2] for trial in found])
        seconds = [taken for outcome, _, taken in found if outcome.accepted]
        print(f"  found in {np.median(seconds):.1f} s (median), {max(seconds):.1f} s at most")


def summarise(name, trials):
    fits = [(outcome.fit, truth) for outcome, truth in trials if outcome.accepted]
    metres = np.array([errors(fit.model_from_camera, truth)[0] for fit, truth in fits])
    ratios = metres / [fit.position_sigma for fit, _ in fits]
    ends = Counter(outcome.reason.name.lower() if outcome.reason else "ok" for outcome, _ in trials)
    print(
        f"{name}: {dict(ends)}; median {100 * np.median(metres):.2f} cm, worst {100 * metres.max():.2f}; "
        f"in deviations {np.median(ratios):.1f} and {ratios.max():.1f}, with {np.sum(ratios > 3)} over 3"
    )


if __name__ == "__main__":
    cv2.setNumThreads(1)
    compile_kernels()
    parts = {part.__name__: part for part in (sequences, aisle, steps, first)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
