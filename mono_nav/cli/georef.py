"""``mono-nav georef``."""

import argparse
import logging
import time

from mono_nav.cli.arguments import add_crs_argument, add_file, numbers
from mono_nav.errors import InputError, OutputError

SUMMARY = "put a route on the globe, and take out its drift with a city model"

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add_file(parser, "route", "the route as it is; it is not changed", "ROUTE")
    add_file(parser, "--city", "GeoJSON, OpenStreetMap XML, CityJSON, CityGML or a mesh")
    add_crs_argument(parser)
    start = parser.add_mutually_exclusive_group(required=True)
    add_file(start, "--gnss", "the teach run's track: GPX, NMEA, CSV or BAG[:TOPIC]")
    add_file(start, "--anchors", "a few known places on the route")
    parser.add_argument(
        "--origin",
        type=lambda text: numbers(text, (2, 3), "a place such as 45.76,3.11"),
        metavar="LAT,LON[,HEIGHT]",
        help="of the map; by default, the first known place",
    )
    add_file(parser, "--vehicle", "makes the path the rear axle's, if the route was unscaled")
    add_file(parser, "--out", "the new route; its report goes beside it", "ROUTE", required=True)


def run(args: argparse.Namespace) -> None:
    """Write the corrected route, and its report."""
    from mono_nav.atomic import write_text
    from mono_nav.evaluation.georef_report import georef_figures, georef_table, network_report
    from mono_nav.evaluation.report import report_page
    from mono_nav.evaluation.run_output import print_table
    from mono_nav.geometry.geodesy import GeoOrigin
    from mono_nav.georef.known_places import during
    from mono_nav.georef.network import georeference_network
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
    if not route.passes:
        track = during(track, route, str(args.anchors or args.gnss))
    origin = GeoOrigin(*args.origin) if args.origin else track.origin
    city = read_facades(args.city, origin, args.crs) if args.city else None

    inputs = route, track, origin, city, bool(args.anchors), mount, not args.origin
    if route.passes:
        placed = georeference_network(*inputs)
        new, notices, (table, figures) = placed.route, placed.notices, network_report(placed, city)
    else:
        result = georeference(*inputs)
        new, notices, table, figures = (
            result.route,
            result.notices,
            georef_table(result),
            georef_figures(result, city),
        )
    doubts, report = (
        {"Doubts": ". ".join(notices)} if notices else {},
        args.out.with_name(f"{args.out.name}.html"),
    )
    page = report_page("Georeferencing", {"Route": str(args.route), **doubts, **table}, figures)
    save_route(new, args.out)
    write_text(report, page)
    for notice in notices:
        _log.warning("%s", notice)
    print_table({**table, "Report": report})
    print(f"{args.out}: {new.length:.1f} m; built in {time.perf_counter() - started:.1f} s")
