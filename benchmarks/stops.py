"""Drives scenarios by `Pilot`, with no ROS, and counts the stops by cause. All is simulated.

./run python benchmarks/stops.py [SCENARIO ...] [--seed N ...] [--speed M_S] [--wait S] [--no-odometry]

Each is set up as its demo is. Of the stops that are listed, only those of `kidnapped` are meant to be.
"""

import argparse
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from scenario_runs import Trial

from mono_nav.mapping.updating import updated
from mono_nav.sim.scenarios import SCENARIOS

_TAUGHT = [name for name, scenario in SCENARIOS.items() if not scenario.has_model]


def drive(name: str, seed: int, arguments: argparse.Namespace) -> None:
    """Teach once, and print a line for each repeat."""
    trial = Trial(SCENARIOS[name], seed)
    route, odometry = trial.route, None if arguments.no_odometry else "wheels"
    for done in range(trial.scenario.passes):
        route = updated(route, trial.frames, route.camera) if done else route
        figures = trial.repeat(route, arguments.speed, odometry=odometry, wait=arguments.wait).summary()
        stops = ", ".join(f"{cause.name.lower()} {count}" for cause, count in trial.stops.items())
        mean, worst = (100 * figures[f"{kind}_deviation_m"] for kind in ("mean", "worst"))
        print(
            f"{name:15} seed {seed:3} {figures['repeated_m']:5.0f} m, mean {mean:.1f} cm, worst {worst:.1f}; "
            f"{'arrived' if figures['arrived'] else 'stopped short'}; stops: {stops or 'none'}",
            flush=True,
        )
    trial.world.close()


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
    for name in arguments.scenarios or _TAUGHT:
        for seed in arguments.seed:
            drive(name, seed, arguments)


if __name__ == "__main__":
    main()
