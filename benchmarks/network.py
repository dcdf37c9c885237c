"""The localizer on 5 km of network, beside the same frames on one plain route.

./run python benchmarks/network.py [SEED]

The simulated town's three passes are mapped and joined, and that network is then copied until it is long
enough. The copies look alike, so the localizer is told where it starts.
"""

import json
import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from mono_nav import Fix, Localizer, join_routes, open_route
from mono_nav.geometry.pose import from_xy_yaw
from mono_nav.mapping.builder import build_route
from mono_nav.mapping.network.passes import network_of, passes_of
from mono_nav.mapping.rebuilding import rebuilt
from mono_nav.mapping.skeleton import Skeleton
from mono_nav.route.route import Route
from mono_nav.sim.renderer import Renderer
from mono_nav.sim.sensors import ImageSensor, fisheye
from mono_nav.sim.street import Street
from mono_nav.sim.town import Town, ring_road
from mono_nav.vehicle.description import Vehicle
from mono_nav.vision.frame import Frame

_LENGTH_M, _APART_M, _STEP_M, _RATE_HZ = 5000.0, 200.0, 0.4, 10.0
_ROUNDS = 4
_MOUNT = Vehicle().base_from_camera


def drives(seed: int) -> list[list[Frame]]:
    """The frames of each pass."""
    rng = np.random.default_rng(seed)
    town = Town.within(Street.along(ring_road(rng), rng), rng)
    renderer, sensor, passes = Renderer(town.surfaces(), fisheye()), ImageSensor(fisheye(), rng), []
    for line in town.passes:
        s = np.arange(0, line.length, _STEP_M)
        bases = map(
            from_xy_yaw, *(np.interp(s, line.s, own) for own in (*line.points.T[:2], line.heading))
        )
        views = enumerate(renderer.render(base @ _MOUNT) for base in bases)
        passes.append([Frame(k / _RATE_HZ, sensor.expose(view, k / _RATE_HZ)) for k, view in views])
    return passes


def copied(network: Route) -> Route:
    """Side by side, the first where it was."""
    copies, passes = math.ceil(_LENGTH_M / network.length), []
    skeletons = [(own, Skeleton.of(own)) for own in passes_of(network)]
    for copy in range(copies):
        for own, skeleton in skeletons:
            poses = from_xy_yaw(copy * _APART_M, 0, 0) @ own.key_poses
            passes.append(rebuilt(own, skeleton.bent(poses, np.ones(len(poses))), None))
    ties = np.vstack([network.ties + copy * len(network.key_frames) for copy in range(copies)])
    return network_of(passes, [""] * len(passes), ties)


def timed(routes: dict[str, Route], frames: list[Frame]) -> dict[str, dict[str, float]]:
    """Each frame goes to each localizer in turn, so that they share the machine's moods."""
    localizers = {name: Localizer(route) for name, route in routes.items()}
    seconds, fixes = {name: [] for name in routes}, dict.fromkeys(routes, 0)
    for turn in range(_ROUNDS):
        for localizer in localizers.values():
            localizer.hint(np.eye(4))
        for frame in frames:
            for name, localizer in list(localizers.items())[:: (-1) ** turn]:
                began = time.process_time()
                fixes[name] += isinstance(localizer.track(frame), Fix)
                seconds[name].append(time.process_time() - began)
    best = {name: np.reshape(own, (_ROUNDS, -1)).min(axis=0) for name, own in seconds.items()}
    return {
        name: {
            "localized": fixes[name] / _ROUNDS / len(frames),
            "median_step_ms": round(1e3 * np.median(own[1:]), 2),
            "mean_step_ms": round(1e3 * own[1:].mean(), 2),
            "first_fix_s": round(own[0], 2),
        }
        for name, own in best.items()
    }


def main(seed: int) -> None:
    """Print the figures."""
    frames = drives(seed)
    passes = [
        build_route(own, fisheye(), base_from_camera=_MOUNT, path_length=_STEP_M * (len(own) - 1))
        for own in frames
    ]
    began = time.process_time()
    town = join_routes(passes)
    print(f"{town.length:.0f} m of town joined in {time.process_time() - began:.1f} s")
    with tempfile.TemporaryDirectory() as folder:
        routes = {"one route": passes[0], "network": copied(town)}
        for name, route in routes.items():
            route.save(Path(folder, name))
        routes = {name: open_route(Path(folder, name)) for name in routes}
        graph = routes["network"].graph
        print(f"{graph.length:.0f} m with {np.count_nonzero(graph.degrees > 2)} junctions")
        print(json.dumps(timed(routes, frames[0]), indent=1))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 0)
