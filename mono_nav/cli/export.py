"""``mono-nav export``."""

import argparse
from pathlib import Path

from mono_nav.errors import OutputError

SUMMARY = "write a route in another tool's format"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument("route", type=Path, metavar="ROUTE", help="a file that 'map' or 'join' wrote")
    parser.add_argument(
        "--format", required=True, choices=("tum", "colmap", "ply", "geojson", "nav2", "calibration")
    )
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="a folder, for colmap")


def run(args: argparse.Namespace) -> None:
    """Write the route in the chosen format."""
    from mono_nav.io.route_export import EXPORTERS
    from mono_nav.route.file import is_route_file, load_route

    route = load_route(args.route)
    if is_route_file(args.out):
        raise OutputError(f"{args.out} is a route, and would be lost; give --out another name")
    EXPORTERS[args.format](route, args.out)
