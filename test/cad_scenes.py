"""Scenes with a CAD model and a known pose, and the trials in the hall that tests and benchmarks share."""

import math
import os
import time
from pathlib import Path

import numpy as np
from plant_trials import CAMERA_HEIGHT_M, MOUNT, PlantTrials

from mono_nav.edges.localizer import EdgeLocalizer
from mono_nav.edges.model import EdgeModel
from mono_nav.edges.stance import Stance
from mono_nav.geometry.camera import Camera
from mono_nav.geometry.pose import from_parts, invert, rotation_from_vector
from mono_nav.geometry.vectors import unit
from mono_nav.sim.plant import Part, shaded
from mono_nav.sim.renderer import Renderer
from mono_nav.sim.solids import box
from mono_nav.vision.frame import Frame

LENS = Camera(480, 360, 330.0, 330.0, 242.0, 177.0, "plumb_bob", (-0.2, 0.04, 0.0, 0.0))
BOXES = [Part(box((0, 1), (0, 0.8), (0, 0.6)), 0.6), Part(box((1.3, 1.8), (0, 0.5), (0, 1.1)), 0.45)]

VISP = Path(os.environ.get("VISP_INPUT_IMAGE_PATH", "/usr/share/visp-images-data/ViSP-images"))
# The model, the frames, the calibration in each sequence's XML file, and its first pose.
SEQUENCES = {
    "cube": (
        "mbt/cube.cao",
        "mbt/cube",
        (547.7367575, 542.0744058, 338.7036994, 234.5083345),
        "mbt/cube.0.pos",
    ),
    "castel": (
        "mbt-depth/castel/chateau.cao",
        "mbt-depth/castel/castel",
        (615.1674805, 615.1675415, 312.1889954, 243.4373779),
        "mbt-depth/castel/chateau.0.pos",
    ),
    "Castle-simu": (
        "mbt-depth/Castle-simu/Models/chateau.cao",
        "mbt-depth/Castle-simu/Images",
        (700.0, 700.0, 320.0, 240.0),
        "mbt-depth/Castle-simu/CameraPose/Camera_001.txt",
    ),
}


def visp_pose(file):
    """``model_from_camera``, from its inverse as a matrix, or as a translation and a rotation vector."""
    values = np.loadtxt(VISP / file)
    return invert(
        values if values.ndim == 2 else from_parts(rotation_from_vector(values[3:]), values[:3])
    )


def looking(eye, at):
    forward = unit(np.subtract(at, eye, dtype=float))
    right = unit(np.cross(forward, [0, 0, 1]))
    return from_parts(np.column_stack([right, np.cross(forward, right), forward]), np.array(eye, float))


def model_of(parts):
    return EdgeModel.of(np.vstack([part.triangles for part in parts]))


def photographs(parts, poses, camera=LENS):
    rng = np.random.default_rng(0)
    renderer = Renderer([shaded(parts)], camera)
    ideal = np.array([renderer.render(pose) for pose in poses])
    return list(np.clip(ideal + rng.normal(0, 1.5, ideal.shape), 0, 255).astype(np.uint8))


def errors(pose, truth):
    """Metres and degrees."""
    cosine = (np.trace(pose[:3, :3].T @ truth[:3, :3]) - 1) / 2
    return math.dist(pose[:3, 3], truth[:3, 3]), math.degrees(math.acos(min(cosine, 1)))


def grade(outcome, truth):
    if outcome.reason:
        return outcome.reason.name.lower()
    metres, degrees = errors(outcome.fit.model_from_camera, truth)
    return "right" if metres < 0.02 and degrees < 0.3 else "wrong"


def hall_steps(seed, count, built_off=0.0):
    """The outcome and the truth of steps of up to 1 m and 20 degrees, with odometry a quarter wrong."""
    hall = PlantTrials(seed, built_off=built_off)
    model = EdgeModel.of(hall.plant.model)
    for k in range(count):
        start, end, odometry = hall.step()
        localizer = EdgeLocalizer(model, hall.camera)
        localizer.resume(Frame(k, hall.image(start, k)), start @ MOUNT)
        frame = Frame(k + 0.5, hall.image(end, k + 0.5))
        yield localizer.track(frame, invert(MOUNT) @ odometry @ MOUNT), end @ MOUNT


def hall_first_poses(seed, count, built_off=0.0):
    """The outcome, the truth and the processor's seconds of searches from one frame."""
    hall = PlantTrials(seed, built_off=built_off)
    model = EdgeModel.of(hall.plant.model)
    for k in range(count):
        place = hall.place()
        localizer = EdgeLocalizer(model, hall.camera, stance=Stance.on_vehicle(MOUNT, CAMERA_HEIGHT_M))
        frame, started = Frame(k, hall.image(place, k)), time.thread_time()
        yield localizer.track(frame), place @ MOUNT, time.thread_time() - started
