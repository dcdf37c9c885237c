"""``mono-nav join``."""

import argparse
import math
import time
from pathlib import Path

from mono_nav.errors import OutputError

SUMMARY = "make one network of routes that share ground"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument(
        "routes",
        type=Path,
        nargs="+",
        metavar="ROUTE",
        help="routes or networks, in any order; the first gives the frame. They are not changed",
    )
    parser.add_argument("--out", type=Path, required=True, metavar="ROUTE", help="the file to write")
    parser.add_argument(
        "--start",
        type=_start,
        metavar="STAMP,X,Y,YAW",
        help="where the base stood on the first route, at that stamp early in the last; among look-alikes",
    )


def run(args: argparse.Namespace) -> None:
    """Write the network beside its routes."""
    from mono_nav.io.route_facts import size_of
    from mono_nav.mapping.network.joining import Start, join_routes
    from mono_nav.route.file import load_route, require_replaceable, save_route

    started, routes = time.perf_counter(), [load_route(file) for file in args.routes]
    for file in args.routes:
        if args.out.exists() and args.out.samefile(file):
            raise OutputError(f"a join keeps the old routes; give --out another name than {file}")
    require_replaceable(args.out)
    network = join_routes(routes, list(map(str, args.routes)), args.start and Start(*args.start))
    save_route(network, args.out)
    print(f"{args.out}: {size_of(network)}; joined in {time.perf_counter() - started:.1f} s")


def _start(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != 4 or not all(map(math.isfinite, numbers)):
        raise argparse.ArgumentTypeError(f"expected a stamp, x, y and a yaw in radians, not '{text}'")
    return numbers
