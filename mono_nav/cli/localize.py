"""``mono-nav localize``."""

import argparse
import time
from pathlib import Path

from mono_nav.cli.arguments import add_crs_argument, add_source_arguments

SUMMARY = "localize every frame of a source on a route"
_SAMPLES = 4


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the verb's arguments."""
    parser.add_argument("route", type=Path, metavar="ROUTE", help="a file that 'map' wrote")
    add_source_arguments(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="the folder for the results"
    )
    parser.add_argument(
        "--independent", action="store_true", help="treat each frame as a lone photograph"
    )
    parser.add_argument(
        "--overlay",
        type=Path,
        metavar="MODEL",
        help="a city model or a table of points, to draw into the frames",
    )
    add_crs_argument(parser)


def run(args: argparse.Namespace) -> None:
    """Localize every frame, and write the results and their report."""
    import numpy as np

    from mono_nav.atomic import require_writable
    from mono_nav.cli.inputs import open_inputs
    from mono_nav.evaluation.localization_log import DETAIL_NAMES, PLACE_NAMES, record_of
    from mono_nav.evaluation.localization_report import Sample, localization_figures
    from mono_nav.evaluation.overlay_file import read_overlay
    from mono_nav.evaluation.report import write_report
    from mono_nav.evaluation.run_log import RunLog
    from mono_nav.evaluation.run_output import write_overlay, write_run
    from mono_nav.localization.localizer import Localizer
    from mono_nav.localization.result import Fix
    from mono_nav.route.file import load_route

    route = load_route(args.route)
    inputs = open_inputs(args, route.camera)
    require_writable(args.out / "report.html")
    overlay = read_overlay(args.overlay, route, args.crs) if args.overlay else None
    localizer = Localizer(
        route, inputs.camera, inputs.base_from_camera, inputs.mask, inputs.settings.localizer
    )
    localizer.warm_up()
    log, samples = RunLog(DETAIL_NAMES + (PLACE_NAMES if route.geography else ())), []
    shown = np.linspace(0, len(inputs.source) - 1, _SAMPLES).round()
    for index, frame in enumerate(inputs.frames("localizing")):
        if args.independent:
            localizer.reset()
        started = time.perf_counter()
        result = localizer.track(frame)
        log.records.append(record_of(result, 1e3 * (time.perf_counter() - started)))
        image = frame.image
        if overlay and isinstance(result, Fix):
            pose = result.map_from_camera
            image = overlay.drawn(
                image, route.camera_for(inputs.camera), pose, route.ground_at(pose[:3, 3])
            )
        if overlay:
            write_overlay(args.out, index, image)
        if index in shown:
            caption = f"{result.inliers} inliers" if isinstance(result, Fix) else result.reason.value
            pixels = result.pixels if isinstance(result, Fix) else np.zeros((0, 2))
            samples.append(Sample(f"frame {index}: {caption}", image, pixels))

    write_run(args.out, log, {**log.summary(), "scaled": route.scaled})
    table = {"Route": str(args.route), "Source": str(args.source), **log.table()}
    write_report(
        args.out / "report.html", "Localization", table, localization_figures(route, log, samples)
    )
    for name, value in {**log.table(), "Report": args.out / "report.html"}.items():
        print(f"{name:10}{value}")
