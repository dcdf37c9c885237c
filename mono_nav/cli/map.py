"""``mono-nav map``."""

import argparse
import time
from pathlib import Path

from mono_nav.cli.arguments import add_source_arguments

SUMMARY = "build a route from the frames of one drive"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add_source_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="ROUTE", help="the file to write")
    scale = parser.add_argument_group("metric scale (without it, a route cannot be driven)")
    scale.add_argument("--path-length", type=float, metavar="M", help="the distance driven")
    scale.add_argument("--camera-height", type=float, metavar="M", help="of the camera above the road")
    scale.add_argument(
        "--odometry", metavar="FILE|TOPIC", help="the base's poses: a TUM file, or a topic of the bag"
    )
    scale.add_argument(
        "--gnss", metavar="FILE|TOPIC", help="a track: GPX, NMEA, CSV, or a topic of the bag"
    )


def run(args: argparse.Namespace) -> None:
    """Build the route, and write it."""
    from mono_nav.cli.inputs import open_footage
    from mono_nav.interface import build_route
    from mono_nav.localization.outlook import outlook

    started = time.perf_counter()
    flags = "path_length", "camera_height", "odometry", "gnss", "vehicle", "mask", "config", "out"
    route = build_route(open_footage(args), **{name: getattr(args, name) for name in flags})
    length = f"{route.path.length:.1f} m" if route.scaled else "unscaled, so it cannot be driven"
    print(
        f"{args.out}: {length}; {len(route.trajectory)} frames, {len(route.key_frames)} key frames, "
        f"{len(route.landmarks)} landmarks; built in {time.perf_counter() - started:.1f} s"
    )
    print(outlook(route).sentence(route.scaled))
