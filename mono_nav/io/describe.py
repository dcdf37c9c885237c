"""What a file holds, as names and plain values."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from mono_nav.errors import InputError
from mono_nav.io.calibration import read_calibration
from mono_nav.io.images import SUFFIXES, read_image
from mono_nav.io.sources import open_source
from mono_nav.io.text import read_yaml
from mono_nav.io.trajectory_file import read_trajectory
from mono_nav.io.vehicle_file import read_vehicle
from mono_nav.route.file import FORMAT_VERSION, is_route_file, load_route
from mono_nav.route.quality import outlook
from mono_nav.route.route import Route


def describe_file(path: Path) -> dict[str, Any]:
    """Recognise a route, source, image, calibration, vehicle or trajectory."""
    if not path.exists():
        raise InputError(f"{path} does not exist")
    suffix = path.suffix.lower()
    if is_route_file(path) or suffix in (".route", ".db"):
        return {**describe_route(load_route(path)), "megabytes": path.stat().st_size / 1e6}
    if suffix in (".yaml", ".yml"):
        if "wheelbase" in read_yaml(path):
            return {"kind": "vehicle", **asdict(read_vehicle(path))}
        return {"kind": "calibration", **asdict(read_calibration(path))}
    if suffix in (".tum", ".txt", ".csv"):
        trajectory = read_trajectory(path)
        duration = float(np.ptp(trajectory.stamps))
        return {
            "kind": "trajectory",
            "poses": len(trajectory),
            "duration_s": duration,
            "length": trajectory.length,
        }
    if suffix in SUFFIXES:
        image = read_image(path)
        return {
            "kind": "image",
            "width": image.shape[1],
            "height": image.shape[0],
            "bits": 8 * image.itemsize,
        }
    source = open_source(path)
    width, height = source.size
    return {
        "kind": source.kind,
        "frames": len(source),
        "width": width,
        "height": height,
        "rate_hz": source.rate,
    }


def describe_route(route: Route) -> dict[str, Any]:
    """A route's size and quality."""
    return {
        "kind": "route",
        "format_version": FORMAT_VERSION,
        "scaled": route.scaled,
        "scale_source": route.scale_source,
        "length": route.path.length,
        "tightest_radius": 1 / max(float(np.abs(route.path.curvature).max()), 1e-6),
        "frames": len(route.trajectory),
        "frames_without_pose": len(route.unposed_stamps),
        "key_frames": len(route.key_frames),
        "landmarks": len(route.landmarks),
        "reprojection_rms_px": route.reprojection_rms,
        "mount_yaw_error_rad": route.mount_yaw_error,
        "revision": route.revision,
        "loop": route.path.is_closed,
        "gaps": [f"{begin:.1f} to {end:.1f}" for begin, end, _ in route.gaps],
        "quality": outlook(route).figures(),
        "camera": asdict(route.camera),
    }
