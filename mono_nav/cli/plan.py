"""``mono-nav plan``."""

import argparse
from contextlib import suppress
from typing import TYPE_CHECKING

from mono_nav.cli.arguments import add_file, numbers
from mono_nav.errors import OutputError

if TYPE_CHECKING:
    from mono_nav.planning.request import Goal
    from mono_nav.route.route import Route

SUMMARY = "find the quickest way between two places of a route or a network"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add = parser.add_argument
    add_file(parser, "route", "a file that 'map' or 'join' wrote", "ROUTE")
    add("--start", required=True, metavar="X,Y|NAME", help="in the route's frame, or a named place")
    add("--goal", required=True, metavar="X,Y|NAME", help="likewise")
    add_file(parser, "--out", "for rows of x y z yaw, which target_path accepts", required=True)
    add_file(parser, "--vehicle", "the vehicle file; the Cycab by default")
    add("--reverse", action="store_true", help="back up on any taught ground, not only where a pass did")
    add("--max-cut", type=float, metavar="M", help="by which it may cut an untaught corner; default: 1")
    add("--closed", default="", metavar="N,N", help="branches that it may not enter")


def run(args: argparse.Namespace) -> None:
    """Write the way, and say what it is."""
    from mono_nav.io.tables.path import write_path_points
    from mono_nav.io.vehicle.file import read_vehicle
    from mono_nav.planning.places import branches_in
    from mono_nav.planning.planner import Planner
    from mono_nav.planning.request import PlanSettings, Rules, Start
    from mono_nav.route.file import is_route_file, load_route
    from mono_nav.route.manoeuvres import pose_rows
    from mono_nav.vehicle.description import Vehicle

    route, vehicle = load_route(args.route), read_vehicle(args.vehicle) if args.vehicle else Vehicle()
    if is_route_file(args.out):
        raise OutputError(f"{args.out} is a route, and would be lost; give --out another name")
    settings = PlanSettings(args.reverse, *[args.max_cut] * (args.max_cut is not None))
    start, goal, planner = _place(args.start, route), _place(args.goal, route), Planner(route, vehicle)
    rules = Rules(vehicle.max_speed, settings, branches_in(args.closed, planner.graph))
    plan = planner.plan(Start(start.x, start.y), goal, rules)
    write_path_points(args.out, pose_rows(plan.path))
    print(f"{args.out}: {plan.sentence}; about {plan.seconds:.0f} s at up to {rules.cruise:g} m/s")


def _place(text: str, route: "Route") -> "Goal":
    from mono_nav.planning.places import goal_named
    from mono_nav.planning.request import Goal

    if text not in route.places:
        with suppress(argparse.ArgumentTypeError):
            x, y = numbers(text, (2,), "X,Y")
            return Goal(x, y)
    return goal_named(route, text)
