"""``mono-nav localize``."""

import argparse

from mono_nav.cli.arguments import add_crs_argument, add_file, add_run_arguments

SUMMARY = "localize every frame of a source on a route"
_SNAPSHOTS = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    add_file(parser, "route", "a file that 'map' wrote", "ROUTE")
    add_run_arguments(parser)
    parser.add_argument(
        "--independent", action="store_true", help="treat each frame as a lone photograph"
    )
    add_file(parser, "--overlay", "a city model or a table of points, to draw into the frames", "MODEL")
    add_crs_argument(parser)


def run(args: argparse.Namespace) -> None:
    """Localize every frame, and write the results and their report."""
    from mono_nav.cli.inputs import open_inputs
    from mono_nav.evaluation.localization_log import DETAIL_NAMES, PLACE_NAMES, record_of
    from mono_nav.evaluation.localization_report import Snapshot, localization_figures
    from mono_nav.evaluation.overlay_file import read_overlay
    from mono_nav.evaluation.run_log import RunLog, timed
    from mono_nav.evaluation.run_output import RunFolder
    from mono_nav.localization.localizer import Localizer
    from mono_nav.localization.result import Fix, Lost
    from mono_nav.route.file import load_route

    route = load_route(args.route)
    inputs, out = open_inputs(args, route.camera), RunFolder(args.out)
    overlay = read_overlay(args.overlay, route, args.crs) if args.overlay else None
    localizer = Localizer(
        route, inputs.camera, inputs.base_from_camera, inputs.mask, inputs.settings.localizer
    )
    localizer.warm_up()
    log, snapshots = RunLog(DETAIL_NAMES + (PLACE_NAMES if route.geography else ())), []
    lens, shown = route.camera_for(inputs.camera), inputs.spread(_SNAPSHOTS)
    for index, frame in enumerate(inputs.frames("localizing")):
        if args.independent:
            localizer.reset()
        result, ms = timed(localizer.track, frame)
        log.records.append(record_of(result, ms))
        image = frame.image
        if overlay and isinstance(result, Fix):
            pose = result.map_from_camera
            image = overlay.drawn(image, lens, pose, route.ground_at(pose[:3, 3]))
        if overlay:
            out.write_overlay(index, image)
        if index in shown and isinstance(result, Fix):
            snapshots.append(Snapshot(f"frame {index}: {result.inliers} inliers", image, result.pixels))
        elif index in shown and isinstance(result, Lost):
            snapshots.append(Snapshot(f"frame {index}: {result.reason.value}", image))

    out.write_log(log, scaled=route.scaled)
    plots = localization_figures(route, log, snapshots)
    out.conclude("Localization", log.table(), plots, route=args.route, source=args.source)
