"""How the build, the file and the localizer grow from 0.5 km of simulated street to 5 km.

./run python benchmarks/long_route.py FOLDER [KILOMETRES]

The frames are rendered into FOLDER once, which takes longer than all the rest.
"""

import json
import resource
import subprocess
import sys
import time
from pathlib import Path

import cv2
import numpy as np
from peers import measure_verb

from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.io.calibration.file import write_calibration
from mono_nav.io.sources.opening import open_source
from mono_nav.localization.localizer import Localizer
from mono_nav.localization.result import Fix
from mono_nav.route.file import load_route
from mono_nav.vehicle.description import Vehicle

_STEP_M, _RATE_HZ = 0.5, 10.0
_SHORT_KM = 0.5
_PROBES, _PROBE_FRAMES = 10, 40  # places along the route, and frames tracked from a first fix at each
_HEIGHT_M = 1.3


def render(folder: Path, kilometres: float) -> None:
    """A teach run along the middle of a seeded street."""
    from mono_nav.sim.conditions import Conditions, beside
    from mono_nav.sim.layout import winding_line
    from mono_nav.sim.scenery import Scenery
    from mono_nav.sim.sensors import ImageSensor, fisheye
    from mono_nav.sim.street import Street

    rng, mount = np.random.default_rng(0), Vehicle().base_from_camera
    mount[2, 3] = _HEIGHT_M
    line = winding_line(1000 * kilometres, rng)
    scenery, sensor = (
        Scenery(Conditions(Street.along(line, rng)), fisheye()),
        ImageSensor(fisheye(), rng),
    )
    (folder / "images").mkdir(parents=True, exist_ok=True)
    for index in range(round(1000 * kilometres / _STEP_M)):
        spot = beside(line, index * _STEP_M, 0.0, (0, 0, 0), 0)
        ideal = scenery.view(from_xy_yaw(spot.x, spot.y, spot.yaw) @ mount, 0.0)
        cv2.imwrite(str(folder / "images" / f"{index}.jpg"), sensor.expose(ideal, index / _RATE_HZ))
    write_calibration(folder / "camera.yaml", fisheye())


def probe(route_file: Path, folder: Path) -> dict[str, float]:
    """In a process of its own, so that the memory is the localizer's. Times are of the processor."""
    route = load_route(route_file)
    localizer, firsts, steps, wrong = Localizer(route, route.camera), [], [], 0
    localizer.warm_up()
    for start in np.linspace(0, len(route.trajectory) - _PROBE_FRAMES, _PROBES).astype(int).tolist():
        localizer.reset()
        for index, frame in enumerate(
            open_source(folder, slice(start, start + _PROBE_FRAMES), _RATE_HZ)
        ):
            began = time.process_time()
            fix = localizer.track(frame)
            (steps if index else firsts).append(time.process_time() - began)
            taught = route.trajectory.at(np.array([frame.stamp]))[0]
            wrong += not isinstance(fix, Fix) or np.abs(fix.map_from_camera - taught).max() > 0.1
    return {
        "length_m": round(route.path.length),
        "frames_without_pose": len(route.unposed_stamps),
        "step_ms": round(1e3 * float(np.median(steps)), 1),
        "slowest_first_fix_s": round(max(firsts), 2),
        "frames_lost_or_off": int(wrong),
        "localizer_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024,
        "file_mb_a_km": round(route_file.stat().st_size / 1e3 / route.path.length, 1),
    }


def main(folder: Path, kilometres: float) -> None:
    """Print the figures for both lengths."""
    if not (folder / "camera.yaml").exists():
        render(folder, kilometres)
    for length in (_SHORT_KM, kilometres):
        route = folder / f"{length}.route"
        source = (
            "--camera",
            folder / "camera.yaml",
            "--rate",
            _RATE_HZ,
            "--frames",
            f":{round(1e3 * length / _STEP_M)}",
        )
        cost = measure_verb("map", folder, *source, "--camera-height", _HEIGHT_M, "--out", route)
        print(f"{length} km: {cost}", flush=True)
        subprocess.run([sys.executable, __file__, "--probe", route, folder], check=True)


if __name__ == "__main__":
    if sys.argv[1] == "--probe":
        print(json.dumps(probe(Path(sys.argv[2]), Path(sys.argv[3]))))
    else:
        main(Path(sys.argv[1]), float(sys.argv[2]) if sys.argv[2:] else 5.0)
