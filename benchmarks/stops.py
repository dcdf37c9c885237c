"""Drives scenarios by `Pilot`, with no ROS: how near the line, and the stops by cause. All is simulated.

./run python benchmarks/stops.py [SCENARIO ...] [--seed N ...] [--speed M_S] [--wait S] [--no-odometry]

Each is set up as its demo is. Of the stops that are listed, only those of `kidnapped` are meant to be.
"""

import argparse
import logging
import multiprocessing
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import cv2
from scenario_runs import Trial

from mono_nav.errors import MonoNavError
from mono_nav.mapping.updating import updated
from mono_nav.sim.scenarios import SCENARIOS

_TAUGHT = [name for name, one in SCENARIOS.items() if not (one.has_model or one.is_network)]


def drive(name: str, seed: int, arguments: argparse.Namespace) -> Counter[str]:
    """Teach once, and print a line for each repeat. Returns the worst deviation of each drive."""
    cv2.setNumThreads(1)
    logging.disable(logging.WARNING)
    trial, worst = Trial(SCENARIOS[name], seed), Counter[str]()
    route, odometry = trial.route, None if arguments.no_odometry else "wheels"
    for done in range(trial.scenario.passes):
        route = updated(route, trial.frames, route.camera) if done else route
        figures = trial.repeat(route, arguments.speed, odometry=odometry, wait=arguments.wait).summary()
        drives = figures.get("worst_by_drive", {"": figures["worst_deviation_m"]})
        stops = ", ".join(f"{cause.name.lower()} {count}" for cause, count in trial.stops.items())
        print(
            f"{name:15} seed {seed:3} {figures['repeated_m']:5.0f} m, "
            f"mean {100 * figures['mean_deviation_m']:.1f} cm, worst {_listed(drives)}; "
            f"{'arrived' if figures['arrived'] else 'STOPPED SHORT'}; stops: {stops or 'none'}",
            flush=True,
        )
        worst |= Counter(drives)
    return worst


def _tried(name: str, arguments: argparse.Namespace, seed: int) -> Counter[str] | None:
    try:
        return drive(name, seed, arguments)
    except MonoNavError as error:
        print(f"{name:15} seed {seed:3} FAILED: {error}", flush=True)
        return None


def _listed(drives: dict[str, float]) -> str:
    return ", ".join(f"{name} {100 * metres:.1f} cm".strip() for name, metres in drives.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scenarios", nargs="*", metavar="SCENARIO", help=", ".join(_TAUGHT))
    parser.add_argument("--seed", type=int, nargs="+", default=[0])
    parser.add_argument("--speed", type=float, default=2.0)
    parser.add_argument("--wait", type=float, default=0.0, help="seconds of a pause on the way")
    parser.add_argument("--no-odometry", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.scenarios) - set(_TAUGHT):
        parser.error(f"no such scenario with a route: {', '.join(sorted(unknown))}")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        runs = {
            name: pool.map(partial(_tried, name, arguments), arguments.seed)
            for name in arguments.scenarios or _TAUGHT
        }
        results = {name: list(filter(None, seeds)) for name, seeds in runs.items()}
    for name, seeds in results.items():
        worst = {drive: max(seed[drive] for seed in seeds) for seed in seeds for drive in seed}
        print(f"{name:15} worst of {len(seeds)} seeds: {_listed(worst)}")


if __name__ == "__main__":
    main()
