"""``mono-nav doctor``. It imports nothing heavy itself, since that may be what is broken."""

import argparse
import importlib
import re
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

from mono_nav.findings import Finding, Verdict, print_findings

SUMMARY = "check the installation and, on a live robot, the camera and the base"
_UNHEALTHY = 1
# By module: the least version, the name for pip and the name for apt.
_LIBRARIES = {
    "numpy": ((1, 26), "numpy", "python3-numpy"),
    "scipy": ((1, 11), "scipy", "python3-scipy"),
    "cv2": ((4, 6), "opencv-python-headless", "python3-opencv"),
    "numba": ((0, 58), "numba", "python3-numba"),
    "yaml": ((6,), "pyyaml", "python3-yaml"),
    "PIL": ((9,), "pillow", "python3-pil"),
    "matplotlib": ((3, 6), "matplotlib", "python3-matplotlib"),
    "tqdm": ((4, 60), "tqdm", "python3-tqdm"),
}
_FORMAT_LIBRARIES = {
    "rosbags": "bags",
    "pyproj": "projected city models",
    "trimesh": "meshes",
    "ezdxf": "DXF",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument("--topic", help="the camera's images; by default, those that are published")
    parser.add_argument(
        "--camera", type=Path, metavar="FILE", help="a calibration, in place of CameraInfo"
    )
    parser.add_argument("--vehicle", type=Path, metavar="FILE", help="also show what is learned of it")


def run(args: argparse.Namespace) -> None:
    """Print a line for each check. The exit status is 1 if something needs fixing."""
    healthy = print_findings(_check_libraries()) and print_findings(_check_abilities())
    if healthy and args.vehicle:
        from mono_nav.io.vehicle.learned import check_vehicle

        healthy = print_findings(check_vehicle(args.vehicle))
    if healthy and find_spec("rclpy") is None:
        verdict = Verdict.FIX if args.topic else Verdict.NOTE
        remedy = "for the nodes and the demo, source your installation, or pip install '.[ros]'"
        healthy = print_findings([Finding(verdict, "ROS 2", f"not found; {remedy}")])
    elif healthy:
        from mono_nav.children import start_python

        choices = args.topic or "", str(args.camera or "")
        healthy = start_python(["-m", "mono_nav.ros.doctor", *choices]).wait() == 0
    if not healthy:
        raise SystemExit(_UNHEALTHY)


def _check_libraries() -> Iterator[Finding]:
    versions = [f"Python {sys.version.split()[0]}"]
    for name, (least, for_pip, for_apt) in _LIBRARIES.items():
        wanted = f"pip install '{for_pip}>={'.'.join(map(str, least))}'"
        try:
            version = importlib.import_module(name).__version__
        except Exception as error:  # A library built for another NumPy fails in many ways.
            cause = str(error).strip().partition("\n")[0]
            yield Finding(
                Verdict.FIX, name, f"cannot be imported ({cause}); apt install {for_apt}, or {wanted}"
            )
            continue
        if tuple(map(int, re.findall("[0-9]+", version)[:2])) < least:
            yield Finding(Verdict.FIX, name, f"{version} is too old; {wanted}")
        else:
            versions.append(f"{name} {version}")
    yield Finding(Verdict.OK, "libraries", ", ".join(versions))


def _check_abilities() -> Iterator[Finding]:
    import cv2

    from mono_nav.localization.warm_up import compile_kernels

    try:
        compile_kernels()
        yield Finding(Verdict.OK, "kernels", "compiled")
    except Exception as error:  # Numba has no one root of its errors.
        cause = str(error).strip().partition("\n")[0]
        yield Finding(
            Verdict.FIX, "kernels", f"{cause}; set NUMBA_CACHE_DIR to an empty, writable folder"
        )
    if cv2.videoio_registry.hasBackend(cv2.CAP_FFMPEG):
        yield Finding(Verdict.OK, "video", "OpenCV has FFmpeg")
    else:
        yield Finding(Verdict.NOTE, "video", "OpenCV has no FFmpeg; pip install opencv-python-headless")
    if missing := [use for name, use in _FORMAT_LIBRARIES.items() if find_spec(name) is None]:
        yield Finding(Verdict.NOTE, "formats", f"to read {', '.join(missing)}: pip install '.[formats]'")
    else:
        yield Finding(Verdict.OK, "formats", ", ".join(_FORMAT_LIBRARIES.values()))
    yield _check_learned_features()
    yield _check_simulator()


def _check_learned_features() -> Finding:
    from mono_nav.vision.learned.engines import best_engine, on_opencv
    from mono_nav.vision.learned.weights import WITHOUT_WEIGHTS, installed_checkpoint

    if installed_checkpoint() is None:
        return Finding(Verdict.NOTE, "XFeat", WITHOUT_WEIGHTS)
    if best_engine() is on_opencv:
        return Finding(Verdict.NOTE, "XFeat", "runs on OpenCV; for more speed: pip install onnxruntime")
    return Finding(Verdict.OK, "XFeat", "runs on ONNX Runtime")


def _check_simulator() -> Finding:
    if find_spec("mujoco") is None:
        return Finding(Verdict.NOTE, "simulator", "for the demo: pip install mujoco")
    return Finding(Verdict.OK, "simulator", "MuJoCo is installed")
