"""``mono-nav georef``."""

import argparse
import logging
import time
from pathlib import Path

from mono_nav.cli.arguments import add_crs_argument
from mono_nav.errors import InputError, OutputError

SUMMARY = "put a route on the globe, and take out its drift with a city model"

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add = parser.add_argument
    add("route", type=Path, metavar="ROUTE", help="the route as it is; it is not changed")
    add(
        "--city",
        type=Path,
        metavar="FILE",
        help="GeoJSON, OpenStreetMap XML, CityJSON, CityGML or a mesh",
    )
    add_crs_argument(parser)
    start = parser.add_mutually_exclusive_group(required=True)
    start.add_argument(
        "--gnss", metavar="FILE", help="the teach run's track: GPX, NMEA, CSV or BAG[:TOPIC]"
    )
    start.add_argument("--anchors", type=Path, metavar="FILE", help="a few known places on the route")
    add(
        "--origin",
        type=_degrees,
        metavar="LAT,LON[,HEIGHT]",
        help="of the map; by default, the first known place",
    )
    add(
        "--vehicle",
        type=Path,
        metavar="FILE",
        help="makes the path the rear axle's, if the route was unscaled",
    )
    add(
        "--out",
        type=Path,
        required=True,
        metavar="ROUTE",
        help="the new route; its report goes beside it",
    )


def run(args: argparse.Namespace) -> None:
    """Write the corrected route, and its report."""
    from mono_nav.atomic import write_text
    from mono_nav.evaluation.georef_report import georef_figures, georef_table
    from mono_nav.evaluation.report import report_page
    from mono_nav.evaluation.run_output import print_table
    from mono_nav.geometry.geodesy import GeoOrigin
    from mono_nav.georef.known_places import during
    from mono_nav.georef.pipeline import georeference
    from mono_nav.io.city.reader import LOCAL, read_facades
    from mono_nav.io.gnss.anchors import read_anchors
    from mono_nav.io.measurements import open_gnss
    from mono_nav.io.vehicle.file import read_vehicle
    from mono_nav.route.file import load_route, require_replaceable, save_route

    started, route = time.perf_counter(), load_route(args.route)
    if args.out.exists() and args.out.samefile(args.route):
        raise OutputError(f"georef keeps the old route; give --out another name than {args.route}")
    require_replaceable(args.out)
    if (args.crs or "").lower() == LOCAL and not args.origin:
        raise InputError(f"--crs {LOCAL} needs --origin: the place that the model's metres count from")
    mount = read_vehicle(args.vehicle).base_from_camera if args.vehicle else None
    track = read_anchors(args.anchors, route) if args.anchors else open_gnss(args.gnss)
    track = during(track, route, str(args.anchors or args.gnss))
    origin = GeoOrigin(*args.origin) if args.origin else track.origin
    city = read_facades(args.city, origin, args.crs) if args.city else None

    result = georeference(
        route, track, origin, city, bool(args.anchors), mount, grounded=not args.origin
    )
    table, report = georef_table(result), args.out.with_name(f"{args.out.name}.html")
    page = report_page(
        "Georeferencing", {"Route": str(args.route), **table}, georef_figures(result, city)
    )
    save_route(result.route, args.out)
    write_text(report, page)
    if city is not None and not result.fine.panels.found:
        _log.warning("no landmarks lie on the model's walls; the route rests on the known places alone")
    print_table({**table, "Report": report})
    seconds = time.perf_counter() - started
    print(f"{args.out}: {result.route.path.length:.1f} m; built in {seconds:.1f} s")


def _degrees(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in (2, 3):
        raise argparse.ArgumentTypeError(f"'{text}' is not a place such as 45.76,3.11")
    return numbers
