"""``mono-nav update``."""

import argparse
from pathlib import Path

from mono_nav.cli.arguments import add_source_arguments
from mono_nav.errors import OutputError

SUMMARY = "refresh a route from a later pass, or add its look: night, another season"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument(
        "route", type=Path, metavar="ROUTE", help="the route as it is; it is not changed"
    )
    add_source_arguments(parser)
    parser.add_argument("--out", type=Path, required=True, metavar="ROUTE", help="its next revision")


def run(args: argparse.Namespace) -> None:
    """Write the next revision beside the old one."""
    from mono_nav.cli.inputs import open_inputs
    from mono_nav.mapping.updating import updated
    from mono_nav.route.file import load_route, require_replaceable, save_route

    route = load_route(args.route)
    inputs = open_inputs(args, route.camera)
    if args.out.exists() and args.out.samefile(args.route):
        raise OutputError(f"an update keeps the old route; give --out another name than {args.route}")
    require_replaceable(args.out)
    settings = inputs.settings
    new = updated(
        route,
        inputs.frames("updating"),
        inputs.camera,
        inputs.mask,
        settings.mapping,
        settings.localizer,
    )
    save_route(new, args.out)
    added = sum(look.revision == new.revision for look in new.looks)
    print(
        f"{args.out}: revision {new.revision}; {len(new.landmarks)} landmarks, from {len(route.landmarks)}; "
        f"{len(new.looks)} looks, {added} of them new"
    )
