"""Where the time goes, and how time and memory grow."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

import cv2
import numpy as np
from peers import measure_verb
from side_by_side import CAMERA, STREET, TEACH, frame_times

from mono_nav.io.calibration.file import read_calibration
from mono_nav.io.sources.opening import open_source
from mono_nav.localization import fitting, registration, surroundings
from mono_nav.localization.localizer import Localizer
from mono_nav.mapping import assembly, builder, mapper, reconstruction, warm_up
from mono_nav.vision.features import FeatureDetector

_MAPPING = {
    "following tracks": (mapper.Mapper, "_track"),
    "new key frames": (mapper.Mapper, "_add_key_frame"),
    "local adjustment": (reconstruction.Reconstruction, "adjust_window"),
    "global adjustment": (builder, "settle_lens"),
    "landmarks, poses and path": (assembly.Assembly, "route"),
}
_LOCALIZATION = {
    "smoothing": (FeatureDetector, "smoothed"),
    "rough pose": (registration.Registrar, "scan"),
    "reading and projecting landmarks": (surroundings.Surroundings, "expect"),
    "aligning patches": (registration, "align"),
    "pose and covariance": (fitting.Fitter, "fit"),
}


@contextmanager
def _shares(title: str, stages: dict[str, tuple[object, str]]) -> Iterator[None]:
    """Print each stage's share of this thread's time, less that of the stages inside it."""
    spent, inner = Counter(), [0.0]

    def timed(name, function):
        def call(*arguments, **options):
            inner.append(0.0)
            began = time.thread_time()
            try:
                return function(*arguments, **options)
            finally:
                took = time.thread_time() - began
                spent[name] += took - inner.pop()
                inner[-1] += took

        return call

    with ExitStack() as stack:
        for name, (owner, attribute) in stages.items():
            stack.enter_context(patch.object(owner, attribute, timed(name, getattr(owner, attribute))))
        began = time.thread_time()
        yield
        whole = time.thread_time() - began
    spent["the rest"] = whole - spent.total()
    print(f"{title}:", ", ".join(f"{name} {seconds / whole:.0%}" for name, seconds in spent.items()))


def stages(folder: Path) -> None:
    """Of mapping the street, whose decoding and corners are on a second thread; and of localizing on it."""
    camera = read_calibration(CAMERA)
    warm_up.compile_kernels()
    with _shares("mapping", _MAPPING):
        route = builder.build_route(open_source(TEACH), camera)
    localizer, (first, *frames) = Localizer(route, camera), open_source(STREET / "repeat")
    localizer.warm_up()
    localizer.track(first)
    with _shares("localization", _LOCALIZATION):
        for frame in frames:
            localizer.track(frame)


def growth(folder: Path) -> None:
    """At ten times the length, and at four times the pixels, for which the frames are enlarged."""
    for name, frames in (("teach", slice(125, 195)), ("repeat", slice(None))):
        (folder / name).mkdir()
        for frame in open_source(STREET / name, frames):
            large = cv2.resize(frame.image, None, fx=2, fy=2, interpolation=cv2.INTER_CUBIC)
            cv2.imwrite(str(folder / name / f"{frame.stamp:.6f}.jpg"), large)
    cases = {
        "70 frames": (STREET, "125:195"),
        "700 frames": (STREET, ":"),
        "70 frames of four times the pixels": (folder, ":"),
    }
    for name, (data, frames) in cases.items():
        route = folder / "grown.route"
        built = measure_verb(
            "map", data / "teach", "--camera", CAMERA, "--frames", frames, "--out", route
        )
        used = measure_verb(
            "localize", route, data / "repeat", "--frames", "5:55", "--out", folder / "run"
        )
        first, *steps = frame_times(folder / "run")
        print(
            f"{name}: map {built}; file {route.stat().st_size / 1e6:.1f} MB; step {np.median(steps):.1f} ms, "
            f"first fix {first:.0f} ms, {used.megabytes:.0f} MB"
        )
