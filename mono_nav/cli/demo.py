"""``mono-nav demo``. The work is done in ROS processes, so that no other verb needs ROS."""

import argparse
from importlib.util import find_spec
from pathlib import Path

from mono_nav.errors import InputError

SUMMARY = "teach, map and repeat in the simulator, through the ROS nodes"
_LEAST_SPEED_M_S = 0.1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add = parser.add_argument
    add("--out", type=Path, default=Path("out/demo"), metavar="DIR", help="default: %(default)s")
    add(
        "--scenario",
        default="street",
        metavar="NAME",
        help="street (the default), corner, loop, detour, plant and more: see docs/simulator.md",
    )
    add("--seed", type=int, default=0, metavar="N", help="decides the street, the driver and all noise")
    add("--speed", type=float, default=2.0, metavar="M/S", help="of the repeat; default: %(default)s")
    add("--record", action="store_true", help="also write the run as an MCAP bag, DIR/bag")


def run(args: argparse.Namespace) -> None:
    """Check the arguments, and run the demo's script to its end."""
    from mono_nav.children import start_python

    _check(args)
    bag = args.out.absolute() / "bag" if args.record else ""
    choices = (args.out.absolute(), args.scenario, args.seed, args.speed, bag)
    operator = start_python(["-m", "mono_nav.ros.launching.demo", *map(str, choices)])
    try:
        status = operator.wait()
    finally:
        operator.terminate()
        operator.wait()
    if status:
        raise SystemExit(status)  # It has said why.


def _check(args: argparse.Namespace) -> None:
    from mono_nav.atomic import require_writable
    from mono_nav.settings import suggestion
    from mono_nav.sim.engine import load_mujoco
    from mono_nav.sim.scenarios import SCENARIOS
    from mono_nav.vehicle.description import Vehicle

    if args.scenario not in SCENARIOS:
        raise InputError(
            f"there is no scenario '{args.scenario}'; {suggestion(args.scenario, SCENARIOS)}"
        )
    if not 0 <= args.seed < 2**63:
        raise InputError("--seed must be a whole number from 0 to 2^63 - 1")
    if not _LEAST_SPEED_M_S <= args.speed <= Vehicle().max_speed:
        raise InputError(f"--speed must be between {_LEAST_SPEED_M_S} and {Vehicle().max_speed:g} m/s")
    require_writable(args.out / "report.html")
    if find_spec("rclpy") is None:
        raise InputError(
            "the demo needs ROS 2: source your installation, or pip install 'mono_nav[ros]'"
        )
    load_mujoco()
