"""Runs COLMAP or ORB-SLAM3 on a job. Only the peers' own Python runs this file; it cannot see mono_nav.

The job is a JSON file: ``peer``, ``images``, ``stamps`` and a pinhole ``camera``. The results go beside
it: ``peer.tum``, and ``peer.json`` with the seconds that each frame took.
"""

import json
import os
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

_NEIGHBOURS = 5  # later frames that COLMAP matches each one with
_FEATURES = 2000
_TREE = (10, 10, 4, 3, 3, 3)  # ORB-SLAM3 expects six levels, as in its stock vocabulary
_TRAINING_FRAMES = 50


def colmap(job: dict[str, Any], folder: Path) -> tuple[list[list[float]], list[float]]:
    """The global mapper with fixed intrinsics, on sequential matches."""
    import pycolmap

    pycolmap.logging.minloglevel = 2
    database, camera = folder / "colmap.db", job["camera"]
    images, names = Path(job["images"][0]).parent, [Path(file).name for file in job["images"]]
    intrinsics = f"{camera['fx']},{camera['fy']},{camera['cx'] + 0.5},{camera['cy'] + 0.5}"
    reader = pycolmap.ImageReaderOptions(camera_model="PINHOLE", camera_params=intrinsics)
    sift = pycolmap.FeatureExtractionOptions(sift={"max_num_features": _FEATURES, "first_octave": 0})
    pycolmap.extract_features(database, images, names, pycolmap.CameraMode.SINGLE, reader, sift)
    pairing = pycolmap.SequentialPairingOptions(overlap=_NEIGHBOURS, quadratic_overlap=False)
    pycolmap.match_sequential(database, pairing_options=pairing)
    options = pycolmap.GlobalPipelineOptions()
    for name in ("refine_focal_length", "refine_extra_params"):
        setattr(options.mapper.bundle_adjustment, name, False)
    models = pycolmap.global_mapping(database, images, folder, options).values()
    largest, stamps = (
        max(models, key=lambda m: m.num_reg_images()),
        dict(zip(names, job["stamps"], strict=True)),
    )
    posed = [image for image in largest.images.values() if image.has_pose]
    return [[stamps[image.name], *image.projection_center()] for image in posed], []


def orb_slam3(job: dict[str, Any], folder: Path) -> tuple[list[list[float]], list[float]]:
    """Monocular, fed at the recorded pace so that its mapping thread keeps up."""
    import cv2
    import orbslam3

    period = float(np.median(np.diff(job["stamps"])))
    training = job["images"][:: len(job["images"]) // _TRAINING_FRAMES + 1]
    words = np.vstack(
        [cv2.ORB_create(1500).detectAndCompute(cv2.imread(f, 0), None)[1] for f in training]
    )
    (folder / "words.txt").write_text("\n".join(_vocabulary(words)))
    (folder / "orb.yaml").write_text(_orb_settings(job["camera"], round(1 / period)))
    system = orbslam3.System(
        str(folder / "words.txt"), str(folder / "orb.yaml"), orbslam3.Sensor.MONOCULAR
    )
    system.set_use_viewer(False)
    system.initialize()
    seconds = []
    for stamp, file in zip(job["stamps"], job["images"], strict=True):
        image = cv2.imread(file, cv2.IMREAD_GRAYSCALE)
        started = time.perf_counter()
        system.process_image_mono(image, stamp)
        seconds.append(time.perf_counter() - started)
        time.sleep(max(period - seconds[-1], 0))
    return [[t, *np.linalg.inv(pose)[:3, 3]] for t, pose in system.get_trajectory_points()], seconds


def _vocabulary(descriptors: np.ndarray) -> list[str]:
    """A DBoW2 tree as text, since the wheel has none. A node's number is its line's."""
    import cv2

    lines = [f"{max(_TREE)} {len(_TREE)} 0 0"]
    stop = cv2.TERM_CRITERIA_MAX_ITER, 5, 0

    def split(bits: np.ndarray, parent: int, level: int) -> None:
        count, leaf = min(_TREE[level], len(bits)), level == len(_TREE) - 1
        labels = (
            cv2.kmeans(bits, count, None, stop, 1, cv2.KMEANS_PP_CENTERS)[1].ravel()
            if count > 1
            else np.zeros(1)
        )
        for members in (bits[labels == label] for label in np.unique(labels)):
            centre, rarity = (
                np.packbits(members.mean(0).round().astype(bool)),
                len(descriptors) / len(members),
            )
            lines.append(" ".join(map(str, [parent, int(leaf), *centre, np.log(rarity)])))
            if not leaf:
                split(members, len(lines) - 1, level + 1)

    split(np.unpackbits(descriptors, axis=1).astype(np.float32), 0, 0)
    return lines


def _orb_settings(camera: dict[str, Any], rate: int) -> str:
    """The values of its own examples. It insists on the viewer's, though the viewer is off."""
    drawing = "KeyFrameSize KeyFrameLineWidth GraphLineWidth PointSize CameraSize CameraLineWidth"
    sections = {
        "Camera": {
            **{name: camera[name] for name in ("fx", "fy", "cx", "cy", "width", "height")},
            **dict.fromkeys(("k1", "k2", "p1", "p2"), 0.0),
            "type": '"PinHole"',
            "fps": float(rate),
            "RGB": 1,
        },
        "ORBextractor": {
            "nFeatures": _FEATURES if camera["width"] > 1000 else _FEATURES // 2,
            "scaleFactor": 1.2,
            "nLevels": 8,
            "iniThFAST": 20,
            "minThFAST": 7,
        },
        "Viewer": dict.fromkeys([*drawing.split(), *(f"Viewpoint{axis}" for axis in "XYZF")], 1.0),
    }
    rows = [
        f"{group}.{name}: {value}"
        for group, values in sections.items()
        for name, value in values.items()
    ]
    return "\n".join(["%YAML:1.0", *rows, ""])


if __name__ == "__main__":
    job_file = Path(sys.argv[1])
    task = json.loads(job_file.read_text())
    positions, times = {"colmap": colmap, "orb_slam3": orb_slam3}[task["peer"]](task, job_file.parent)
    np.savetxt(job_file.with_name("peer.tum"), [[*row, 0, 0, 0, 1] for row in positions], "%.6f")
    job_file.with_name("peer.json").write_text(json.dumps(times))
    os._exit(0)  # ORB-SLAM3's threads do not always stop.
