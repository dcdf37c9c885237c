"""``mono-nav place``."""

import argparse

from mono_nav.cli.arguments import add_file, numbers

SUMMARY = "name a place on a route or a network, to send the vehicle to"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add_file(parser, "route", "the place is stored in it", "ROUTE")
    parser.add_argument("name", metavar="NAME", help="a place that has this name is moved")
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument("at", nargs="?", type=_point, metavar="X,Y", help="in the route's frame")
    where.add_argument("--remove", action="store_true", help="forget the place")


def run(args: argparse.Namespace) -> None:
    """Replace the file, whole or not at all."""
    from mono_nav.planning.places import goal_named, with_place, without_place
    from mono_nav.route.file import load_route

    route = load_route(args.route)
    if args.remove:
        without_place(route, args.name).save(args.route)
        print(f"{args.route}: '{args.name}' is removed")
    else:
        route = with_place(route, args.name, *args.at)
        route.save(args.route)
        place = goal_named(route, args.name)
        print(f"{args.route}: {place} is at ({place.x:.2f}, {place.y:.2f})")


def _point(text: str) -> list[float]:
    return numbers(text, (2,), "a place such as 12.5,-3")
