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
    parser.add_argument(
        "--report",
        type=Path,
        nargs="?",
        const=True,
        metavar="FILE",
        help="also write a page that shows the weak places (default: ROUTE.html)",
    )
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
    from mono_nav.interface.building import RouteBuild
    from mono_nav.io.route_facts import size_of, summary_of
    from mono_nav.io.vehicle.learned import learn_from_recording

    started = time.perf_counter()
    flags = "path_length", "camera_height", "odometry", "gnss", "vehicle", "mask", "config", "out"
    report = Path(f"{args.out}.html") if args.report is True else args.report
    given = {name: getattr(args, name) for name in flags}
    route, review = RouteBuild(open_footage(args), report=report, **given).run()
    print(f"{args.out}: {size_of(route)}; built in {time.perf_counter() - started:.1f} s")
    for name, value in summary_of(route, review.outlook).items():
        print(f"{name:11}{value}")
    is_folder = isinstance(args.source, Path) and args.source.is_dir()
    if is_folder and args.vehicle and (lesson := learn_from_recording(args.source, route, args.vehicle)):
        print(f"{'Vehicle':11}{lesson}")
    if report:
        print(f"{'Report':11}{report}")
